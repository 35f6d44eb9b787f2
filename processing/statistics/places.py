"""The coordinates in which shadowing is correlated."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from rfwalk.campaigns.columns import DEFAULT_HEIGHT_M, DEFAULT_STOREY_M
from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.points import Points
from rfwalk.processing.statistics.projection import LocalProjection

End = Literal["rx", "tx"]
MOVING_AXES = 3
"""The first columns of the places, which belong to the end that moves."""


@dataclass(frozen=True)
class Frame:
    """How one set of points is placed, kept so that other points can be placed among them."""

    projection: LocalProjection | None
    """None where positions are x and y."""
    ends: tuple[End, ...]
    """The end that moves most, then the other if it has several positions. Empty with only distances."""

    @classmethod
    def of(cls, points: Points) -> Self:
        def known(*columns: str) -> int:
            return max(int(np.isfinite(points.numbers(column)).sum()) for column in columns)

        projection = None
        in_degrees, in_metres = known("latitude"), known("x_m", "y_m")
        if not in_degrees and not in_metres:
            in_degrees = min(known("tx_latitude"), known("tx_longitude"))
        # With both kinds of position, take the kind that the transmitter has.
        tie_break = points.has("tx_latitude") and not points.has("tx_x_m")
        wanted = in_degrees > in_metres or (in_degrees == in_metres > 0 and tie_break)
        if wanted and (points.has("longitude") or points.has("tx_longitude")):
            prefix = "" if points.has("latitude") and points.has("longitude") else "tx_"
            projection = LocalProjection.around(
                latitude=points.numbers(f"{prefix}latitude"), longitude=points.numbers(f"{prefix}longitude")
            )
        unordered = cls(projection, ())
        ends: list[End] = ["rx", "tx"]
        sites = {end: _count_sites(unordered.end_m(points, end)) for end in ends}
        moving = sorted((end for end in ends if sites[end] > 1), key=lambda end: -sites[end])
        return cls(projection, tuple(moving))

    def end_m(self, points: Points, end: End) -> Floats:
        """East (or x), north (or y) and height of one end, with NaN where its position is unknown."""
        prefix = "tx_" if end == "tx" else ""
        if self.projection:
            x_m, y_m = self.projection.to_metres(
                latitude=points.numbers(f"{prefix}latitude"), longitude=points.numbers(f"{prefix}longitude")
            )
        else:
            # A corridor may be given by x alone, and a transmitter is at the origin unless placed.
            x_m = points.numbers(f"{prefix}x_m", 0 if end == "tx" else np.nan)
            y_m = points.numbers(f"{prefix}y_m", np.nan if end == "rx" and points.has("y_m") else 0)
        floor_m = points.numbers(f"{prefix}floor", 0) * DEFAULT_STOREY_M
        return np.column_stack([x_m, y_m, floor_m + points.numbers(f"{end}_height_m", DEFAULT_HEIGHT_M)])

    def places_m(self, points: Points) -> Floats:
        """Three columns for each of `ends`, or else the distance; NaN where that is unknown."""
        if not self.ends:
            return points.numbers("distance_m")[:, None]
        return np.hstack([self.end_m(points, end) for end in self.ends])


def _count_sites(end_m: Floats) -> int:
    across_m = end_m[:, 0] + np.pi * end_m[:, 1]
    return len(np.unique(across_m[np.isfinite(across_m)]))


def places_m(points: Points) -> Floats:
    """One finite row of coordinates a point, such that nearby rows have similar shadowing.

    They are the position and height of the end that moves, then those of the other end if it has several
    positions: two paths are alike only if both their ends are. With no positions, the distance stands in.
    That takes points at one distance for neighbours even on different routes, which errs on the wide side.
    """
    places = Frame.of(points).places_m(points)
    unknown = np.asarray(~np.isfinite(places).all(axis=1))
    if unknown.any():
        # Rows with no position line up by distance, clear of the rest.
        known = places[~unknown] if not unknown.all() else np.zeros((1, places.shape[1]))
        places = np.where(unknown[:, None], known.max(axis=0) + np.ptp(known, axis=0), places)
        places[unknown, 0] += points.numbers("distance_m", 0)[unknown]
    return places
