"""The walls that direct paths cross.

Paths are sorted by transmitter and bearing, so that a chunk of them is a thin wedge which few walls reach.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from rfwalk.campaigns.columns import DEFAULT_HEIGHT_M, WALLS
from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.floorplan.plan import FloorPlan
from rfwalk.processing.floorplan.walls import MAX_COORDINATE, TOUCHING_M, Ints, cross, dot

PATHS_A_CHUNK = 256
PAIRS_A_CHUNK = 2_000_000


@dataclass(frozen=True, eq=False)
class Crossings:
    """Counts in the shape of the positions that were given."""

    walls: dict[str, Ints]
    floors: Ints

    def columns(self) -> dict[str, Ints]:
        return {WALLS + material: counts for material, counts in self.walls.items()} | {"floors": self.floors}


class _Contacts(NamedTuple):
    """Where paths meet walls."""

    path: Ints
    wall: Ints
    at_m: Floats
    """Along the path, in plan."""
    enters_m: Floats
    """Where the path enters the wall's thickness."""
    leaves_m: Floats
    left: Mask
    """Whether the wall goes on to the left of the path."""
    right: Mask

    def where(self, keep: Mask | Ints) -> "_Contacts":
        return _Contacts._make(column[keep] for column in self)


def count_crossings(
    plan: FloorPlan,
    *,
    x_m: ArrayLike,
    y_m: ArrayLike,
    tx_x_m: ArrayLike,
    tx_y_m: ArrayLike,
    floor: ArrayLike = 0,
    tx_floor: ArrayLike = 0,
    rx_height_m: ArrayLike = DEFAULT_HEIGHT_M,
    tx_height_m: ArrayLike = DEFAULT_HEIGHT_M,
) -> Crossings:
    """Walls by material, and floors, on each direct path. The arguments broadcast, so a grid will do."""
    given = np.broadcast_arrays(tx_x_m, tx_y_m, tx_height_m, tx_floor, x_m, y_m, rx_height_m, floor)
    shape = given[0].shape
    # Indexed by path; transmitter or receiver; and x, y, height or floor.
    ends = np.stack(given, axis=-1, dtype=float).reshape(-1, 2, 4)
    if not np.all(np.abs(ends) < MAX_COORDINATE):
        raise InputError("Walls cannot be counted to a position that is unknown or absurdly far away.")
    plan.check_floors(ends[:, 0, 3], whose="the transmitter")
    plan.check_floors(ends[:, 1, 3], whose="the points")
    ends[..., 2] = plan.elevation_m(ends[..., 3]) + _height_in_storey_m(plan, ends[..., 2], ends[..., 3])
    counts = _Counter(plan).count(ends[..., :3])
    return Crossings(
        {material: counts[:, index].reshape(shape) for index, material in enumerate(plan.materials)},
        np.abs(ends[:, 1, 3] - ends[:, 0, 3]).astype(np.int64).reshape(shape),
    )


def _height_in_storey_m(plan: FloorPlan, height_m: Floats, floor: Floats) -> Floats:
    """An antenna on the ceiling belongs to the floor under it."""
    storey_m = plan.elevation_m(floor + 1) - plan.elevation_m(floor)
    return np.where(np.abs(height_m - storey_m) < TOUCHING_M, storey_m - 2 * TOUCHING_M, height_m)


