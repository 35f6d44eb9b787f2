"""From samples to symbols. Timing and carrier are recovered blind: the known bits play no part."""

import numpy as np
from scipy import fft

from rfwalk.acquisition.correlation.blocks import shifted_down
from rfwalk.acquisition.correlation.code import Code, Floats, energy
from rfwalk.acquisition.correlation.delays import MAX_CLOCK_PPM
from rfwalk.acquisition.waveform import pulse_response
from rfwalk.hardware.radio import Samples

OVERSAMPLING = 4
MIN_TIMING_CHIPS = 512
MAX_TIMING_CHIPS = 16_384
CARRIER_CHIPS = 256
_TIMING_GROUP = 64
_TIMING_SNR = 500
"""What the timing window gathers, if it can: a jitter of under a hundredth of a chip."""
_CARRIER_GROUP = 8
_MAX_CARRIER_ERROR = 1 / 64
"""In cycles a chip: how far the carrier may be from where the search saw it."""


def matched(samples: Samples, code: Code, *, offset_hz: float) -> Samples:
    """Shift to the carrier, apply the matched filter and resample to four samples a chip, in one FFT."""
    per_chip = code.waveform.samples_per_chip
    chips = samples.size // per_chip
    padded = fft.next_fast_len(chips + 16)
    spectrum = fft.fft(shifted_down(samples, offset_hz / code.sample_rate_hz), padded * per_chip)
    reach = min(int((1 + code.waveform.roll_off) / 2 * padded), padded - 1)
    band = np.arange(-reach, reach + 1)
    resampled = np.zeros(padded * OVERSAMPLING, np.complex64)
    resampled[band] = spectrum[band] * pulse_response(code.waveform, band / padded).astype(np.float32)
    return np.asarray(fft.ifft(resampled, overwrite_x=True)[: chips * OVERSAMPLING])


def at_chip_centres(filtered: Samples) -> Samples:
    """Oerder and Meyr's timing: the energy has a line at the chip rate, whose phase marks the centres."""
    quarters = energy(filtered).reshape(-1, OVERSAMPLING)
    line = (quarters[:, 0] - quarters[:, 2]) + 1j * (quarters[:, 3] - quarters[:, 1])
    # A short block cannot show a clock error, and a fit to one would only add jitter.
    max_cycles = MAX_CLOCK_PPM * 1e-6 if line.size > MAX_TIMING_CHIPS // 4 else 0
    phases, _ = _follow(line, group=_TIMING_GROUP, window=_timing_chips(line), max_cycles=max_cycles)
    times = OVERSAMPLING * (np.arange(line.size) - phases / (2 * np.pi))
    return _interpolated(filtered, times[(times >= 1) & (times < filtered.size - 2)])


def _timing_chips(line: Samples) -> int:
    """A strong signal needs only a short window, which gets over a jump in timing sooner."""
    sums = np.add.reduceat(line, np.arange(0, line.size, _TIMING_GROUP))
    steady = max(float(np.vdot(sums[:-1], sums[1:]).real), 1e-30)
    snr = steady / max(float(energy(sums).sum()) - steady, 1e-30)
    return int(np.clip(_TIMING_GROUP * _TIMING_SNR / snr, MIN_TIMING_CHIPS, MAX_TIMING_CHIPS))


def without_carrier(symbols: Samples) -> tuple[Samples, float]:
    """Squaring strips the data. Returns the symbols, still of unknown sign, and the cycles a chip removed."""
    phases, cycles = _follow(
        symbols**2, group=_CARRIER_GROUP, window=CARRIER_CHIPS, max_cycles=2 * _MAX_CARRIER_ERROR
    )
    angles = (phases / 2 % (2 * np.pi)).astype(np.float32)
    return np.asarray(symbols * (np.cos(angles) - 1j * np.sin(angles))), cycles / 2


def _follow(line: Samples, *, group: int, window: int, max_cycles: float) -> tuple[Floats, float]:
    """The unwrapped phase of a noisy spectral line at each chip, and its mean frequency in cycles a chip.

    The window looks both ways, so there is no loop to pull in, and the first chip is as good as the last.
    """
    starts = np.arange(0, line.size, group)
    sums = np.add.reduceat(line, starts)
    size = fft.next_fast_len(8 * sums.size)
    trials = fft.fftfreq(size, group)
    cycles = trials[np.where(np.abs(trials) <= max_cycles, np.abs(fft.fft(sums, size)), -1).argmax()]
    half = window // group // 2
    steady = np.convolve(shifted_down(sums, cycles * group), np.hanning(2 * half + 1))[half:-half]
    wander = np.angle(np.vdot(steady[:-1], steady[1:])) / (2 * np.pi * group)
    chips = np.arange(line.size) - (group - 1) / 2
    phases = np.interp(chips, starts, np.unwrap(np.angle(steady))) + 2 * np.pi * cycles * chips
    return phases, float(cycles + wander)


def _interpolated(samples: Samples, times: Floats) -> Samples:
    """Lagrange's cubic, which at four samples a chip errs by less than -45 dB."""
    at = times.astype(np.intp)
    x = (times - at).astype(np.float32)
    outer = samples[at + 2] * (x + 1) - samples[at - 1] * (x - 2)
    inner = samples[at] * (x - 1) - samples[at + 1] * x
    return np.asarray(outer * (x * (x - 1) / 6) + inner * ((x + 1) * (x - 2) / 2))
