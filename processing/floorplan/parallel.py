"""Which lines of a drawing run beside which."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.floorplan.walls import Ints, Walls, cross, dot

SLACK_M = 0.02
"""How far a careful drawing may be from what it means."""
NEGLIGIBLE_M = 1e-4
MAX_NEIGHBOURS = 3_000_000
_SHAPES_A_QUERY = 100
_STRAIGHT_SINE = np.sin(np.radians(0.3))
# Lines traced by eye, and the chords of two curves, differ more in direction but drift little apart.
_CURVED_SINE = np.sin(np.radians(8))
_CURVED_DRIFT_M = 0.1


class Beside(NamedTuple):
    """Pairs of parallel pieces, sorted by `own`, with `other` measured from the start of `own`."""

    own: Ints
    other: Ints
    start_m: Floats
    stop_m: Floats
    left_m: Floats
    overlap_m: Floats
    """Negative for a gap between the two."""

    def where(self, keep: Mask | slice) -> "Beside":
        return Beside._make(column[keep] for column in self)

    def by_piece(self) -> Iterator[tuple[int, "Beside"]]:
        pieces, starts, counts = np.unique(self.own, return_index=True, return_counts=True)
        for piece, start, count in zip(pieces.tolist(), starts, counts, strict=True):
            yield piece, self.where(slice(start, start + count))


def neighbours(shapes: NDArray[Any], walls: Walls, within_m: float) -> tuple[Ints, Ints]:
    """Each shape's index with that of each piece near it, in the order of the shapes."""
    found, total = [np.empty((2, 0), dtype=np.int64)], 0
    for start in range(0, len(shapes), _SHAPES_A_QUERY):
        pairs = walls.tree.query(shapes[start : start + _SHAPES_A_QUERY], "dwithin", distance=within_m)
        found.append(pairs + np.array([[start], [0]]))
        total += pairs.shape[1]
        if total > MAX_NEIGHBOURS:
            raise InputError(
                f"The floor plan has over {MAX_NEIGHBOURS:,} pairs of lines that nearly touch, too many "
                "to be walls. Check its units, and leave out hatching and furniture."
            )
    first, second = np.concatenate(found, axis=1)
    return first, second


def beside(walls: Walls, others: Walls, within_m: float) -> Beside:
    own, other = neighbours(walls.shapes, others, within_m + NEGLIGIBLE_M)
    sine = np.abs(cross(walls.direction[own], others.direction[other]))
    shorter_m = np.minimum(walls.length_m[own], others.length_m[other])
    parallel = (sine < _STRAIGHT_SINE) | (sine < _CURVED_SINE) & (sine * shorter_m < _CURVED_DRIFT_M)
    if others is walls:
        parallel &= own != other
    own, other = own[parallel], other[parallel]
    direction, offsets_m = walls.direction[own, None], others.ends_m[other] - walls.ends_m[own, :1]
    along_m, left_m = dot(direction, offsets_m), cross(direction, offsets_m)
    start_m, stop_m = along_m.min(axis=1), along_m.max(axis=1)
    low_m, high_m = np.maximum(start_m, 0), np.minimum(stop_m, walls.length_m[own])
    share = (((low_m + high_m) / 2 - along_m[:, 0]) / (along_m[:, 1] - along_m[:, 0])).clip(0, 1)
    middle_left_m = left_m[:, 0] + share * (left_m[:, 1] - left_m[:, 0])
    return Beside(own, other, start_m, stop_m, middle_left_m, high_m - low_m)


def stretches(length_m: float, pairs: Beside) -> Iterator[tuple[float, float, Mask]]:
    """A piece cut wherever a neighbour starts or stops, with the neighbours beside each stretch."""
    cuts_m = [0.0]
    for cut_m in np.sort(np.r_[pairs.start_m, pairs.stop_m]).tolist():
        if cuts_m[-1] + NEGLIGIBLE_M < cut_m < length_m - NEGLIGIBLE_M:
            cuts_m.append(cut_m)
    for start_m, stop_m in zip(cuts_m, [*cuts_m[1:], length_m], strict=True):
        middle_m = (start_m + stop_m) / 2
        yield start_m, stop_m, (pairs.start_m < middle_m) & (middle_m < pairs.stop_m)