class _Counter:
    def __init__(self, plan: FloorPlan) -> None:
        self.walls = walls = plan.walls
        self.materials = len(plan.materials)
        self.material = np.searchsorted(plan.materials, walls.material)
        # A level exactly on a slab belongs to the floor above, whichever way the path runs.
        self.bottom_m = plan.elevation_m(walls.floor) - TOUCHING_M
        self.top_m = plan.elevation_m(walls.floor + 1) - TOUCHING_M
        if plan.floors and plan.floors[-1] not in plan.floor_heights_m:
            self.top_m[walls.floor == plan.floors[-1]] = np.inf

    def count(self, ends_m: Floats) -> Ints:
        counts = np.zeros((len(ends_m), self.materials), dtype=np.int64)
        step_m = ends_m[:, 1, :2] - ends_m[:, 0, :2]
        order = np.lexsort((np.arctan2(step_m[:, 1], step_m[:, 0]), ends_m[:, 0, 1], ends_m[:, 0, 0]))
        order = order[np.hypot(*step_m[order].T) > TOUCHING_M]
        for start in range(0, len(order), PATHS_A_CHUNK):
            chunk = order[start : start + PATHS_A_CHUNK]
            wedge = shapely.convex_hull(shapely.linestrings(ends_m[chunk, :, :2].reshape(-1, 2)))
            near = self.walls.tree.query(
                shapely.buffer(wedge, 2 * TOUCHING_M, quad_segs=1), predicate="intersects"
            )
            for paths in np.array_split(chunk, 1 + len(chunk) * len(near) // PAIRS_A_CHUNK):
                counts[paths] = self._count_chunk(ends_m[paths], near)
        return counts

    def _count_chunk(self, ends_m: Floats, near: NDArray[np.intp]) -> Ints:
        origin_m = ends_m[0, 0, :2]
        start_m, step_m = ends_m[:, 0, :2] - origin_m, ends_m[:, 1, :2] - ends_m[:, 0, :2]
        length_m = np.hypot(*step_m.T)
        heading = step_m / length_m[:, None]
        # Each end of each wall in each path's own frame: to its left, and along it.
        corners_m = (self.walls.ends_m[near] - origin_m).transpose(1, 2, 0)
        left_m = heading[:, ::-1] * [-1, 1] @ corners_m - cross(heading, start_m)[:, None]
        is_left, is_right = left_m > TOUCHING_M, left_m < -TOUCHING_M
        met = np.flatnonzero(~(is_left[0] & is_left[1] | is_right[0] & is_right[1]))
        path, column = np.divmod(met, max(len(near), 1))
        wall = near[column]
        along_m = heading @ corners_m - dot(heading, start_m)[:, None]
        first_m, second_m = along_m.reshape(2, -1).take(met, axis=1)
        first_left_m, second_left_m = left_m.reshape(2, -1).take(met, axis=1)
        left = (is_left[0] | is_left[1]).take(met)
        right = (is_right[0] | is_right[1]).take(met)

        across_m = first_left_m - second_left_m
        share = (np.abs(first_left_m) > TOUCHING_M).astype(float)
        np.divide(first_left_m, across_m, out=share, where=left & right)
        at_m = first_m + share * (second_m - first_m)
        # An antenna that stands on a wall is on neither side of it.
        path_m = length_m[path]
        clear = np.minimum(at_m, path_m - at_m) * np.abs(across_m) > TOUCHING_M * self.walls.length_m[wall]
        lying = np.flatnonzero(~(left | right))
        spans_m = np.sort([first_m[lying], second_m[lying]], axis=0).clip(0, path_m[lying])
        at_m[lying], clear[lying] = spans_m.mean(axis=0), False
        level_m = ends_m[:, 0, 2][path] + at_m * ((ends_m[:, 1, 2] - ends_m[:, 0, 2]) / length_m)[path]
        in_storey = (self.bottom_m[wall] <= level_m) & (level_m < self.top_m[wall])

        # A slanting path stays longer in a thick wall, but not beyond the wall's ends.
        half_m = self.walls.thickness_m[wall] / 2
        inside_m = half_m * self.walls.length_m[wall] / np.maximum(np.abs(across_m), TOUCHING_M)
        enters_m = np.maximum(at_m - inside_m, np.minimum(first_m, second_m) - half_m) - TOUCHING_M
        leaves_m = np.minimum(at_m + inside_m, np.maximum(first_m, second_m) + half_m) + TOUCHING_M
        kept = np.flatnonzero(clear & in_storey)
        # Laid end to end, the paths are sorted and searched as one line.
        offset_m = (np.cumsum(length_m + 1) - length_m - 1)[path]
        enters_m, leaves_m = offset_m + np.maximum(enters_m, 0), offset_m + np.minimum(leaves_m, path_m)
        contacts = _Contacts(path, wall, at_m, enters_m, leaves_m, left, right)
        contacts = contacts.where(kept[np.argsort(enters_m[kept])])
        followed = in_storey[lying] & (spans_m[1] - spans_m[0] > TOUCHING_M)
        counted = self._beside_walls(contacts, path[lying][followed], spans_m.T[followed])
        return self._tally(contacts if counted.all() else contacts.where(counted), len(ends_m))

    def _beside_walls(self, contacts: _Contacts, paths: Ints, spans_m: Floats) -> Mask:
        """Which contacts count, given that a path along a wall passes on the side that has fewer."""
        counted = np.ones(len(contacts.path), dtype=bool)
        for path in np.unique(paths):
            own = np.arange(*np.searchsorted(contacts.path, [path, path + 1]))
            for start_m, stop_m in _runs(spans_m[paths == path]):
                run = own[(start_m <= contacts.at_m[own]) & (contacts.at_m[own] <= stop_m)]
                sides = [run[contacts.left[run]], run[contacts.right[run]]]
                tallies = [self._tally(contacts.where(side), path + 1)[path].tolist() for side in sides]
                easier = min((0, 1), key=[(sum(tally), tally) for tally in tallies].__getitem__)
                counted[run] = np.isin(run, sides[easier])
        return counted

    def _tally(self, contacts: _Contacts, paths: int) -> Ints:
        """Count sorted contacts. Those at one joint are one, of the wall that runs through it if any does."""
        if not len(contacts.path):
            return np.zeros((paths, self.materials), dtype=np.int64)
        apart = contacts.enters_m[1:] > np.maximum.accumulate(contacts.leaves_m)[:-1]
        firsts = np.flatnonzero(np.r_[True, apart])
        rank = self.material[contacts.wall] + self.materials * ~(contacts.left & contacts.right)
        cells = contacts.path[firsts] * self.materials + np.minimum.reduceat(rank, firsts) % self.materials
        return np.bincount(cells, minlength=paths * self.materials).reshape(paths, self.materials)


def _runs(spans_m: Floats) -> list[list[float]]:
    """Spans joined where they touch."""
    runs: list[list[float]] = []
    for start_m, stop_m in sorted(spans_m.tolist()):
        if runs and start_m - TOUCHING_M <= runs[-1][1]:
            runs[-1][1] = max(runs[-1][1], stop_m + TOUCHING_M)
        else:
            runs.append([start_m - TOUCHING_M, stop_m + TOUCHING_M])
    return runs
