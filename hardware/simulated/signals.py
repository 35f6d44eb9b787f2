"""The parts that simulated IQ is made of. Each has a mean power of 1."""

import math

import numpy as np
from numpy.typing import NDArray

from rfwalk.hardware.errors import HardwareInputError
from rfwalk.hardware.radio import Samples

Floats = NDArray[np.float64]

_MAX_OVERSAMPLING = 32
_MAX_TABLE_SAMPLES = 1 << 22
_SCATTERERS = 64
_STEPS_PER_DOPPLER_CYCLE = 64
DROOP_TAPS = 65


def amplitude(level_db: float) -> float:
    return float(10 ** (level_db / 20))


def phasors(cycles: Floats) -> Samples:
    # Whole cycles go first, as the quick single-precision sine needs a small angle.
    return _polar(1.0, (cycles - np.rint(cycles)).astype(np.float32))


def _polar(sizes: NDArray[np.float32] | float, turns: NDArray[np.float32]) -> Samples:
    angles = turns * np.float32(2 * np.pi)
    result = np.empty(angles.shape, np.complex64)
    np.multiply(np.cos(angles), sizes, out=result.real)
    np.multiply(np.sin(angles), sizes, out=result.imag)
    return result


def white_noise(random: np.random.Generator, count: int) -> Samples:
    """By Box and Muller's method, which in single precision takes a third of standard_normal's time."""
    sizes, turns = random.random((2, count), dtype=np.float32)
    return _polar(np.sqrt(-np.log(1 - sizes)), turns)


def band_noise(random: np.random.Generator, count: int, *, low: float, high: float) -> Samples:
    """Noise between two frequencies, in cycles a sample. Where the band passes ±0.5, that part is lost."""
    edges = np.fft.fftfreq(count) + np.array([[-0.5], [0.5]]) / count
    shares = np.diff(np.clip(edges, low, high), axis=0)[0] / (high - low)
    bins = white_noise(random, count) * np.sqrt(shares)
    return np.fft.ifft(bins, norm="forward").astype(np.complex64)


def droop_taps(droop_db: float) -> NDArray[np.float32]:
    response = 10 ** (-droop_db / 20 * np.linspace(0, 1, 513) ** 2)
    return np.roll(np.fft.irfft(response), DROOP_TAPS // 2)[:DROOP_TAPS].astype(np.float32)


class LoopedWaveform:
    """A period that can be read between its samples, as a receiver with another clock does."""

    def __init__(self, period: Samples) -> None:
        power = float(np.mean(np.abs(period) ** 2)) if period.size else 0.0
        if not 0 < power < math.inf:
            raise HardwareInputError("The simulated transmitter needs a waveform with some power in it.")
        self.length = length = period.size
        self._oversampling = min(max(_MAX_TABLE_SAMPLES // length, 1), _MAX_OVERSAMPLING)
        bins = np.zeros(length * self._oversampling, np.complex64)
        bins[np.rint(np.fft.fftfreq(length) * length).astype(int)] = np.fft.fft(period, norm="forward")
        self._table = (np.fft.ifft(bins, norm="forward") / math.sqrt(power)).astype(np.complex64)
        self._slopes = np.roll(self._table, -1) - self._table

    def at(self, positions: Floats) -> Samples:
        fine = positions * self._oversampling
        whole = np.floor(fine)
        indices = whole.astype(np.int64)
        indices -= indices // self._table.size * self._table.size  # Several times quicker than %.
        samples = self._slopes[indices]
        samples *= (fine - whole).astype(np.float32)
        samples += self._table[indices]
        return samples


class Fading:
    """One path's gain: a steady part and, with a Rice factor, scatterers all round (Clarke's model)."""

    def __init__(self, random: np.random.Generator, *, rice_k_db: float | None, doppler: float) -> None:
        """`doppler` is in cycles a sample."""
        scattered = 0.0 if rice_k_db is None else 1 / (1 + 10 ** (min(rice_k_db, 300) / 10))
        self._steady = math.sqrt(1 - scattered) * complex(np.exp(2j * np.pi * random.random()))
        self._strength = math.sqrt(scattered / _SCATTERERS)
        # Evenly spread over half a circle, so that no two share a Doppler shift and the mean power is 1.
        self._shifts = doppler * np.cos(np.pi * (np.arange(_SCATTERERS) + random.random()) / _SCATTERERS)
        self._phases = random.random(_SCATTERERS)
        self._step = int(min(max(1 / (_STEPS_PER_DOPPLER_CYCLE * doppler or 1e-9), 1), 1024))

    def gains(self, first: int, count: int) -> Samples | complex:
        if not self._strength:
            return self._steady
        knots = np.arange(first // self._step, (first + count - 1) // self._step + 2) * self._step
        scattered = phasors(np.outer(knots, self._shifts) + self._phases).sum(axis=1)
        gains = self._steady + self._strength * scattered
        between = gains[:-1, None] + np.diff(gains)[:, None] * (
            np.arange(self._step, dtype="f4") / self._step
        )
        return np.asarray(between.reshape(-1)[first % self._step :][:count], np.complex64)
