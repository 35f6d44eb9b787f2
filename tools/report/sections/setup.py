"""The set-up, the link budget, the calibration and the uncertainty budget."""

import json
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import pandas as pd

from rfwalk.campaigns.calibration import Entry, linearity_db, waveform_label
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables.where import conditions
from rfwalk.processing.uncertainty import (
    TERMS,
    combined_db,
    reference_of,
    terms_in_use,
    uncertainty_budget,
    was_measured,
)
from rfwalk.tools.figures.route import by_frequency
from rfwalk.tools.report.document import (
    Block,
    Cell,
    Facts,
    Heading,
    Number,
    Paragraph,
    Remarks,
    Section,
    Table,
    section,
)
from rfwalk.tools.report.study import Study
from rfwalk.tools.report.wording import capped, counted, frequencies_text, listed, span

_SCALES = {
    "anchor": "The levels become path loss through an anchor: a point whose loss is known.",
    "pair": "The two radios were calibrated back to back, which gives the loss with no absolute power known.",
    "generator": "The receiver was calibrated against a signal generator.",
    "own": "The received power is taken as the receiver or the table gives it.",
}


def _values(points: Points, column: str) -> str:
    known = points.table[column].dropna().unique() if column in points.table else []
    return listed(capped(sorted(map(str, known)), 5))


def _end(points: Points, end: str) -> str:
    parts = []
    if end == "tx":
        for column, label, unit, form in (
            ("tx_latitude", "latitude", "", ".6f"),
            ("tx_longitude", "longitude", "", ".6f"),
            ("tx_x_m", "x", "m", "g"),
            ("tx_y_m", "y", "m", "g"),
            ("tx_floor", "floor", "", "g"),
        ):
            parts += [f"{label} {text}"] if (text := span(points.numbers(column), unit, form)) else []
    if height := span(points.numbers(f"{end}_height_m"), "m", ".4g"):
        parts.append(f"antenna {height} high")
    if polarisation := _values(points, f"{end}_polarisation"):
        parts.append(f"polarisation {polarisation}")
    return ", ".join(parts)


def _period(points: Points) -> str | None:
    if not points.has("time"):
        return None
    times = points.table["time"].dropna()
    ends = dict.fromkeys(str(end)[:16].replace("T", " ") for end in (times.min(), times.max()))
    return f"{' to '.join(ends)} UTC"


def _software(study: Study) -> str:
    """Versions as they were when measuring, the driver's among them."""
    runs = study.points.campaign.runs if study.points.campaign else pd.DataFrame()
    versions = [pair for text in runs.get("software", []) for pair in json.loads(text).items()]
    for text in runs.get("radio", []):
        settings = (json.loads(text) or {}).get("settings", {}) if isinstance(text, str) and text else {}
        versions += [pair for pair in settings.items() if "version" in pair[0]]
    return ", ".join(dict.fromkeys(f"{name} {value}" for name, value in versions))


def _plan_facts(study: Study, plan: Plan) -> list[tuple[str, str | None]]:
    points, estimator = study.points, plan.estimator
    gain = span(points.numbers("radio_gain_db"), "dB", ".4g")
    radio = [
        {"usrp": "USRP", "recording": "a recording"}.get(plan.radio.device, plan.radio.device),
        *(f"{key} {text}" for key in ("serial", "port") if (text := _values(points, key))),
        span(points.numbers("sample_rate_hz") / 1e3, "kS/s"),
        gain and f"gain {gain}{' (automatic)' * (plan.radio.gain_db == 'auto')}",
    ]
    averaging = f"{counted(plan.readings, 'reading')} of {plan.reading_s:g} s"
    if plan.mode == "moving":
        averaging = f"the readings over {plan.average_wavelengths:g} wavelengths of track"
    return [
        ("Radio", ", ".join(filter(None, radio))),
        ("Waveform", f"BPSK, {waveform_label(plan.waveform)}"),
        ("A point", f"the mean, in linear power, of {averaging}"),
        ("Estimator", f"{estimator.method}, with a false-alarm rate of {estimator.false_alarm_rate:g}"),
        ("Positions", plan.position.source),
        ("Software", _software(study)),
    ]


def _link_budget(study: Study) -> Table:
    points, in_use = study.points, terms_in_use(study.points)
    series = by_frequency(points) if len(points) else {}
    rows: list[list[Cell]] = []
    for term in TERMS:
        if not series or not (term in in_use or points.has(term.column)):
            continue
        cells: list[Cell] = []
        for own in series.values():
            values = points.numbers(term.column, np.nan if term.unit == "dBm" else 0)[own]
            cells.append(Number(float(values[0]), "g") if np.ptp(values) == 0 else span(values, ""))
        basis = "measured" if was_measured(study.points, term) else "assumed"
        if points.simulated and study.plan is None:
            basis = "simulated"
        elif reference_of(study.points) and term not in in_use:
            basis += ", not needed"
        rows.append([f"{term.title} ({term.unit})", *cells, basis])
    caption = "The link budget. A figure counts as measured only if the plan says so."
    return Table("link-budget", caption, ["Figure", *(label or "Value" for label in series), "Basis"], rows)


