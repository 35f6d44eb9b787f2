"""Positions on the earth, and latitude and longitude in each other's place."""

from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import wgs84
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points

_FAR_M = 20_000
_MUCH_NEARER = 10


@dataclass(frozen=True, kw_only=True)
class Position:
    latitude: float
    longitude: float

    def __str__(self) -> str:
        return f"latitude {self.latitude:.6f}, longitude {self.longitude:.6f}"

    @property
    def swapped(self) -> "Position":
        return Position(latitude=self.longitude, longitude=self.latitude)

    def distance_m(self, other: "Position") -> float:
        """Along the geodesic; NaN if either is no position."""
        return float(wgs84().inv(self.longitude, self.latitude, other.longitude, other.latitude)[2])


def look_swapped(one: Position, other: Position) -> bool:
    """Whether they are far apart, and would be near with one of them the other way round."""
    apart_m = one.distance_m(other)
    swapped_m = one.swapped.distance_m(other), one.distance_m(other.swapped)
    return apart_m > _FAR_M and any(_MUCH_NEARER * each_m < apart_m for each_m in swapped_m)


def _middle(points: Points, prefix: str = "") -> Position | None:
    """That of a row in the midst of the others."""
    if not points.has(f"{prefix}latitude"):
        return None
    both = np.column_stack([points.numbers(f"{prefix}latitude"), points.numbers(f"{prefix}longitude")])
    both = both[np.isfinite(both).all(axis=1)]
    if not len(both):
        return None
    latitude, longitude = both[np.argpartition(both[:, 0], len(both) // 2)[len(both) // 2]].tolist()
    return Position(latitude=latitude, longitude=longitude)


def refuse_swapped(points: Points, *, measured: Points | None = None) -> None:
    """Raise InputError if the points look swapped beside the measurements, or beside their transmitter."""
    if (receiver := _middle(points)) is None:
        return
    if measured is not None and (known := _middle(measured)) and look_swapped(receiver, known):
        raise InputError(
            f"{points.name}: latitude and longitude look swapped. Its points are "
            f"{receiver.distance_m(known) / 1000:,.0f} km from the measurements, and would be near them the "
            "other way round. Exchange the two headers."
        )
    if (transmitter := _middle(points, "tx_")) and look_swapped(receiver, transmitter):
        cure = "Correct tx_latitude and tx_longitude, or the columns with --column."
        if points.measuring:
            cure = "Correct transmitter.latitude and transmitter.longitude with rfwalk amend."
        raise InputError(
            f"{points.name}: latitude and longitude look swapped, in the transmitter's position or in the "
            f"points'. The transmitter, at {transmitter}, is {receiver.distance_m(transmitter) / 1000:,.0f} "
            f"km from the points, and would be near them the other way round. {cure}"
        )
