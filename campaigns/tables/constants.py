"""What --set does to points that have been read: constants for columns, and an anchor."""

from collections.abc import Mapping
from dataclasses import replace

from rfwalk.campaigns.columns import BUDGET
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables.levels import LOSS
from rfwalk.campaigns.tables.options import Options

AT_ORIGIN = "The transmitter is taken to be at x = 0, y = 0. Place it with --set tx_x_m=... --set tx_y_m=..."


def _with_constants(points: Points, constants: Mapping[str, float]) -> Points:
    """The points with columns set, and a warning for a setting that cannot have the effect it seems to."""
    if not constants:
        return points
    note = f"Set for every point: {', '.join(f'{key} = {value:.10g}' for key, value in constants.items())}."
    # An imported campaign keeps what was said when it was made.
    placed = {AT_ORIGIN} if {"tx_x_m", "tx_y_m"} & set(constants) else set()
    notes, warnings = (
        [text for text in said if text not in placed] for said in (points.notes, points.warnings)
    )
    if (budget := [key for key in constants if key in BUDGET]) and LOSS in points.observed:
        warnings.append(
            f"The path loss is given, so {', '.join(budget)} does not change it."
            + f" To derive it from the power in a table, add --column {LOSS}=none" * points.has("rss_dbm")
        )
    return replace(points.with_columns(constants), notes=(*notes, note), warnings=tuple(warnings))


def with_settings(points: Points, options: Options) -> Points:
    """The points with the constants set, and then anchored."""
    points = _with_constants(points, options.constants)
    if anchor := options.checked_anchor():
        from rfwalk.campaigns.anchor import anchored

        return anchored(points, anchor)
    return points
