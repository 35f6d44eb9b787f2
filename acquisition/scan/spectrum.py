"""Power against frequency, as a sweep found it."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
CELL_HZ = 50e3
"""The resolution of a radio's sweep, and that to which a file's finer bins are merged."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """Bins in order of frequency. What was not measured has no bin."""

    low_hz: Floats
    high_hz: Floats
    mean_db: Floats
    """The linear mean over all passes, uncalibrated."""
    peak_db: Floats
    """The highest of the passes."""
    backoff_db: Floats
    """How far the gain was lowered to stop clipping. Levels are referred to the full gain."""
    overloaded: NDArray[np.bool_]

    @property
    def centre_hz(self) -> Floats:
        return (self.low_hz + self.high_hz) / 2

    def __len__(self) -> int:
        return self.low_hz.size

    def only(self, chosen: NDArray[np.bool_]) -> Self:
        return type(self)(**{field.name: getattr(self, field.name)[chosen] for field in fields(self)})

    def touching(self, *, low_mhz: float, high_mhz: float) -> Self:
        # One hertz of grace, for the rounding of bin edges.
        return self.only((self.high_hz > low_mhz * 1e6 + 1) & (self.low_hz < high_mhz * 1e6 - 1))


def to_db(power: Floats) -> Floats:
    return 10 * np.log10(np.maximum(power, 1e-30))


def to_power(level_db: Floats) -> Floats:
    return 10 ** (level_db / 10)


def mean_db(levels_db: Floats) -> float:
    """The level of the mean power."""
    return float(10 * np.log10(np.mean(to_power(levels_db))))
