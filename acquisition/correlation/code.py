"""The known code as the receiver sees it: a comb of spectral lines, one code period apart."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rfwalk.acquisition.waveform import pn_bits, pulse_response
from rfwalk.campaigns.signal_settings import Waveform
from rfwalk.hardware.radio import Samples

Floats = NDArray[np.floating]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]

TAPS_PER_CHIP = 2
"""Delays are resolved into taps half a chip apart, which is fine enough for any roll-off."""


def energy(values: Samples) -> Floats:
    return np.asarray(np.square(values.real) + np.square(values.imag))


def signed(places: Indices, size: int) -> Indices:
    """Places on a circle, counted both ways from zero."""
    return (places + size // 2) % size - size // 2


class Code:
    def __init__(self, waveform: Waveform, sample_rate_hz: float) -> None:
        self.waveform = waveform
        self.sample_rate_hz = sample_rate_hz
        self.chips = (1 - 2 * pn_bits(waveform)).astype(np.float32)
        self.length = self.chips.size
        self.taps = TAPS_PER_CHIP * self.length
        self.period_samples = self.length * waveform.samples_per_chip
        self.chip_rate_hz = sample_rate_hz / waveform.samples_per_chip
        self.line_spacing_hz = sample_rate_hz / self.period_samples
        reach = min(int((1 + waveform.roll_off) / 2 * self.length), self.length - 1)
        self.lines = np.arange(-reach, reach + 1)
        self.pulse = pulse_response(waveform, self.lines / self.length)
        self.chip_spectrum = fft.fft(self.chips)[self.lines]
        shaped = self.chip_spectrum * self.pulse
        self.spectrum: Samples = (shaped / np.linalg.norm(shaped)).astype(np.complex64)
        """The lines of the waveform at unit power."""

    def periods(self, samples: Samples) -> Samples:
        """The whole periods, one a row."""
        return samples[: samples.size - samples.size % self.period_samples].reshape(-1, self.period_samples)

    def to_taps(self, lines: Samples) -> Samples:
        """From the lines of the band to one period of taps, with the first tap at zero delay."""
        padded = np.zeros((*lines.shape[:-1], self.taps), np.complex64)
        padded[..., self.lines] = lines
        return np.asarray(fft.ifft(padded, norm="forward", overwrite_x=True))

    def correlate(self, lines: Samples) -> Samples:
        """The matched filter's output at each tap. A path of unit power peaks at 1."""
        return self.to_taps(lines * self.spectrum.conj())