def _calibration_table(study: Study) -> Table:
    def key(entry: Entry) -> tuple[str, str, float, bool]:
        return entry.serial, entry.port, entry.frequency_mhz, entry.through_db is not None

    serials = set(study.points.table.get("serial", []))
    current = study.points.measuring.calibration.current() if study.points.measuring else []
    entries = sorted((entry for entry in current if entry.serial in serials), key=key)
    rows: list[list[Cell]] = []
    for (serial, port, frequency_mhz, is_pair), group in groupby(entries, key):
        own = list(group)
        levels = np.array([entry.through_db if is_pair else entry.input_dbm for entry in own], dtype=float)
        rows.append(
            [
                f"{serial} {port}",
                Number(frequency_mhz, "g"),
                f"attenuator, {span(levels, 'dB')}" if is_pair else f"generator, {span(levels, 'dBm')}",
                span(np.array([entry.radio_gain_db for entry in own]), ""),
                Number(linearity_db(own)),
                max(entry.time for entry in own)[:10],
            ]
        )
    headers = ["Radio", "Frequency (MHz)", "Against", "Radio gain (dB)", "Levels differ by (dB)", "Date"]
    return Table("calibration", "The calibration.", headers, rows).without_empty_columns()


def _calibration(study: Study) -> Iterator[Block]:
    points, reference = study.points, reference_of(study.points)
    if reference:
        yield Paragraph(_SCALES[reference])
    elif points.has("rss_dbm") and points.loss_is_relative:
        yield Paragraph("The transmit power is not known, so the loss is relative. Slopes and σ still hold.")
    elif points.has("rss_dbfs") and points.loss_is_relative:
        yield Paragraph(
            "The receiver is uncalibrated, so levels are in dBFS and the loss is relative. "
            "Slopes and σ still hold."
        )
    elif not points.loss_is_relative and not points.simulated and not study.allowances_db:
        yield Paragraph(
            "The path loss is taken as the source gives it. Its calibration is not on record, so there is no "
            "uncertainty budget. A constant error would move the intercept, but not the slope or σ."
        )
    yield _link_budget(study)
    if reference:
        yield _calibration_table(study)


def _uncertainty(study: Study) -> Iterator[Block]:
    if not (budget := uncertainty_budget(study.points, study.allowances_db)):
        return
    total_db = combined_db(budget)
    rows: list[list[Cell]] = [[part.source, Number(part.standard_db), part.basis] for part in budget]
    rows += [
        ["Combined", Number(total_db), "the root of the sum of squares"],
        ["Expanded", Number(2 * total_db), "twice that, for about 95 %"],
    ]
    yield Heading("Uncertainty budget")
    yield Paragraph(
        f"One path loss is uncertain by about ±{2 * total_db:.1f} dB. Most of that is common to all points, "
        "and so moves a free intercept alone. Allowances are rfwalk's defaults, not your instruments' "
        "specifications; replace them as in --set uncertainty.tx_power_db=0.5. Fading is not in the budget: "
        "what was not averaged out is part of σ."
    )
    headers = ["Source", "Uncertainty (dB)", "Basis"]
    yield Table("uncertainty", "The standard uncertainties of one path loss.", headers, rows)


def _fit_options(study: Study) -> str:
    options = study.options
    parts = [f"{key} = {value}" for key, value in (options.get("settings") or {}).items()]
    parts += [f"{key} {options[key]}" for key in ("shadowing", "intercept_per") if options.get(key)]
    for role in "train", "test":
        wanted = conditions(options.get(role) or {})
        parts += [f"{role} on {tag} = {' or '.join(values)}" for tag, values in wanted.items()]
    return "; ".join(parts)


def setup(study: Study) -> Section | None:
    points = study.points
    corrected = points.measuring.corrections if points.measuring else {}
    corrections = "; ".join(f"{key} = {value}" for key, value in corrected.items())
    facts = [
        ("Taken", _period(points)),
        ("Frequency", frequencies_text(points)),
        ("Transmitter", _end(points, "tx")),
        ("Receiver", _end(points, "rx")),
        *(_plan_facts(study, study.plan) if study.plan else []),
        ("Corrected", study.without_folders(corrections)),
        ("Fitted with", _fit_options(study)),
    ]
    notes = Remarks("How the input was read", capped([study.without_folders(note) for note in points.notes]))
    return section(
        "Set-up and calibration", [Facts(facts), *_calibration(study), *_uncertainty(study), notes]
    )
