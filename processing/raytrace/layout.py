"""Where the transmitter and the receivers stand in a city."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from rfwalk.campaigns.columns import FIXED
from rfwalk.campaigns.derive import Floats, first_known, numbers
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.load import load_rows
from rfwalk.processing.raytrace.city import City
from rfwalk.processing.raytrace.settings import MAX_REACH_M, StudySettings

MAX_POINTS = 5_000_000
_NEAREST_M = 0.1
_OPEN_GROUND_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Layout:
    transmitter_m: Floats
    """Its x and y."""
    receivers_m: Floats
    """The x, y and height of each one that is outdoors."""
    tags: pd.DataFrame
    """A route's other columns, a row for each of those."""
    indoors: int
    warnings: tuple[str, ...]


def _transmitter_m(city: City, settings: StudySettings) -> Floats:
    placed = settings.transmitter
    if placed.latitude is None or placed.longitude is None:
        place_m = first_known(np.array([placed.x_m, placed.y_m], float), np.array(city.centre_m, float))
    elif city.projection:
        place_m = np.array(city.projection.to_metres(latitude=placed.latitude, longitude=placed.longitude))
    else:
        raise InputError(f"{city.name} has no latitude and longitude. Set transmitter.x_m and y_m.")
    roof_m = city.roof_m(place_m[np.newaxis])[0]
    if placed.height_m[0] <= roof_m:
        raise InputError(
            f"At {placed.height_m[0]:g} m the transmitter is inside a building {roof_m:.1f} m tall. Raise "
            "transmitter.height_m, or move it with transmitter.x_m and y_m."
        )
    return place_m


def _grid(settings: StudySettings, transmitter_m: Floats) -> pd.DataFrame:
    grid = settings.grid
    x_m, y_m = first_known(np.array([grid.x_m, grid.y_m], float), transmitter_m)
    along_m = (np.arange(grid.per_side) - (grid.per_side - 1) / 2) * grid.cell_m
    east_m, north_m = np.meshgrid(x_m + along_m, y_m + along_m)
    return pd.DataFrame({"x_m": east_m.ravel(), "y_m": north_m.ravel()})


def _route(path: Path, city: City) -> pd.DataFrame:
    points = load_rows(path, need_level=False).points
    if points.left_out:
        raise InputError("\n".join(f"{row}. Mend or remove this stop." for row in points.left_out[:10]))
    table = points.observed
    x_m, y_m = numbers(table, "x_m"), numbers(table, "y_m")
    if city.projection:
        # A table that has both may count its metres from anywhere.
        east_m, north_m = city.projection.to_metres(
            latitude=numbers(table, "latitude"), longitude=numbers(table, "longitude")
        )
        x_m, y_m = first_known(east_m, x_m), first_known(north_m, y_m)
    unplaced = np.flatnonzero(np.isnan(x_m + y_m))
    if unplaced.size or table.empty:
        other = ", or latitude and longitude" if city.projection else f", as {city.name} has no latitude"
        raise InputError(f"{path}: stop {unplaced[0] + 1 if unplaced.size else 1} needs x_m and y_m{other}.")
    return table.assign(x_m=x_m, y_m=y_m, stop=table.get("stop", np.arange(1, len(table) + 1)))


def _refuse_misplaced(receivers_m: Floats, transmitter_m: Floats, settings: StudySettings) -> None:
    ground_m = np.hypot(*(receivers_m[:, :2] - transmitter_m).T)
    if ground_m.max() > MAX_REACH_M:
        raise InputError(
            f"Receiver {ground_m.argmax() + 1} is {ground_m.max() / 1000:,.1f} km from the transmitter, and "
            f"the limit is {MAX_REACH_M / 1000:g} km. Check the position of each."
        )
    if receivers_m[:, 2].min() <= 0:
        raise InputError(
            f"Receiver {receivers_m[:, 2].argmin() + 1} is not above the ground. Mend its height."
        )
    for height_m in settings.transmitter.height_m:
        direct_m = np.hypot(ground_m, receivers_m[:, 2] - height_m)
        if direct_m.min() < _NEAREST_M:
            raise InputError(
                f"Receiver {direct_m.argmin() + 1} is where the transmitter is. Move one of them."
            )
    count = len(receivers_m) * len(settings.transmitter.height_m) * len(settings.frequencies_mhz)
    if count > MAX_POINTS:
        raise InputError(
            f"Receivers × heights × frequencies is {count:,}, and the limit is {MAX_POINTS:,}. Lower "
            "grid.per_side, or make several campaigns."
        )


def _open_ground(city: City, receivers_m: Floats) -> tuple[str, ...]:
    if not len(city.outlines):
        return ()
    mapped = shapely.GeometryCollection(list(city.outlines)).convex_hull
    share = 1 - shapely.intersects_xy(mapped, receivers_m[:, 0], receivers_m[:, 1]).mean()
    text = f"{100 * share:.0f} % of the receivers are outside the area of the footprints, on open ground."
    return (text,) if share > _OPEN_GROUND_SHARE else ()


def lay_out(city: City, settings: StudySettings, route: Path | None = None) -> Layout:
    transmitter_m = _transmitter_m(city, settings)
    table = _route(route, city) if route else _grid(settings, transmitter_m)
    heights_m = numbers(table, "rx_height_m", settings.receiver.height_m)
    receivers_m = np.column_stack([table["x_m"], table["y_m"], heights_m])
    _refuse_misplaced(receivers_m, transmitter_m, settings)
    outdoors = heights_m > city.roof_m(receivers_m[:, :2])
    if not outdoors.any():
        raise InputError("Every receiver is inside a building. Move them, or raise receiver.height_m.")
    tags = table.drop(columns=list(FIXED), errors="ignore")[outdoors].reset_index(drop=True)
    receivers_m = receivers_m[outdoors]
    return Layout(transmitter_m, receivers_m, tags, int((~outdoors).sum()), _open_ground(city, receivers_m))
