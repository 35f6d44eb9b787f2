"""The evidence that what was measured is our transmitter: bits, constellation and delay profile."""

from collections.abc import Iterator

import numpy as np

from rfwalk.campaigns.campaign import Campaign
from rfwalk.campaigns.points import Points
from rfwalk.tools.figures.route import by_frequency
from rfwalk.tools.figures.signal import constellation_figure, delay_profile_figure
from rfwalk.tools.report.document import Cell, Number, Paragraph, Picture, Section, Table, section
from rfwalk.tools.report.study import Study

_LEAST_RESOLVED = 0.05


def _median(points: Points, column: str, scale: float = 1, form: str = ".1f") -> Number:
    values = points.numbers(column)
    return Number(float(np.nanmedian(values)) * scale if np.isfinite(values).any() else None, form)


def _bits_table(points: Points) -> Table:
    rows: list[list[Cell]] = []
    for label, own in by_frequency(points).items():
        locked = points.rows(own & (points.numbers("locked") == 1))
        bits, errors = (int(locked.numbers(column, 0).sum()) for column in ("bits", "bit_errors"))
        rate = Number(errors / bits if bits else None, ".2g")
        medians = _median(locked, "evm_percent"), _median(locked, "carrier_offset_hz", form=".0f")
        counts = (Number(count, ",.0f") for count in (int(own.sum()), len(locked), bits, errors))
        rows.append([label or "all", *counts, rate, *medians])
    headers = ["Frequency", "Points", "Locked", "Bits", "Bit errors", "Bit error rate", "EVM (%)"]
    caption = "The bits recovered, against the known sequence. EVM and carrier offset are medians."
    return Table("bits", caption, [*headers, "Carrier offset (Hz)"], rows)


def _ordered(points: Points, campaign: Campaign, kind: str, column: str) -> Points:
    """The points that have such an array and a value in the column, from its least up."""
    values = points.numbers(column)
    rows = np.flatnonzero(points.table["point"].isin(campaign.points_with(kind)) & np.isfinite(values))
    return points.rows(rows[np.argsort(values[rows], kind="stable")])


def _constellation(points: Points, campaign: Campaign) -> Iterator[Picture]:
    having = _ordered(points, campaign, "constellation", "evm_percent")
    if not len(having):
        return
    row = having.table.iloc[-1]
    symbols = campaign.arrays("constellation", int(row["point"]))[0]
    caption = (
        f"The constellation at point {row['point']}, the worst of those that locked: EVM "
        f"{row['evm_percent']:.1f} %, and {row['bit_errors']:,.0f} bit errors in {row['bits']:,.0f}."
    )
    yield Picture("constellation", caption, constellation_figure(symbols, simulated=points.simulated))


def _delay_profile(points: Points, campaign: Campaign) -> Iterator[Picture]:
    resolved = _ordered(points, campaign, "delay_profile", "rms_delay_spread_s")
    # A spread at a stray point or two is more likely a glitch than the site.
    typical = len(resolved) > _LEAST_RESOLVED * len(points)
    having = resolved if typical else _ordered(points, campaign, "delay_profile", "snr_db")
    if not len(having):
        return
    row = having.table.iloc[len(having) // 2 if typical else -1]
    step_s = float(row["delay_step_s"])
    caption = f"The power-delay profile at point {row['point']}, in steps of {step_s * 1e6:.3g} µs. "
    if typical:
        caption += (
            f"Its RMS delay spread, {row['rms_delay_spread_s'] * 1e6:.3g} µs, is the median of those "
            f"resolved: {len(resolved):,} of {len(points):,} points."
        )
    else:
        caption += (
            f"It is the strongest point. At this bandwidth {len(resolved):,} of {len(points):,} points "
            "resolve a second path, which is too few to give a delay spread."
        )
    profile = campaign.arrays("delay_profile", int(row["point"]))[0]
    figure = delay_profile_figure(profile, delay_step_s=step_s, simulated=points.simulated)
    yield Picture("delay-profile", caption, figure)


def signal(study: Study) -> Section | None:
    points, campaign = study.points, study.points.campaign
    if campaign is None or study.plan is None or not points.has("locked"):
        return None
    text = (
        f"The demodulator locked to our code at {int((points.numbers('locked') == 1).sum()):,} of "
        f"{len(points):,} points. A lock shows that the power measured is that of our transmitter; "
        "a weak point can be detected without one."
    )
    pictures = [*_constellation(points, campaign), *_delay_profile(points, campaign)]
    return section("The signal", [Paragraph(text), _bits_table(points), *pictures])
