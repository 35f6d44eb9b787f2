"""The search over carrier offset and code phase, with a threshold set by the false-alarm rate."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from rfwalk.acquisition.correlation.code import Code, Floats, Indices, energy
from rfwalk.acquisition.waveform import UNKNOWN_FREQUENCY_HZ
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.signal_settings import Estimator
from rfwalk.hardware.radio import Samples

DOPPLER_PPM = 0.2
"""Added to the oscillators' offset: 60 m/s."""
MAX_CELLS = 200_000_000
_EARLY_LOOKS_CHIPS = (2_000, 8_000, 24_000)
_EARLY_SHARE = 0.1
"""The share of the false-alarm rate that each early look spends."""
_GRID_GAIN = 0.82
"""What is left, on average, of a peak that falls between the cells."""
_CHUNK_CELLS = 1 << 15
_MIN_PHASES_FOR_VARIANCE = 128


@dataclass(frozen=True)
class Sighting:
    offset_hz: float | None
    """The strongest carrier offset, to a quarter of the line spacing; None if nothing crossed."""
    limit_snr: float
    """The SNR over the sampled band at which the whole block crosses the threshold half the time."""
    density: float
    """The power over the sampled band of white noise as dense as all that the matched filter passes."""


def threshold(looks: Floats | float, probability: float) -> Floats:
    """What the mean energy of independent looks at unit noise exceeds with this probability."""
    return np.asarray(gammainccinv(looks, probability) / looks)


class Search:
    """Each period is correlated coherently and the energies add, so drift and fading cost little.

    Offsets lie half a line apart. The sum is looked at a few times on the way: a strong signal stops early.
    """

    def __init__(self, code: Code, settings: Estimator, frequency_hz: float | None) -> None:
        self._code = code
        reach_hz = (settings.max_offset_ppm + DOPPLER_PPM) * 1e-6 * abs(frequency_hz or UNKNOWN_FREQUENCY_HZ)
        reach = math.ceil(min(2 * reach_hz / code.line_spacing_hz, code.period_samples - 1))
        self._offsets = np.arange(-reach, reach + 1)
        self._phases = fft.next_fast_len(max(code.lines.size, 3 * (code.length + 1) // 2), real=True)
        self._early_looks = sorted({chips // code.length + 1 for chips in _EARLY_LOOKS_CHIPS})
        if self._offsets.size * self._phases > MAX_CELLS:
            raise InputError(
                f"Searching ±{reach_hz:,.0f} Hz for a code of {code.length:,} chips takes more than "
                f"{MAX_CELLS:,} cells. Lower max_offset_ppm or pn_order, or raise the sample rate."
            )

    def find(self, samples: Samples, *, false_alarm_rate: float) -> Sighting:
        periods = self._code.periods(samples)
        early = [look for look in self._early_looks if 2 * look <= len(periods)]
        per_cell = false_alarm_rate / (self._offsets.size * self._phases)
        rates = [per_cell * _EARLY_SHARE] * len(early) + [per_cell * (1 - _EARLY_SHARE * len(early))]
        offsets = self._offsets
        sums: Floats = np.zeros((offsets.size, self._phases), np.float32)
        density, done, offset_hz = 0.0, 0, None
        for look, rate in zip([*early, len(periods)], rates, strict=True):
            if done == self._early_looks[-1]:
                # By now any signal that can cross has begun to show, so the poorer half of the offsets go.
                better = np.argsort(sums.max(axis=1))[offsets.size // 2 :]
                offsets, sums = offsets[better], sums[better]
            density += self._add(periods[done:look], offsets, sums)
            done = look
            if (row := self._crossing(sums, look, rate)) is not None:
                offset_hz = float(offsets[row] * self._code.line_spacing_hz / 2)
                break
        excess = float(threshold(len(periods), rates[-1])) - 1
        return Sighting(offset_hz, excess / (self._code.period_samples * _GRID_GAIN), density / done)

    def _add(self, periods: Samples, offsets: Indices, sums: Floats) -> float:
        """Add each period's energy at each cell to `sums`, and return the sum of the periods' densities."""
        code = self._code
        width, reach = code.lines.size, self._offsets[-1]
        halves = np.arange(2 * code.lines[0] - reach, 2 * code.lines[-1] + reach + 1)
        spectra = fft.fft(periods, 2 * code.period_samples).take(halves, axis=1, mode="wrap")
        template = code.spectrum.conj()
        densities = energy(spectra[:, reach::2][:, :width]) @ energy(template)
        # Every period counts alike, so a burst of interference is one look and no more.
        spectra /= np.sqrt(np.maximum(densities, 1e-20))[:, None]
        grids = [np.ascontiguousarray(spectra[:, half::2]) for half in range(2)]
        depth = max(_CHUNK_CELLS // self._phases, 1)
        batch = max(depth // len(periods), 1)
        for first in range(0, len(periods), depth):
            cells = np.empty((batch, min(depth, len(periods) - first), self._phases), np.complex64)
            for row in range(0, offsets.size, batch):
                starts = (offsets[row : row + batch] + reach).tolist()
                cells[..., width:] = 0
                for start, target in zip(starts, cells, strict=False):
                    band = grids[start % 2][first : first + depth, start // 2 : start // 2 + width]
                    np.multiply(band, template, out=target[:, :width])
                parts = fft.ifft(cells[: len(starts)], norm="forward", overwrite_x=True).view(np.float32)
                squares = np.einsum("rpc,rpc->rc", parts, parts)
                sums[row : row + batch] += squares[:, ::2] + squares[:, 1::2]
        return float(densities.sum()) / code.period_samples

    def _crossing(self, sums: Floats, looks: int, per_cell: float) -> int | None:
        means = np.maximum(sums.mean(axis=1), 1e-20)
        peaks = sums.max(axis=1)
        nominal = float(threshold(looks, per_cell))
        for row in sorted(np.flatnonzero(peaks > nominal * means), key=lambda row: -peaks[row]):
            # Interference that is alike in each period gives fewer independent looks, and a wider spread.
            spread = 0.0
            if self._phases >= _MIN_PHASES_FOR_VARIANCE:
                spread = float(np.var(np.minimum(sums[row] / means[row], nominal)))
            if peaks[row] > threshold(1 / max(spread, 1 / looks), per_cell) * means[row]:
                return int(row)
        return None
