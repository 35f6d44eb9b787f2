"""Latitude and longitude as metres east and north of a nearby origin."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rfwalk.campaigns.derive import Floats

_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


@dataclass(frozen=True, kw_only=True)
class LocalProjection:
    """An equirectangular map of WGS 84, true to scale at its origin.

    A grid in it is also a grid in degrees. The scale east is off by 0.016 % × tan(latitude) for each
    kilometre north or south, so take a path's length from the geodesic, not from here.
    """

    latitude: float
    longitude: float

    @classmethod
    def around(cls, *, latitude: Floats, longitude: Floats) -> Self:
        """Centred on positions, which may straddle the antimeridian and hold NaN."""
        turn = np.exp(1j * np.radians(longitude[np.isfinite(longitude)])).mean()
        return cls(latitude=float(np.nanmean(latitude)), longitude=float(np.degrees(np.angle(turn))))

    @property
    def _metres_per_degree(self) -> tuple[float, float]:
        angle = np.radians(self.latitude)
        flattened = 1 - _ECCENTRICITY_SQUARED * np.sin(angle) ** 2
        across_m = np.radians(_EQUATOR_M) / np.sqrt(flattened)
        return across_m * np.cos(angle), across_m * (1 - _ECCENTRICITY_SQUARED) / flattened

    def to_metres(self, *, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        """East and north."""
        east, north = self._metres_per_degree
        turned = (np.asarray(longitude, dtype=float) - self.longitude + 180) % 360 - 180
        return turned * east, (np.asarray(latitude, dtype=float) - self.latitude) * north

    def to_degrees(self, *, east_m: ArrayLike, north_m: ArrayLike) -> tuple[Floats, Floats]:
        """Latitude and longitude. The longitude runs on past ±180, so that a map stays in one piece."""
        east, north = self._metres_per_degree
        return (
            self.latitude + np.asarray(north_m, dtype=float) / north,
            self.longitude + np.asarray(east_m, dtype=float) / east,
        )
