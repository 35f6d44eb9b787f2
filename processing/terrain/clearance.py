"""How a straight path clears a profile on a curved earth."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.models.physics import wavelength_m
from rfwalk.processing.terrain.profile import Profile

EARTH_RADIUS_M = 6_371_000
STANDARD_K_FACTOR = 4 / 3
CLEAR_SHARE = 0.6
"""Of the first Fresnel zone's radius. With this much clear, a path is as good as free."""
Raised = Literal["tx", "rx", "both"]


def fresnel_radius_m(*, to_tx_m: Floats | float, to_rx_m: Floats | float, frequency_mhz: float) -> Floats:
    """Of the first zone."""
    return np.sqrt(wavelength_m(frequency_mhz) * to_tx_m * to_rx_m / (to_tx_m + to_rx_m))


def earth_bulge_m(*, to_tx_m: Floats | float, to_rx_m: Floats | float, k_factor: float) -> Floats:
    return np.asarray(to_tx_m * to_rx_m / (2 * k_factor * EARTH_RADIUS_M))


def radio_horizon_m(*heights_m: float, k_factor: float) -> float:
    """How far antennas of these heights see each other over a smooth earth."""
    return float(np.sqrt(2 * k_factor * EARTH_RADIUS_M * np.array(heights_m)).sum())


@dataclass(frozen=True)
class Clearance:
    """At one point of a path. A clearance is negative where something is in the way."""

    distance_m: float
    radius_m: float
    los_clearance_m: float
    clearance_60_m: float
    elevation_m: float
    """Of the ground, or of the top of what stands there."""
    bulge_m: float

    @property
    def state(self) -> Literal["blocked", "obstructed", "clear"]:
        if self.los_clearance_m < 0:
            return "blocked"
        return "obstructed" if self.clearance_60_m < 0 else "clear"


@dataclass(frozen=True, eq=False, kw_only=True)
class RadioPath:
    """Two antennas over a profile. Each array has an entry for every point of the profile."""

    profile: Profile
    tx_height_m: float
    rx_height_m: float
    frequency_mhz: float
    k_factor: float = STANDARD_K_FACTOR

    @cached_property
    def _ends_m(self) -> dict[str, Floats]:
        return {
            "to_tx_m": self.profile.distance_m,
            "to_rx_m": self.profile.length_m - self.profile.distance_m,
        }

    @cached_property
    def line_m(self) -> Floats:
        """The line of sight, above sea level at both ends."""
        ends_m = self.profile.elevation_m[[0, -1]] + np.array([self.tx_height_m, self.rx_height_m])
        return np.asarray(np.interp(self.profile.distance_m, [0, self.profile.length_m], ends_m))

    @cached_property
    def bulge_m(self) -> Floats:
        return earth_bulge_m(**self._ends_m, k_factor=self.k_factor)

    @cached_property
    def radius_m(self) -> Floats:
        return fresnel_radius_m(**self._ends_m, frequency_mhz=self.frequency_mhz)

    @cached_property
    def los_clearance_m(self) -> Floats:
        return self.line_m - self.bulge_m - self.profile.top_m

    @property
    def clearance_60_m(self) -> Floats:
        return self.los_clearance_m - CLEAR_SHARE * self.radius_m

    @cached_property
    def worst(self) -> Clearance:
        """The point that leaves the least share of the Fresnel zone clear, which is the main edge."""
        at = 1 + int(np.argmin(self.los_clearance_m[1:-1] / self.radius_m[1:-1]))
        return Clearance(
            distance_m=float(self.profile.distance_m[at]),
            radius_m=float(self.radius_m[at]),
            los_clearance_m=float(self.los_clearance_m[at]),
            clearance_60_m=float(self.clearance_60_m[at]),
            elevation_m=float(self.profile.top_m[at]),
            bulge_m=float(self.bulge_m[at]),
        )

    def filled_in(self, count: int = 401) -> "RadioPath":
        """The same path with the straight ground between the profile's points looked at too."""
        return replace(self, profile=self.profile.filled_in(np.linspace(0, self.profile.length_m, count)))

    def height_to_clear_m(self, raised: Raised, *, share: float) -> float:
        """The least height of one mast, or of two equal ones, that clears this share of the zone."""
        along = self.profile.distance_m[1:-1] / self.profile.length_m
        lever = {"tx": 1 - along, "rx": along, "both": np.ones(len(along))}[raised]
        own_m = (1 - along) * self.tx_height_m * (raised != "rx") + along * self.rx_height_m * (
            raised != "tx"
        )
        lacking_m = (share * self.radius_m - self.los_clearance_m)[1:-1] + own_m
        return max(0.0, float((lacking_m / lever).max()))
