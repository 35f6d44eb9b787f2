"""Taking tones and narrow interference out of a block, before the code is looked for."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from rfwalk.acquisition.correlation.blocks import phasor, shifted_down
from rfwalk.acquisition.correlation.code import Code, Mask, energy
from rfwalk.campaigns.errors import InputError
from rfwalk.hardware.radio import Samples

MAX_TONES = 8
TONE_RATIO = 20
"""How far a tone stands over the peaks of the cells around it. The code's own lines are all alike."""
NOTCH_RATIO = 12
"""How far a notched cell stands over the band's median: more than multipath or noise can raise it."""
_NEIGHBOURS = np.arange(-16, 17)
_FINE_STEPS = 64


@dataclass(frozen=True)
class Cleaned:
    samples: Samples
    """Scaled so that the block had unit power, which keeps single precision in range."""
    power: float
    """The block's power before scaling, relative to full scale."""
    notched: Mask
    """Which cells were cut out. They are one line wide, in the order of an FFT of one period."""


def cleaned(block: Samples, code: Code) -> Cleaned:
    """Tones are subtracted, which leaves no skirts; whatever still stands out is notched."""
    power = float(np.mean(np.square(block.view(np.float32), dtype=np.float64))) * 2
    if not math.isfinite(power):
        raise InputError("The samples hold NaN or infinity. Check the recording's data type.")
    samples = block / np.float32(max(math.sqrt(power), 1e-30))
    cell = -(-block.size // code.period_samples)
    band = np.arange(-(code.length // 2), code.length // 2 + 1)
    # Padding to whole periods gives each cell exactly one of the code's lines.
    size = cell * code.period_samples
    for subtracted in range(MAX_TONES + 1):
        spectrum = fft.fft(samples, size)
        cells = energy(spectrum).reshape(-1, cell)
        peaks = cells.max(axis=1)
        top = int(peaks.argmax())
        around = max(np.median(peaks[band]), np.median(peaks.take(top + _NEIGHBOURS, mode="wrap")))
        if subtracted == MAX_TONES or peaks[top] <= TONE_RATIO * around:
            break
        samples = _without_tone(samples, (top * cell + int(cells[top].argmax())) / size)
    levels = cells.sum(axis=1)
    notched = levels > NOTCH_RATIO * np.median(levels[band])
    if notched.any():
        spectrum.reshape(-1, cell)[notched] = 0
        samples = fft.ifft(spectrum, overwrite_x=True)[: block.size]
    return Cleaned(samples, power, notched)


def _without_tone(samples: Samples, cycles_per_sample: float) -> Samples:
    """Subtract the least-squares tone that lies within a bin of this frequency."""
    step = max(samples.size // _FINE_STEPS, 1)
    whole = samples[: samples.size - samples.size % step]
    sums = shifted_down(whole, cycles_per_sample).reshape(-1, step).sum(axis=1).astype(np.complex128)
    times = np.arange(sums.size) * step
    error = 0.0
    for span in 8.0 ** -np.arange(8):
        trials = error + np.linspace(-span, span, 17) / samples.size
        error = trials[np.abs(np.exp(-2j * np.pi * np.outer(trials, times)) @ sums).argmax()]
    tone = phasor(cycles_per_sample + error, samples.size)
    return np.asarray(samples - tone * np.complex64(np.mean(samples * tone.conj())))
