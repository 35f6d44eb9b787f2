"""The ground from transmitter to receiver, and what stands on it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.settings import Settings
from rfwalk.campaigns.tables.cells import is_unknown
from rfwalk.campaigns.tables.headers import GROUND_DISTANCE, meaning_of
from rfwalk.campaigns.tables.load import Table, load_table
from rfwalk.campaigns.tables.units import unit_named
from rfwalk.processing.terrain.tiles import HIGHEST_M, LOWEST_M

MAX_LENGTH_M = 2e6
MAX_ROWS = 200_000
WORKED_OUT = ("bulge_m", "line_m", "radius_m", "los_clearance_m", "clearance_60_m")
"""The columns that are written beside a profile, and passed over when it is read back."""
_STRAIGHT_POINTS = 101
_SURELY_NOT_KM = 200
_PLAIN_HEIGHT = re.compile(r"(?i)(?:(?:ground|terrain)[ _]?(?:height|level)?|height|h|z)(?![a-z])")


class Obstacle(Settings):
    """A building, a tree or a wood, which the terrain does not show."""

    name: str = ""
    distance_m: float = Field(gt=0)
    """From the transmitter to its middle."""
    width_m: float = Field(default=0, ge=0)
    height_m: float | None = Field(default=None, ge=0, le=HIGHEST_M)
    """Above the ground."""
    elevation_m: float | None = Field(default=None, ge=LOWEST_M, le=HIGHEST_M)
    """Of its top, above sea level."""

    @model_validator(mode="after")
    def _has_one_height(self) -> Self:
        if (self.height_m is None) == (self.elevation_m is None):
            raise ValueError(
                "give either height_m, above the ground, or elevation_m, its top above sea level"
            )
        return self

    @property
    def edges_m(self) -> tuple[float, float]:
        return self.distance_m - self.width_m / 2, self.distance_m + self.width_m / 2


@dataclass(frozen=True, eq=False)
class Profile:
    distance_m: Floats
    """Ascending, from 0 at the transmitter."""
    elevation_m: Floats
    obstacle_m: Floats
    """The height of what stands on the ground."""
    source: str = ""
    warnings: tuple[str, ...] = ()

    @classmethod
    def straight(cls, *, length_m: float, tx_elevation_m: float, rx_elevation_m: float) -> Self:
        """Even ground, with enough points for the earth's bulge to show."""
        return cls(
            np.linspace(0, length_m, _STRAIGHT_POINTS),
            np.linspace(tx_elevation_m, rx_elevation_m, _STRAIGHT_POINTS),
            np.zeros(_STRAIGHT_POINTS),
            source="even ground",
        )

    @property
    def length_m(self) -> float:
        return float(self.distance_m[-1])

    @property
    def top_m(self) -> Floats:
        return self.elevation_m + self.obstacle_m

    def filled_in(self, added_m: Floats) -> Self:
        """With more points, on straight ground between the others and with nothing standing on them."""
        distance_m = np.union1d(self.distance_m, added_m)
        obstacle_m = np.zeros(len(distance_m))
        obstacle_m[np.searchsorted(distance_m, self.distance_m)] = self.obstacle_m
        elevation_m = np.interp(distance_m, self.distance_m, self.elevation_m)
        return replace(self, distance_m=distance_m, elevation_m=elevation_m, obstacle_m=obstacle_m)

    def with_obstacles(self, obstacles: Sequence[Obstacle]) -> Self:
        places_m = [at_m for one in obstacles for at_m in (one.distance_m, *one.edges_m)]
        profile = self.filled_in(np.array(places_m))
        for number, obstacle in enumerate(obstacles, 1):
            name, (near_m, far_m) = f"Obstacle {obstacle.name or number}", obstacle.edges_m
            if near_m <= 0 or far_m >= self.length_m:
                reach_m = near_m if near_m <= 0 else far_m
                raise InputError(
                    f"{name} reaches {reach_m:g} m, which is not between the ends of the path, at 0 and "
                    f"{self.length_m:g} m. Its distance_m is counted from the transmitter to its middle."
                )
            under = (profile.distance_m >= near_m) & (profile.distance_m <= far_m)
            ground_m = profile.elevation_m[under]
            height_m = obstacle.height_m if obstacle.elevation_m is None else obstacle.elevation_m - ground_m
            if height_m is None or np.max(height_m) < 0:
                raise InputError(
                    f"{name} has its top at {obstacle.elevation_m:g} m above sea level, under the ground at "
                    f"{ground_m.min():.1f} m. For a height above the ground, write height_m."
                )
            profile.obstacle_m[under] = np.maximum(profile.obstacle_m[under], height_m)
        return profile


