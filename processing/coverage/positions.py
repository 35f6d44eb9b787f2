"""Positions that cannot be right, above all latitude and longitude in each other's place."""

import numpy as np

from rfwalk.campaigns.derive import Floats, wgs84
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points

_FAR_M = 20_000
_MUCH_NEARER = 10


def _middle(points: Points, prefix: str) -> Floats | None:
    """The latitude and longitude of a row in the midst of the others."""
    both = np.column_stack([points.numbers(f"{prefix}latitude"), points.numbers(f"{prefix}longitude")])
    both = both[np.isfinite(both).all(axis=1)]
    return both[np.argsort(both[:, 0])[len(both) // 2]] if len(both) else None


def _swapped_km(one: Floats | None, other: Floats | None) -> float | None:
    """How far apart two positions are, if that is far and they would be near with one of them swapped."""
    if one is None or other is None:
        return None

    def apart_m(first: Floats, second: Floats) -> float:
        return float(wgs84().inv(first[1], first[0], second[1], second[0])[2])

    given_m = apart_m(one, other)
    nearer = any(_MUCH_NEARER * apart_m(*pair) < given_m for pair in ((one[::-1], other), (one, other[::-1])))
    return given_m / 1000 if given_m > _FAR_M and nearer else None


def refuse_swapped(measured: Points, wanted: Points | None = None) -> None:
    """Raise InputError if the transmitter, or the points to predict at, have the two the wrong way round."""
    receiver, transmitter = _middle(measured, ""), _middle(measured, "tx_")
    if transmitter is not None and (apart_km := _swapped_km(receiver, transmitter)):
        raise InputError(
            f"{measured.name}: latitude and longitude look swapped, in the transmitter's position or in the "
            f"points'. The transmitter, at latitude {transmitter[0]:g} and longitude {transmitter[1]:g}, is "
            f"{apart_km:,.0f} km from the points, and would be near them the other way round. "
            "Correct tx_latitude and tx_longitude, or the columns with --column."
        )
    if wanted is not None and (apart_km := _swapped_km(receiver, _middle(wanted, ""))):
        raise InputError(
            f"{wanted.name}: latitude and longitude look swapped. Its points are {apart_km:,.0f} km from "
            "the measurements, and would be near them the other way round. Exchange the two headers."
        )
