"""Shadowing as a repeatable function of place."""

import math

import numpy as np
from numpy.typing import NDArray

from rfwalk.hardware.simulated.channel import generator

_WAVES = 1024


class ShadowingField:
    """Gaussian in dB, with a correlation of exp(-d / decorrelation_m). Floors are independent.

    It is a sum of plane waves drawn from that correlation's spectrum, so it needs no grid and has no edge.
    """

    def __init__(self, *, seed: int, sigma_db: float, decorrelation_m: float) -> None:
        self._seed = seed
        self._sigma_db = sigma_db
        self._decorrelation_m = decorrelation_m
        self._floors: dict[float, NDArray[np.float64]] = {}

    def at(self, x_m: float, y_m: float, floor: float = 0) -> float:
        """The extra loss in dB."""
        if floor not in self._floors:
            self._floors[floor] = self._waves(floor)
        along_x, along_y, phases = self._floors[floor]
        total = float(np.cos(along_x * x_m + along_y * y_m + phases).sum())
        return self._sigma_db * math.sqrt(2 / _WAVES) * total

    def _waves(self, floor: float) -> NDArray[np.float64]:
        random = generator(self._seed, "shadowing", float(floor) + 0.0)
        # The share of the spectrum beyond wavenumber k is 1 / sqrt(1 + (k dc)²). One wave to each stratum.
        beyond = (np.arange(1, _WAVES + 1) - random.random(_WAVES)) / _WAVES
        wavenumbers = np.sqrt(1 / beyond**2 - 1) / self._decorrelation_m
        bearings, phases = 2 * np.pi * random.random((2, _WAVES))
        return np.array([wavenumbers * np.cos(bearings), wavenumbers * np.sin(bearings), phases])
