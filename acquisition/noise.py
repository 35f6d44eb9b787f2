"""The noise under a signal, from the bins on both sides of it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rfwalk.acquisition.spectrum import Floats, Periodograms, Spectrum

_LOG_PER_DB = math.log(10) / 10
MAX_DROOP = 6 * _LOG_PER_DB
"""The most that the receiver's filter is taken to fall, as a parabola, by the edge of the sampled band."""
_RIPPLE = 1 * _LOG_PER_DB  # A real noise floor is this uneven with nothing on the air.
_MAX_TILT = 3 * _LOG_PER_DB
_OUTLIER_SIGMAS = 4.5
_MAX_CELLS = 8
_MIN_CELL_BINS = 6


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Powers are per bin."""

    power: float
    """The best estimate under the signal."""
    reference: float
    """What to detect against: as `power`, but higher where the droop is in doubt."""
    variance: float
    """The relative variance of `reference`."""
    beside: float
    """The plain mean beside the signal, with no droop fitted and only what is clearly foreign left out."""


class NoiseBins:
    """Bins `first` to `last` on each side of the centre, in cells, to gauge those within `half_width`."""

    def __init__(
        self, periodograms: Periodograms, *, length: int, half_width: int, first: int, last: int
    ) -> None:
        width = last - first + 1
        cells = min(max(width // _MIN_CELL_BINS, 2), _MAX_CELLS)
        offsets = first + np.arange(width - width % cells).reshape(cells, -1)
        self._indices = length // 2 + np.array([-offsets, offsets])
        # Droop is a straight line in log power against squared frequency, which is 1 at the band's edge.
        self._squares = np.mean((2 * offsets / length) ** 2, axis=1)
        self._inside_square = (2 / length) ** 2 * half_width * (half_width + 1) / 3
        self._variance_terms = np.array(
            [periodograms.variance_terms(bins) for bins in (1, offsets.shape[1], offsets.size)]
        )

    def measure(self, spectrum: Spectrum) -> Noise:
        variances = self._variance_terms @ spectrum.weight_products / spectrum.weight**2
        bin_variance, cell_variance, side_variance = map(float, variances)
        bins = np.maximum(spectrum.energy[self._indices] / spectrum.weight, 1e-40)
        counts = _without_spurs(bins, bin_variance)
        levels = (bins * counts).sum(axis=2) / counts.sum(axis=2)
        logs = np.log(levels)
        clean = self._clean_cells(logs, cell_variance)
        weights = counts.sum(axis=2) * clean
        variance = side_variance * self._indices[0].size / float(weights.sum())
        power, reference, variance = self._carried_inwards(levels, weights / weights.sum(), variance)
        # A side that is a little louder may be a tilt in the floor, which the signal's bins then share.
        plausible = clean.any(axis=0) & (logs - logs.min(axis=0) <= _MAX_TILT)
        beside = float(levels[clean | plausible].mean())
        return Noise(power=power, reference=reference, variance=variance, beside=beside)

    def _clean_cells(self, logs: Floats, variance: float) -> NDArray[np.bool_]:
        """Noise is alike on both sides and falls gently outwards. A cell that does not is left out."""
        margin = max(_RIPPLE, _OUTLIER_SIGMAS * math.sqrt(2 * variance + variance**2))
        quieter = logs.min(axis=0)
        clean = logs <= np.minimum.accumulate(quieter) + margin
        # A transmitter's skirt and a filter's edge both differ from the middle cell by more than droop.
        usable = np.flatnonzero(clean.any(axis=0))
        middle = usable[(usable.size - 1) // 2]
        droop = MAX_DROOP * np.abs(self._squares - self._squares[middle])
        return np.asarray(clean & (np.abs(logs - quieter[middle]) <= droop + margin))

    def _carried_inwards(
        self, levels: Floats, weights: Floats, variance: float
    ) -> tuple[float, float, float]:
        """The power, reference and variance of a `Noise`."""
        centre = float(weights.sum(axis=0) @ self._squares)
        arms = self._squares - centre
        spread = float(weights.sum(axis=0) @ arms**2)
        reach = centre - self._inside_square
        most = MAX_DROOP * reach
        if 9 * variance * reach**2 >= most**2 * spread:
            # Too few bins to measure the droop better than its bound tells it.
            level = float((weights * levels).sum())
            return level, level * math.exp(most), variance
        slope = float((weights * arms * np.log(levels)).sum()) / spread
        rise_variance = variance * reach**2 / spread
        level = float((weights * levels * np.exp(-slope * arms)).sum()) * math.exp(-rise_variance / 2)
        # A floor that climbs outwards by more than chance is a neighbour's doing, not the filter's.
        rise = max(-slope * reach, -4 * math.sqrt(rise_variance))
        power, reference = (level * math.exp(min(rise, bound)) for bound in (most, 4 * most))
        return power, reference, variance + rise_variance


def gamma_quantile(variance: float, *, sigmas: float) -> float:
    """Wilson and Hilferty's upper quantile of a mean of periodograms whose own mean is 1."""
    return (1 - variance / 9 + sigmas * math.sqrt(variance) / 3) ** 3


def _without_spurs(bins: Floats, variance: float) -> NDArray[np.bool_]:
    median = np.sort(bins, axis=2)[:, :, bins.shape[2] // 2, np.newaxis]
    # The median is itself unsteady, and lies under the mean.
    limit = gamma_quantile(variance, sigmas=_OUTLIER_SIGMAS + 1) / gamma_quantile(variance, sigmas=-0.5)
    return bins <= median * max(limit, math.exp(_RIPPLE))
