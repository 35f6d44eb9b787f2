"""Data quality: what was heard, flagged and left out, the drift, and what the operator noted."""

from collections import Counter

import numpy as np

from rfwalk.campaigns.points import Points
from rfwalk.campaigns.quality import (
    DRIFT_LIMIT_DB,
    OTHER_FLAGS,
    SPOILING_FLAGS,
    flag_counts,
    reference_drifts,
)
from rfwalk.campaigns.summary import summarise
from rfwalk.tools.figures.route import Level, route_order
from rfwalk.tools.report.document import Cell, Facts, Number, Remarks, Section, Table, section
from rfwalk.tools.report.study import Study
from rfwalk.tools.report.wording import MOST_LISTED, capped, counted, listed, span

_MOST_NOTES = 100
_LONGEST_NOTE = 1000


def _typical(points: Points, column: str, unit: str, form: str = ".1f") -> str | None:
    values = points.numbers(column)[points.detected]
    text = span(values, unit, form)
    if text is None or " to " not in text:
        return text
    return f"{text}, median {Number(float(np.nanmedian(values)), form)}"


def _measuring_facts(study: Study) -> list[tuple[str, str | None]]:
    points = study.points
    if study.plan is None or points.campaign is None:
        return []
    summary = summarise(points.campaign, points)
    methods = Counter(points.table["method"][points.detected]) if "method" in points.table else Counter()
    has_drift = bool(reference_drifts(study.checks))
    return [
        ("Level taken by", listed([f"{method} at {counted(n, 'point')}" for method, n in methods.items()])),
        ("Signal over noise", _typical(points, "snr_db", "dB")),
        ("Spread of readings", _typical(points, "spread_db", "dB", ".2f")),
        ("Age of the fix", _typical(points, "fix_age_s", "s")),
        ("HDOP", _typical(points, "hdop", "")),
        ("Void or redone", counted(summary.void, "point") if summary.void else None),
        ("Skipped stops", listed(capped([str(stop) for stop in summary.skipped_stops]))),
        ("Radio faults", str(summary.faults or "none")),
        ("Drift", None if has_drift else "unknown, for want of a reference reading at the start and the end"),
    ]


def _drifts(study: Study) -> Table:
    rows: list[list[Cell]] = []
    for drift in reference_drifts(study.checks):
        verdict = "not heard"
        if drift.drift_db is not None:
            verdict = f"{'over' if abs(drift.drift_db) > DRIFT_LIMIT_DB else 'within'} {DRIFT_LIMIT_DB:g} dB"
        times = [time[:19].replace("T", " ") for time in (drift.first_time, drift.last_time)]
        rows.append([Number(drift.frequency_mhz, "g"), *times, Number(drift.drift_db, "+.2f"), verdict])
    headers = ["Frequency (MHz)", "First (UTC)", "Last (UTC)", "Drift (dB)", "Verdict"]
    return Table("drift", "Reference drift: the last reading at one spot, less the first.", headers, rows)


def _flags(points: Points) -> Table:
    meanings = SPOILING_FLAGS | OTHER_FLAGS
    rows: list[list[Cell]] = [
        [flag, count, meanings.get(flag, "")] for flag, count in flag_counts(points.table).most_common(20)
    ]
    return Table("flags", "Flagged points.", ["Flag", "Points", "Meaning"], rows)


def _left_out(study: Study) -> Table:
    places: dict[str, list[str]] = {}
    for row in (study.ranking or study.points).left_out:
        places.setdefault(row.cause, []).append(row.place)
    causes = sorted(places, key=lambda cause: -len(places[cause]))
    rows: list[list[Cell]] = [
        [study.without_folders(cause), len(own), study.without_folders("; ".join(capped(own, 3)))]
        for cause in causes[:MOST_LISTED]
        for own in [places[cause]]
    ]
    if rest := causes[MOST_LISTED:]:
        rows.append(["other causes", sum(len(places[cause]) for cause in rest), ""])
    return Table("left-out", "Rows left out of the fit.", ["Cause", "Rows", "Where"], rows)


def _notes(study: Study) -> Table:
    points = study.points
    order, label = route_order(points)
    notes: dict[tuple[int, str], None] = {}
    if points.has("note"):
        noted = points.table["note"].dropna()
        notes = {(int(order[row]), str(text)[:_LONGEST_NOTE]): None for row, text in noted.items()}  # type: ignore[call-overload]
    caption = "Notes." if len(notes) <= _MOST_NOTES else f"The first {_MOST_NOTES} of {len(notes):,} notes."
    return Table("notes", caption, [label, "Note"], list(notes)[:_MOST_NOTES])


def _log(study: Study) -> Remarks:
    """Events that no point carries: faults, skips, corrections, and notes on the whole campaign."""
    items = []
    if campaign := study.points.campaign:
        stops = set(study.points.table.get("stop", []))
        for event in campaign.events_of("note", "fault", "skip", "void", "amend").to_dict("records"):
            carried = event["kind"] == "note" and (event["point"] > 0 or event["stop"] in stops)
            if isinstance(event["text"], str) and event["text"] and not carried:
                place = "".join(f", {key} {event[key]}" for key in ("stop", "point") if event[key] > 0)
                text = event["text"] if event["kind"] == "note" else study.without_folders(event["text"])
                items.append(f"{event['kind'].capitalize()}{place}: {text[:_LONGEST_NOTE]}")
    return Remarks("From the campaign's log", capped(items, _MOST_NOTES))


def quality(study: Study) -> Section | None:
    points, ranking, level = study.points, study.ranking, Level.of(study.points)
    counts = f"{len(points):,}, of which {int((~points.detected).sum()):,} not detected"
    facts = [
        ("Points", counts),
        ("Fitted", f"{len(ranking.points):,}, and {len(ranking.left_out):,} left out" if ranking else None),
        *([(level.quantity, span(level.values_db[points.detected], level.unit, ".1f"))] if level else []),
        *_measuring_facts(study),
    ]
    tables = _drifts(study), _flags(points), _left_out(study), _notes(study)
    return section("Data quality", [Facts(facts), *tables, _log(study)])
