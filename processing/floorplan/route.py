"""Stops at a given spacing along a line."""

import math
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import read_text
from rfwalk.campaigns.tables.load import load_points
from rfwalk.processing.floorplan.geojson import parse_geojson
from rfwalk.processing.floorplan.parallel import SLACK_M, neighbours
from rfwalk.processing.floorplan.plan import FloorPlan
from rfwalk.processing.floorplan.walls import MAX_COORDINATE, TOUCHING_M

MAX_STOPS = 1_000_000
MAX_LINE_MB = 50


def stops_along(vertices_m: ArrayLike, *, spacing_m: float, floor: ArrayLike = 0) -> pd.DataFrame:
    """A table of `x_m`, `y_m` and `floor`, from the first vertex on, spaced along the line.

    `floor` is one floor, or one for each vertex. The spacing starts anew on each floor.
    """
    vertices = np.asarray(vertices_m, dtype=float)
    if vertices.ndim != 2 or vertices.shape[1] != 2 or len(vertices) < 2:
        raise InputError("A route needs two or more places, each as x,y in metres.")
    if not np.all(np.abs(vertices) < MAX_COORDINATE):
        raise InputError("A place on the route is not a finite number of metres.")
    if not 0 < spacing_m < math.inf:
        raise InputError(f"The spacing is {spacing_m:g} m. It must be more than 0.")
    floors = np.broadcast_to(np.asarray(floor, dtype=float), len(vertices))
    if not np.all((np.abs(floors) < MAX_COORDINATE) & (floors == floors.round())):
        raise InputError("Every floor of the route must be a whole number.")
    legs = np.split(np.arange(len(vertices)), np.flatnonzero(np.diff(floors)) + 1)
    walked_m = [np.r_[0, np.hypot(*np.diff(vertices[leg], axis=0).T).cumsum()] for leg in legs]
    length_m = float(sum(along_m[-1] for along_m in walked_m))
    if length_m == 0:
        raise InputError("The route has no length: on each floor, its places are all the same.")
    if length_m + TOUCHING_M > MAX_STOPS * spacing_m:
        raise InputError(
            f"A stop every {spacing_m:g} m over {length_m:,.0f} m is over the limit of {MAX_STOPS:,} stops."
        )
    tables = []
    for leg, along_m in zip(legs, walked_m, strict=True):
        at_m = spacing_m * np.arange((along_m[-1] + TOUCHING_M) // spacing_m + 1)
        # Adding zero turns the -0.0 of rounding into 0.0.
        x_m, y_m = (np.interp(at_m, along_m, values).round(6) + 0 for values in vertices[leg].T)
        tables.append(pd.DataFrame({"x_m": x_m, "y_m": y_m, "floor": int(floors[leg[0]])}))
    return pd.concat(tables, ignore_index=True)


def corners_from(text: str, *, floor: int = 0) -> Floats:
    """Rows of x, y and floor, from "x,y x,y,floor ..." or from the file of that name."""
    # Unlike Path.exists, this takes a text that is too long to be a file's name.
    if os.path.exists(text) or "," not in text:  # noqa: PTH110
        return _corners_in(Path(text), floor)
    corners = []
    for word in re.findall(r"[^\s;()]+", re.sub(r"(?<!\))\s*,\s*", ",", text.replace("),", ")"))):
        try:
            values = [float(value) for value in word.replace("−", "-").split(",")]
        except ValueError:
            values = []
        if len(values) not in (2, 3):
            raise InputError(f'"{word[:60]}" is neither a file nor a corner. Write corners as "1.5,2 30,2".')
        corners.append([*values, floor][:3])
    return np.array(corners, dtype=float).reshape(-1, 3)


def _corners_in(path: Path, floor: int) -> Floats:
    if path.suffix.lower() not in (".geojson", ".json"):
        points = load_points(path, need_level=False)
        corners = np.column_stack(
            [points.numbers("x_m"), points.numbers("y_m"), points.numbers("floor", floor)]
        )
        if points.left_out:
            raise InputError(f"{points.left_out[0]}. A route cannot do without one of its corners.")
        if np.isnan(corners).any():
            raise InputError(f"{path}: every corner of the route needs x_m and y_m.")
        return corners
    pieces = parse_geojson(read_text(path, limit_mb=MAX_LINE_MB), place=path, default_floor=floor).walls
    gaps_m = np.hypot(*(pieces.ends_m[1:, 0] - pieces.ends_m[:-1, 1]).T)
    if np.any((gaps_m > TOUCHING_M) & (np.diff(pieces.floor) == 0)):
        raise InputError(f"{path} holds lines that do not follow on. Draw the route as one line a floor.")
    return np.column_stack([pieces.ends_m.reshape(-1, 2), pieces.floor.repeat(2)])


def check_on_plan(plan: FloorPlan, stops: pd.DataFrame) -> list[str]:
    """Refuse a route that misses the plan altogether; warn of stops beyond it, or inside a wall."""
    plan.check_floors(stops["floor"], whose="the route")
    places_m = stops[["x_m", "y_m"]].to_numpy()
    outside = plan.outside_m(*places_m.T) > TOUCHING_M
    if outside.all():
        raise InputError(f"{plan.name} does not contain the route. It spans {plan.span}.")
    walls, spots = plan.walls, np.asarray(shapely.points(places_m))
    stop, wall = neighbours(spots, walls, walls.thickness_m.max(initial=0) + SLACK_M)
    inside = shapely.distance(spots[stop], walls.shapes[wall]) < walls.thickness_m[wall] / 2 + SLACK_M
    inside &= (walls.floor[wall] == stops["floor"].to_numpy()[stop]) & ~walls.openings[wall]
    doubts = {"outside the floor plan": np.flatnonzero(outside), "in a wall": np.unique(stop[inside])}
    return [
        f"{len(found):,} of {len(stops):,} stops are {where}; the first is stop {found[0] + 1}."
        for where, found in doubts.items()
        if len(found)
    ]