def checked_numbers(table: Table, header: str) -> Floats:
    """A column in its base unit, with NaN for a blank. A word in it, or a unit in doubt, is refused."""
    column = meaning_of(header).column
    unit = table.unit(header)
    if unit is None and column and column.endswith(("latitude", "longitude")):
        unit = unit_named("deg")
    values = table.numbers(header, unit)
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        if (text := table.texts[header][row]) and not is_unknown(text):
            raise InputError(f'{table.place(row)}: "{header}" is "{text}", not a number.')
    doubts = {"distance_m": "m or km", GROUND_DISTANCE: "m or km", "frequency_mhz": "MHz or GHz"}
    if unit is None and column in doubts and 0 < np.nanmax(values, initial=0) <= _SURELY_NOT_KM:
        raise InputError(
            f'{table.path}: "{header}" may be in {doubts[column]}. '
            f"Put the unit in the header, as in {column}."
        )
    return values


def _header(table: Table, wanted: str, found: list[str]) -> str:
    if len(found) != 1:
        cause = f"has both {' and '.join(found)} for" if found else "has no column"
        columns = table.describe() if table.has_header else "It has no header."
        raise InputError(
            f"{table.path} {cause} {wanted}. A profile has the headers distance_m and elevation_m. {columns}"
        )
    return found[0]


def load_profile(path: str | Path) -> Profile:
    """From a table of `distance_m` and `elevation_m`, and if it has one `obstacle_m` above the ground."""
    table = load_table(path)
    along = _header(table, "distance_m", table.candidates(GROUND_DISTANCE) or table.candidates("distance_m"))
    heights = table.candidates("rx_elevation_m") or table.candidates("altitude_m")
    up = _header(table, "elevation_m", heights or list(filter(_PLAIN_HEIGHT.match, table.headers)))
    for row in table.left_out[:1] if len(table) < 2 else ():
        raise InputError(f"{row}.")
    if not 2 <= len(table) <= MAX_ROWS:
        raise InputError(f"{path} has {len(table):,} rows. A profile has from 2 to {MAX_ROWS:,}.")
    distance_m, elevation_m = checked_numbers(table, along), checked_numbers(table, up)
    standing = [header for header in table.headers if header.lower().startswith(("obstacle", "clutter"))]
    standing = [header for header in standing if (unit := table.unit(header)) and unit.base == "m"]
    obstacle_m = np.nan_to_num(checked_numbers(table, standing[0])) if standing else np.zeros(len(table))
    _check_rows(table, distance_m=distance_m, elevation_m=elevation_m, obstacle_m=obstacle_m)

    warnings = [f"{row}. The row is left out of the profile." for row in table.left_out]
    if unused := [
        header for header in table.headers if header not in (along, up, *standing[:1], *WORKED_OUT)
    ]:
        warnings.append(f"{table.path.name}: a profile does not use {', '.join(unused[:10])}.")
    if distance_m[0]:
        warnings.append(
            f"{table.path.name} starts at {distance_m[0]:g} m, which is taken as the transmitter."
        )
    profile = Profile(distance_m - distance_m[0], elevation_m, obstacle_m, table.path.name, tuple(warnings))
    if len(table) == 2:
        return profile.filled_in(np.linspace(0, profile.length_m, _STRAIGHT_POINTS))
    return profile


def _check_rows(table: Table, *, distance_m: Floats, elevation_m: Floats, obstacle_m: Floats) -> None:
    faults = {
        "the distance is blank": np.isnan(distance_m),
        "the elevation is a void: blank, or no height that ground has. Fill it in, or take the row out": ~(
            (elevation_m >= LOWEST_M) & (elevation_m <= HIGHEST_M)
        ),
        f"an obstacle is from 0 to {HIGHEST_M} m high": (obstacle_m < 0) | (obstacle_m > HIGHEST_M),
        f"a profile is at most {MAX_LENGTH_M:,.0f} m long": np.abs(distance_m) > MAX_LENGTH_M,
    }
    for cause, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{table.place(int(wrong.argmax()))}: {cause}.")
    for row in np.flatnonzero(np.diff(distance_m) < 1e-6)[:1] + 1:
        raise InputError(
            f"{table.place(row)}: the profile does not ascend in distance: {distance_m[row]:g} m follows "
            f"{distance_m[row - 1]:g} m. List each distance once, from the transmitter to the receiver."
        )
