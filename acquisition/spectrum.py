"""Windowed periodograms, summed so that readings add up to a point and a recording streams."""

import threading
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from rfwalk.acquisition.fast_fft import RowFft
from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.hardware.radio import Samples

Floats = NDArray[np.float64]

CLIP_LEVEL = 0.99
"""An I or Q this large counts as clipped. It lies under the top code of any converter of 8 bits or more."""
FLOOR_DBFS = -300.0
"""What no power at all reads as."""
_WINDOWS = ("hann", "hamming", "blackman", "blackmanharris", "nuttall", "flattop", "bartlett", "boxcar")
_CHUNK_SAMPLES = 1 << 17  # Stays in the processor's cache from the window to the sum.
_SQUARED_SAMPLES = 1 << 13


def to_dbfs(power: float) -> float:
    return float(10 * np.log10(power)) if power > 10 ** (FLOOR_DBFS / 10) else FLOOR_DBFS


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """Periodograms summed, each weighted by the samples that it stands for. `a + b` joins two."""

    sample_rate_hz: float
    count: int
    """How many periodograms; 0 for a block shorter than one FFT."""
    weight: float
    """The sum of their weights: the number of samples."""
    energy: Floats
    """The weighted sum in each bin, from the lowest frequency up."""
    dc_energy: float
    """The same for the steady DC, which is kept out of the bins."""
    weight_products: Floats
    """Sums of squared weights, and of the products of those that overlap. They give the variance."""
    squared_energy: Floats
    """Summed periodograms of the squared signal, which has a line at twice the carrier's offset."""
    squared_count: int
    peak_amplitude: float
    """The largest I or Q."""
    clipped_samples: int

    def __add__(self, other: Self) -> "Spectrum":
        if (self.sample_rate_hz, self.energy.size) != (other.sample_rate_hz, other.energy.size):
            raise ValueError("Only spectra of one sample rate and FFT length can be added.")
        return Spectrum(
            sample_rate_hz=self.sample_rate_hz,
            count=self.count + other.count,
            weight=self.weight + other.weight,
            energy=self.energy + other.energy,
            dc_energy=self.dc_energy + other.dc_energy,
            weight_products=self.weight_products + other.weight_products,
            squared_energy=self.squared_energy + other.squared_energy,
            squared_count=self.squared_count + other.squared_count,
            peak_amplitude=max(self.peak_amplitude, other.peak_amplitude),
            clipped_samples=self.clipped_samples + other.clipped_samples,
        )

    @property
    def power(self) -> Floats:
        """Mean power in each bin. Whatever the window, the bins add up to the power of the samples."""
        return self.energy / (self.weight or 1)

    @property
    def dbfs(self) -> Floats:
        return 10 * np.log10(np.maximum(self.power, 10 ** (FLOOR_DBFS / 10)))

    @property
    def frequencies_hz(self) -> Floats:
        """Each bin's offset from the tuned frequency."""
        length = self.energy.size
        return (np.arange(length, dtype=np.float64) - length // 2) * (self.sample_rate_hz / length)


def window_named(name: str, length: int) -> Floats:
    """A periodic window by SciPy's name, with its parameter after a colon, as in `kaiser:8`."""
    kind, _, parameter = name.lower().partition(":")
    if kind in ("hann", "hanning") and not parameter:
        return np.hanning(length + 1)[:-1].astype(np.float64)  # Spares the slow import below.
    from scipy.signal import get_window

    try:
        with np.errstate(all="ignore"):
            window = np.asarray(get_window((kind, float(parameter)) if parameter else kind, length), float)
        if np.isfinite(window).all() and window.mean() > 0.1 * window.max() > 0:
            return window
    except (ValueError, TypeError, ArithmeticError):
        pass
    raise InputError(
        f'window "{name}" is not a usable window.{did_you_mean(kind, _WINDOWS)} '
        f"Choose one of {', '.join(_WINDOWS)}, or one with a parameter, such as kaiser:8."
    )


class Periodograms:
    """Makes spectra with one window, and knows how much their bins scatter on white noise."""

    def __init__(self, window: Floats, *, sample_rate_hz: float) -> None:
        self._length = length = window.size
        self._sample_rate_hz = sample_rate_hz
        self._half = length - length // 2
        window = window / np.sqrt(length * np.sum(window**2))
        self._rows = max(1, _CHUNK_SAMPLES // length)
        self._fft = RowFft(rows=self._rows, length=length)
        self._fft_lock = threading.Lock()
        # Laid out like a chunk of interleaved I and Q: NumPy is quickest when it need not broadcast.
        self._tiled_window = np.tile(np.repeat(window, 2).astype(np.float32), (self._rows, 1))
        self._hann = window_named("hann", length).astype(np.float32)
        response = scipy.fft.fft(window)
        self._dc_gain = float(response[0].real)
        self._dc_bins = np.flatnonzero(np.abs(response) > 1e-6 * self._dc_gain)
        self._dc_response = (response[self._dc_bins] / self._dc_gain).astype(np.complex64)
        products = window**2, window[self._half :] * window[: length // 2]
        self._covariance = np.array([np.abs(length * scipy.fft.fft(each, length)) ** 2 for each in products])

    def variance_terms(self, width: int) -> Floats:
        """With a spectrum's weights, these give the relative variance of a mean of adjacent bins."""
        pairs = 2.0 * (width - np.arange(width))
        pairs[0] = width
        return np.asarray(self._covariance[:, :width] @ pairs / width**2 * [1, 2])

    def spectrum(self, samples: Samples, *, overlap: bool) -> Spectrum:
        """With `overlap`, each FFT starts half way through the one before."""
        samples = np.ascontiguousarray(samples, dtype=np.complex64)
        hop = self._half if overlap else self._length
        count = max(0, (samples.size - self._length) // hop + 1)
        parts = samples.view(np.float32)
        frames = np.ndarray((count, 2 * self._length), np.float32, parts, strides=(8 * hop, 4))
        energy, dc_energy = np.zeros(2 * self._length), 0.0
        levels = []
        for row in range(0, count, self._rows):
            levels.append(_peak_and_clipped(parts[2 * hop * row : 2 * hop * min(row + self._rows, count)]))
            with self._fft_lock:
                dc_energy += self._add_chunk(frames[row : row + self._rows], energy)
        levels.append(_peak_and_clipped(parts[2 * hop * count :]))
        peak = max(peak for peak, _ in levels)
        weight = samples.size / count if count else 0.0
        squared = self._squared(samples, peak)
        return Spectrum(
            sample_rate_hz=self._sample_rate_hz,
            count=count,
            weight=weight * count,
            energy=self._centred(energy[::2] + energy[1::2]) * weight,
            dc_energy=dc_energy * weight,
            weight_products=np.array([count, (count - 1) * overlap]) * weight**2,
            squared_energy=self._centred(squared.sum(axis=0)),
            squared_count=len(squared),
            peak_amplitude=peak,
            clipped_samples=sum(clipped for _, clipped in levels),
        )

    def _add_chunk(self, frames: NDArray[np.float32], energy: Floats) -> float:
        """Add the frames' squared I and Q to `energy`, and return the energy of the DC that was kept out."""
        rows = len(frames)
        np.multiply(frames, self._tiled_window[:rows], out=self._fft.buffer[:rows].view(np.float32))
        bins = self._fft.transform(rows)
        # Only what keeps its phase through the chunk is DC, so a carrier a few hertz away stays.
        dc = complex(bins[:, 0].sum()) / rows
        bins[:, self._dc_bins] -= dc * self._dc_response
        parts = bins.view(np.float32)
        energy += np.einsum("ij,ij->j", parts, parts)
        return rows * abs(dc / self._dc_gain) ** 2

    def _squared(self, samples: Samples, peak: float) -> Floats:
        rows = min(max(1, _SQUARED_SAMPLES // self._length), samples.size // self._length)
        if not rows or peak < 1e-15:
            return np.zeros((0, self._length))
        start = samples[: rows * self._length].reshape(rows, -1)
        scaled = (start - start.mean()) * np.float32(1 / peak)  # Its fourth power must fit a float32.
        bins = scipy.fft.fft(scaled * scaled * self._hann, overwrite_x=True)
        return np.asarray(bins.real**2 + bins.imag**2, np.float64) * peak**4

    def _centred(self, bins: Floats) -> Floats:
        return np.concatenate((bins[self._half :], bins[: self._half]))


def _peak_and_clipped(parts: NDArray[np.float32]) -> tuple[float, int]:
    # Quicker than max and min, and they too stop at a NaN.
    peak = max(parts.item(parts.argmax()), -parts.item(parts.argmin())) if parts.size else 0.0
    if not peak < 1e12:
        raise InputError(
            "The samples hold a value that is not a number, or is far beyond full scale. "
            "They are damaged, or their format or byte order is not the stated one."
        )
    if peak < CLIP_LEVEL:
        return peak, 0
    return peak, int(np.count_nonzero((np.abs(parts) >= CLIP_LEVEL).view(np.uint16)))
