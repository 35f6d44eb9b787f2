"""The ground that a map covers, and the path to each place on it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rfwalk.campaigns.columns import DEFAULT_HEIGHT_M, WALLS
from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.processing.coverage.options import MapOptions
from rfwalk.processing.floorplan.plan import FloorPlan
from rfwalk.processing.floorplan.points import counted_on, placed_on
from rfwalk.processing.models.summands import tag_text
from rfwalk.processing.statistics.places import End, Frame
from rfwalk.processing.statistics.projection import LocalProjection

NEAREST_M = 1.0
"""No model holds at the antenna itself, so a nearer cell takes the loss at this distance."""
_FIXED_NAMES = {"rx": "transmitter", "tx": "receiver"}
_MARGIN = 0.12
_STILL = 0.02
_MOST_DISAGREEMENT = 1.5
_PLACING = ("latitude", "longitude", "x_m", "y_m")
_OF_ONE_PATH = (
    "point",
    "distance_m",
    "floors",
    "altitude_m",
    "detected",
    "path_loss_db",
    "rss_dbm",
    "rss_dbfs",
)


@dataclass(frozen=True, eq=False)
class Scene:
    """Metres are east and north of the fixed end with latitude and longitude, and otherwise x and y."""

    measured: Points
    """With their distances taken from their positions, as the cells' are."""
    moving: End
    fixed_m: Floats
    measured_m: Floats
    """Where the moving end was. NaN with distances only."""
    projection: LocalProjection | None
    plan: FloorPlan | None
    shared: dict[str, Any]
    """The columns that all cells have in common."""
    notes: tuple[str, ...]

    @classmethod
    def of(cls, points: Points, options: MapOptions, *, intercept_per: str | None = None) -> Self:
        frame = Frame.of(points)
        moving: End = frame.ends[0] if frame.ends else "rx"
        plan = FloorPlan.from_attachments(points.attachments) if frame.ends and not frame.projection else None
        shared, notes = _shared_columns(points, options, moving, plan, intercept_per)
        if not frame.ends:
            notes.append("The points have no positions, so the map shows the model alone, in rings.")
            nowhere_m = np.full((len(points), 2), np.nan)
            return cls(points, moving, np.zeros(2), nowhere_m, None, None, shared, tuple(notes))
        fixed_m = _fixed_m(points, frame, moving)
        if frame.projection:
            latitude, longitude = frame.projection.to_degrees(east_m=fixed_m[0], north_m=fixed_m[1])
            centred = LocalProjection(
                latitude=float(latitude), longitude=(float(longitude) + 180) % 360 - 180
            )
            frame, fixed_m = replace(frame, projection=centred), np.zeros(2)
        measured_m = frame.end_m(points, moving)[:, :2]
        measured = _by_position(points, np.hypot(*(measured_m - fixed_m).T))
        return cls(measured, moving, fixed_m, measured_m, frame.projection, plan, shared, tuple(notes))

    @property
    def has_positions(self) -> bool:
        return bool(np.isfinite(self.measured_m).any())

    @property
    def fixed_name(self) -> str:
        return _FIXED_NAMES[self.moving]

    @property
    def floor(self) -> int | None:
        floor = self.shared.get(_column(self.moving, "floor"))
        return None if floor is None else round(floor)

    @property
    def on_floor(self) -> Any:
        """Which of the measurements are on the map's floor."""
        floor = self.floor or 0
        return self.measured.numbers(_column(self.moving, "floor"), floor) == floor

    def axes_m(self, options: MapOptions) -> tuple[Floats, Floats]:
        """The centres of square cells, ascending in x and in y."""
        if self.has_positions:
            held_m = np.vstack([self.measured_m, self.fixed_m])
        else:
            held_m = np.array([[-1, -1], [1, 1]]) * np.nanmax(self.measured.numbers("distance_m"))
        if self.plan and len(self.plan.walls):
            held_m = np.vstack([held_m, np.reshape(self.plan.bounds_m, (2, 2))])
        low_m, high_m = np.nanmin(held_m, axis=0), np.nanmax(held_m, axis=0)
        margin_m = options.margin_m
        if margin_m is None:
            margin_m = 0 if self.plan else _MARGIN * (high_m - low_m).max()
        sides_m = high_m - low_m + 2 * margin_m
        cell_m = sides_m.max() / options.cells
        counts = np.maximum(np.ceil(sides_m / cell_m - 1e-6), options.cells // 5)
        x_m, y_m = (
            middle_m + (np.arange(count) - (count - 1) / 2) * cell_m
            for middle_m, count in zip((low_m + high_m) / 2, counts, strict=True)
        )
        return x_m, y_m

    def points_at(self, places_m: Floats, *, through_walls: bool = True) -> Points:
        """The path to each place. Without `through_walls`, none is crossed."""
        offsets_m = places_m - self.fixed_m
        near = np.hypot(*offsets_m.T) < NEAREST_M
        turn = np.arctan2(offsets_m[near, 1], offsets_m[near, 0])
        places_m = places_m.copy()
        places_m[near] = self.fixed_m + NEAREST_M * np.column_stack([np.cos(turn), np.sin(turn)])
        columns = {
            **self.shared,
            **self._position(self.moving, places_m),
            **self._position(_other(self.moving), self.fixed_m),
        }
        elevation = f"{self.moving}_elevation_m"
        if not self.plan and self.has_positions and self.measured.has(elevation):
            columns[elevation] = self._elevations_m(elevation, places_m)
        points = Points(pd.DataFrame(columns), name="The map", terrain=self.measured.terrain)
        if not self.plan:
            return points
        if through_walls:
            return counted_on(self.plan, points)
        return points.with_columns({WALLS + material: 0.0 for material in self.measured.materials})

    def _position(self, end: End, places_m: Floats) -> dict[str, Floats]:
        if not self.projection:
            return {_column(end, "x_m"): places_m.T[0], _column(end, "y_m"): places_m.T[1]}
        latitude, longitude = self.projection.to_degrees(east_m=places_m.T[0], north_m=places_m.T[1])
        return {_column(end, "latitude"): latitude.clip(-90, 90), _column(end, "longitude"): longitude}

    def _elevations_m(self, column: str, places_m: Floats) -> Floats:
        """From the terrain, and where that has none from the nearest measurements."""
        elevations_m = np.full(len(places_m), np.nan)
        if self.projection and self.measured.terrain:
            latitude, longitude = self.projection.to_degrees(east_m=places_m.T[0], north_m=places_m.T[1])
            elevations_m = self.measured.terrain.elevations_m(latitude=latitude, longitude=longitude)
        if (lacking := np.isnan(elevations_m)).any():
            elevations_m[lacking] = self._interpolated(column, places_m[lacking])
        return elevations_m

    def _interpolated(self, column: str, places_m: Floats) -> Floats:
        values = self.measured.numbers(column)
        known = np.isfinite(values + self.measured_m.sum(axis=1))
        if not known.any():
            return np.full(len(places_m), np.nanmedian(values))
        apart_m, nearest = KDTree(self.measured_m[known]).query(places_m, k=range(1, min(known.sum(), 8) + 1))
        return np.asarray(np.average(values[known][nearest], weights=1 / (apart_m**2 + 1), axis=1))


def _other(end: End) -> End:
    return "tx" if end == "rx" else "rx"


def _column(end: End, name: str) -> str:
    return f"tx_{name}" if end == "tx" else name


def _fixed_m(points: Points, frame: Frame, moving: End) -> Floats:
    fixed_m = frame.end_m(points, _other(moving))[:, :2]
    fixed_m = fixed_m[np.isfinite(fixed_m).all(axis=1)]
    if not len(fixed_m):
        names = [_column(_other(moving), name) for name in _PLACING[: 2 if frame.projection else 4][-2:]]
        raise InputError(
            f"{points.name}: a map needs the position of the {_FIXED_NAMES[moving]}. "
            f"Give --set {names[0]}=... --set {names[1]}=..."
        )
    middle_m: Floats = np.median(fixed_m, axis=0)
    wander_m = np.quantile(np.hypot(*(fixed_m - middle_m).T), 0.99)
    if wander_m > _STILL * np.nanmax(points.numbers("distance_m")):
        raise InputError(
            f"{points.name}: both ends are at several positions, and a map needs one end fixed. "
            "Choose one transmitter or receiver with --where."
        )
    return middle_m


def _by_position(points: Points, ground_m: Floats) -> Points:
    """Refuses given distances that the positions contradict: the map would be of some other place."""
    if "distance_m" not in points.observed:
        return points
    placed = points.with_columns(
        {"distance_m": np.where(np.isfinite(ground_m), np.nan, points.numbers("distance_m"))}
    )
    ratios = np.array([placed.numbers("distance_m"), ground_m]) / points.numbers("distance_m")
    ratio = min(
        (float(np.nanmedian(each)) for each in ratios if np.isfinite(each).any()), key=lambda r: abs(r - 1)
    )
    if not 1 / _MOST_DISAGREEMENT < ratio < _MOST_DISAGREEMENT:
        raise InputError(
            f"{points.name}: the positions give distances {ratio:.3g} times those of the table. Check the "
            "transmitter's position, the units, and whether latitude and longitude are swapped. "
            "To trust the positions, add --set distance_m=positions"
        )
    return placed


def _commonest(points: Points, column: str) -> Any:
    return points.table[column].mode().iloc[0]


def _shared_columns(
    points: Points, options: MapOptions, moving: End, plan: FloorPlan | None, intercept_per: str | None
) -> tuple[dict[str, Any], list[str]]:
    """Whatever all the measurements share; and of what a map can show only one, the one asked for."""
    table = points.table
    own = (*_OF_ONE_PATH, *_PLACING, *(f"tx_{name}" for name in _PLACING), f"{moving}_elevation_m")
    shared = {
        name: table[name].iloc[0]
        for name in table
        if isinstance(name, str)
        and name not in own
        and not name.startswith(WALLS)
        and (table[name] == table[name].iloc[0]).fillna(False).all()
    }
    notes, fixed = [], _other(moving)
    for name, wanted, option in (
        ("frequency_mhz", options.frequency_mhz, "--frequency-mhz"),
        (_column(moving, "floor"), options.floor, "--floor"),
        (f"{moving}_height_m", options.height_m, "--height-m"),
        (_column(fixed, "floor"), None, "--where"),
        (f"{fixed}_height_m", None, "--where"),
        (f"{fixed}_elevation_m", None, "--where"),
        (intercept_per or "", None, "--where"),
    ):
        if wanted is not None:
            shared[name] = float(wanted)
        elif name not in shared and points.has(name):
            shared[name] = _commonest(points, name)
            taken = tag_text(shared[name])
            notes.append(f"The points differ in {name}. The map is for {taken}; {option} picks another.")
    shared.setdefault(f"{moving}_height_m", DEFAULT_HEIGHT_M)
    if plan:
        shared.setdefault(_column(moving, "floor"), placed_on(plan, points)[_column(moving, "floor")][0])
    return shared, notes
