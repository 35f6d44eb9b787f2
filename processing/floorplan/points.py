"""Points with their walls and floors counted."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rfwalk.campaigns.columns import DEFAULT_HEIGHT_M, WALLS
from rfwalk.campaigns.derive import Floats, first_known, numbers
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables.constants import AT_ORIGIN
from rfwalk.processing.floorplan.counting import Crossings, count_crossings
from rfwalk.processing.floorplan.load import load_floor_plan
from rfwalk.processing.floorplan.options import is_floor_plan_setting, options_from
from rfwalk.processing.floorplan.plan import ATTACHMENT_PREFIX, FloorPlan
from rfwalk.processing.floorplan.walls import TOUCHING_M

__all__ = ["counted_on", "is_floor_plan_setting", "placed_on", "with_floor_plan"]

FAR_OUTSIDE = 10
"""In diagonals of the plan. A point beyond this is more likely in other units than outdoors."""


def with_floor_plan(
    points: Points, path: str | Path | None = None, settings: Mapping[str, Any] | None = None
) -> Points:
    """Count on the plan in a file, or else on the one that the points carry, if any.

    Settings that are not a floor plan's are passed over.
    """
    own = {key: value for key, value in (settings or {}).items() if is_floor_plan_setting(key)}
    if path is not None:
        return counted_on(load_floor_plan(path, own), points)
    plan = FloorPlan.from_attachments(points.attachments)
    if unused := [key for key in own if plan is None or not key.startswith("floor_height_m")]:
        raise InputError(f"--set {unused[0]} says how to read a drawing. Name one with --floor-plan FILE.")
    if plan is None or not len(plan.walls):
        return points
    plan = plan.with_heights(options_from(own))
    try:
        return counted_on(plan, points)
    except InputError as error:
        # A wrong plan inside a campaign must not lock its measurements away.
        warnings = dict.fromkeys([*points.warnings, f"No walls were counted. {error}"])
        return replace(points, warnings=tuple(warnings))


def placed_on(plan: FloorPlan, points: Points) -> dict[str, Floats]:
    """Both ends of each path, as `count_crossings` takes them. A position that is unknown is NaN."""
    home = plan.floors[0] if len(plan.floors) == 1 else 0
    # A transmitter placed only by latitude and longitude is not at the origin of x and y.
    origin_m = np.where(np.isnan(points.numbers("tx_latitude")), 0, np.nan)
    tx_floor = points.numbers("tx_floor", home)
    return {
        "x_m": points.numbers("x_m"),
        "y_m": points.numbers("y_m"),
        "floor": first_known(points.numbers("floor"), tx_floor),
        "rx_height_m": points.numbers("rx_height_m", DEFAULT_HEIGHT_M),
        "tx_x_m": first_known(points.numbers("tx_x_m"), origin_m),
        "tx_y_m": first_known(points.numbers("tx_y_m"), origin_m),
        "tx_floor": tx_floor,
        "tx_height_m": points.numbers("tx_height_m", DEFAULT_HEIGHT_M),
    }


def counted_on(plan: FloorPlan, points: Points) -> Points:
    """The points with `walls.MATERIAL`, `floors` and elevations filled in, and the plan attached."""
    everywhere = placed_on(plan, points)
    placed = np.asarray(~np.isnan(list(everywhere.values())).any(axis=0))
    if not placed.any():
        if points.materials:
            unplaced = f"The points have no place on {plan.name}, so only their own wall counts are used."
            return replace(points, warnings=(*points.warnings, unplaced))
        raise InputError(
            f"{plan.name} does not contain the points: they need x_m and y_m in the plan's metres, "
            "and the transmitter tx_x_m and tx_y_m."
        )
    ends = {name: values[placed] for name, values in everywhere.items()}
    crossings = count_crossings(plan, **ends)
    notes, warnings = _check_contained(plan, ends, crossings)
    warnings += _doubts(plan, points, ends)

    columns = {}
    for name, values in (crossings.columns() | _elevations_m(plan, points.rows(placed), ends)).items():
        found = np.full(len(points), np.nan)
        found[placed] = values
        columns[name] = first_known(numbers(points.observed, name), found)
    if given := [WALLS + material for material in points.materials if points.has(WALLS + material)]:
        notes.append(f"The table's own counts are used as they are: {', '.join(given)}.")
    others = {
        name: file for name, file in points.attachments.items() if not name.startswith(ATTACHMENT_PREFIX)
    }
    return replace(
        points.with_columns(columns),
        attachments=others | plan.to_attachments(),
        notes=(*(note for note in points.notes if note != AT_ORIGIN), *plan.notes, *notes),
        warnings=(*points.warnings, *plan.warnings, *warnings),
    )


def _elevations_m(plan: FloorPlan, points: Points, ends: Mapping[str, Floats]) -> dict[str, Floats]:
    """Above floor 0, or on the datum of whichever end has an elevation already."""
    rx_m, tx_m = plan.elevation_m(ends["floor"]), plan.elevation_m(ends["tx_floor"])
    datum_m = first_known(points.numbers("tx_elevation_m") - tx_m, points.numbers("rx_elevation_m") - rx_m)
    return {"rx_elevation_m": np.nan_to_num(datum_m) + rx_m, "tx_elevation_m": np.nan_to_num(datum_m) + tx_m}


def _check_contained(
    plan: FloorPlan, ends: Mapping[str, Floats], crossings: Crossings
) -> tuple[list[str], list[str]]:
    """Notes and warnings. Points may be outdoors, but not all of them far off or with no wall in the way."""
    x_m, y_m = ends["x_m"], ends["y_m"]
    outside_m = plan.outside_m(x_m, y_m)
    outside = outside_m > TOUCHING_M
    diagonal_m = float(np.hypot(*plan.size_m))
    any_crossed = any(counts.any() for counts in crossings.walls.values())
    if outside.all() and (outside_m.min() > diagonal_m or not any_crossed):
        raise InputError(
            f"{plan.name} does not contain the points. Its walls span {plan.span}; the points span "
            f"x {x_m.min():.1f} to {x_m.max():.1f} m and y {y_m.min():.1f} to {y_m.max():.1f} m. "
            "Give both the same origin and units."
        )
    notes = [f"{plan.name}: counted {', '.join(plan.materials)} on {len(x_m):,} direct paths."]
    warnings: list[str] = []
    tx_outside_m = plan.outside_m(ends["tx_x_m"], ends["tx_y_m"]).max()
    for what, beyond_m, odd in (
        (f"{outside.sum():,} of {len(x_m):,} points are", outside_m.max(), outside.all()),
        ("The transmitter is", tx_outside_m, False),
    ):
        if beyond_m > TOUCHING_M:
            remarks = warnings if odd or beyond_m > FAR_OUTSIDE * diagonal_m else notes
            remarks.append(f"{what} outside the floor plan's walls, by up to {beyond_m:,.1f} m.")
    return notes, warnings


def _doubts(plan: FloorPlan, points: Points, ends: Mapping[str, Floats]) -> list[str]:
    doubts = []
    if unplaced := len(points) - len(ends["x_m"]):
        doubts.append(
            f"{unplaced:,} of {len(points):,} points have no position, so no walls were counted there."
        )
    if not points.has("tx_x_m") and AT_ORIGIN not in points.warnings:
        doubts.append(AT_ORIGIN)
    if len(plan.floors) > 1 and (floorless := np.isnan(points.numbers("floor")).sum()):
        doubts.append(f"{floorless:,} points have no floor, and are taken to be on the transmitter's.")
    if foreign := [name for name in points.materials if name not in plan.materials]:
        doubts.append(
            f"The table counts {', '.join(foreign)}, which the floor plan lacks. "
            "If those are the plan's walls under another name, they now count twice."
        )
    for height, floor in ("tx_height_m", "tx_floor"), ("rx_height_m", "floor"):
        storey_m = plan.elevation_m(ends[floor] + 1) - plan.elevation_m(ends[floor])
        has_ceiling = (ends[floor] < plan.floors[-1]) | (plan.floors[-1] in plan.floor_heights_m)
        if np.any(has_ceiling & (ends[height] > storey_m + TOUCHING_M)):
            doubts.append(
                f"{height} is above the ceiling, so paths pass over walls of that floor. "
                "If the floor is higher, give --set floor_height_m=HEIGHT."
            )
    return doubts
