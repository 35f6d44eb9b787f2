"""Stops at a given spacing along a line."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rfwalk.campaigns.errors import InputError
from rfwalk.processing.floorplan.walls import MAX_COORDINATE, TOUCHING_M

MAX_STOPS = 1_000_000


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
