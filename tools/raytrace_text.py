"""The tables of a ray-traced study, for the terminal and the report."""

from collections.abc import Sequence

from rfwalk.processing.raytrace.outcome import MOVED_DB, Level, Slice, Slope
from rfwalk.tools.report.document import Cell, Number, Table


def _percent(share: float | None) -> Number:
    return Number(None if share is None else 100 * share, ".1f")


def _slope(slope: Slope | Level | None) -> list[Cell]:
    return [Number(slope.exponent), Number(slope.sigma_db, ".1f")] if slope else [None, None]


def _which(one: Slice) -> list[Cell]:
    return [Number(one.frequency_mhz, "g"), Number(one.tx_height_m, "g")]


def height_table(slices: Sequence[Slice]) -> Table:
    headers = ["MHz", "Height (m)", "Points", "In sight (%)", "Not detected (%)"]
    rows = [
        [
            *_which(one),
            one.receivers,
            _percent(one.line_of_sight_share),
            _percent(one.not_detected_share),
            *_slope(one.fixed),
            *_slope(one.free),
        ]
        for one in slices
    ]
    caption = "Log-distance with the intercept fixed and free, by frequency and transmitter height."
    return Table(
        "raytrace-heights", caption, [*headers, "Fixed n", "Fixed σ (dB)", "Free n", "Free σ (dB)"], rows
    )


def elevation_table(slices: Sequence[Slice]) -> Table:
    headers = ["MHz", "Height (m)", "From (°)", "To (°)", "Points", "In sight (%)", "Fixed n", "Fixed σ (dB)"]
    rows = [
        [
            *_which(one),
            *(Number(edge_deg, "g") for edge_deg in one.elevation_deg or ()),
            one.receivers,
            _percent(one.line_of_sight_share),
            *_slope(one.fixed),
        ]
        for one in slices
    ]
    return Table("raytrace-elevations", "By elevation angle, with the intercept fixed.", headers, rows)


def convergence_table(levels: Sequence[Level]) -> Table:
    headers = ["Rays", "Points", "No path (%)", "Fixed n", "Fixed σ (dB)"]
    rows = [
        [
            level.rays,
            level.links,
            _percent(level.no_path_share),
            *_slope(level),
            _percent(level.moved_share),
            Number(level.median_move_db),
        ]
        for level in levels
    ]
    caption = "Convergence: a random sample of the receivers at a quarter of, at, and at four times the rays."
    moves = [f"Moved over {MOVED_DB} dB (%)", "Median move (dB)"]
    return Table("raytrace-convergence", caption, [*headers, *moves], rows)
