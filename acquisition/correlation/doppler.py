"""Despreading each tap, and summing its energy over the Doppler spread with the noise taken off."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from rfwalk.acquisition.correlation.code import TAPS_PER_CHIP, Code, Floats, Indices, energy
from rfwalk.hardware.radio import Samples

GROUP_CHIPS = 16
_PADDING = 2
_WORTH_KEEPING = 0.5
"""The spread takes in bins that stand, on average, this much of the noise over it."""
_NEGLIGIBLE = 3e-5
"""And this share of the signal, so that a strong signal's skirts do not lead it into the code's sidelobes."""
_MARGIN_BINS = 3


@dataclass(frozen=True)
class TapPowers:
    powers: Floats
    """At each tap, with the noise taken off."""
    error: float
    """The standard deviation that noise gives each of them."""
    noise: float
    """The power in the waveform's band that does not despread."""
    offset_hz: float
    """The centre of the Doppler spread."""


def despread(periods: Samples, taps: Indices, code: Code) -> Samples:
    """Each tap's gain against time, one row a tap, summed over groups of chips."""
    group = min(GROUP_CHIPS, code.length + 1)
    gains = np.empty((taps.size, len(periods), (code.length + 1) // group), np.complex64)
    # One silent chip makes the period a power of two, which the groups divide.
    received = np.zeros((len(periods), code.length + 1), np.complex64)
    for phase in range(TAPS_PER_CHIP):
        chosen = taps % TAPS_PER_CHIP == phase
        received[:, :-1] = periods[:, phase::TAPS_PER_CHIP]
        known = np.zeros((code.length + 1, np.count_nonzero(chosen)), np.complex64)
        known[:-1] = code.chips[np.subtract.outer(np.arange(code.length), taps[chosen] // TAPS_PER_CHIP)]
        grouped = received.reshape(len(periods), -1, group).swapaxes(0, 1)
        gains[chosen] = (grouped @ known.reshape(len(grouped), group, -1)).T
    return gains.reshape(taps.size, -1)


def tap_powers(gains: Samples, weights: Floats, code: Code, *, periods: int) -> TapPowers:
    """Sum each tap over the Doppler bins that hold the signal. `weights` says which taps show them best."""
    chips = periods * code.length
    size = fft.next_fast_len(_PADDING * gains.shape[1])
    padding = size / gains.shape[1]
    spectra = fft.fftshift(energy(fft.fft(gains, size)), axes=1) / np.float32(chips) ** 2
    cycles = fft.fftshift(fft.fftfreq(size))
    near = np.abs(cycles) < 0.25
    # The outer half holds no Doppler: only noise, and the code's own sidelobes, as the inner half does.
    floors = spectra[:, ~near].mean(axis=1, dtype=np.float64)
    excess = spectra[:, near] - floors[:, None]
    cycles = cycles[near]
    shape = weights @ excess
    worth = _WORTH_KEEPING * (weights @ floors) + _NEGLIGIBLE * shape.sum() / padding
    spread = _spread(shape - worth, margin=round(_MARGIN_BINS * padding))
    droop = np.sinc(cycles[spread]) ** 2
    bins = (spread.stop - spread.start) / padding
    centre = np.average(cycles[spread], weights=np.maximum(shape[spread], 1e-30))
    powers = (excess[:, spread] / droop).sum(axis=1) / padding
    if code.length > GROUP_CHIPS:
        # An m-sequence has sidelobes on every Doppler line but its own, so the floor took one line too many.
        powers += min(bins / periods, 1) * np.maximum(powers.sum() / TAPS_PER_CHIP - powers, 0) / code.length
    return TapPowers(
        powers=powers,
        error=float(floors.mean() * np.sqrt(bins)),
        noise=_noise(gains[weights.argmax()]) * gains.shape[1] / chips,
        offset_hz=float(centre * gains.shape[1] / periods * code.line_spacing_hz),
    )


def best_run(scores: Floats) -> slice:
    """The run of scores with the greatest sum."""
    totals = np.concatenate([[0], np.cumsum(scores, dtype=np.float64)])
    stop = int((totals[1:] - np.minimum.accumulate(totals[:-1])).argmax()) + 1
    return slice(int(totals[:stop].argmin()), stop)


def _spread(scores: Floats, *, margin: int) -> slice:
    run = best_run(scores)
    margin += (run.stop - run.start) // 10
    return slice(max(run.start - margin, 0), min(run.stop + margin, scores.size))


def _noise(gain: Samples) -> float:
    """The noise in each value. The code's sidelobes are lines in Doppler, and a median steps over them."""
    window = np.hanning(gain.size + 2)[1:-1]
    outer = np.abs(fft.fftfreq(gain.size)) >= 0.25
    return float(np.median(energy(fft.fft(gain * window))[outer]) / np.log(2) / (window @ window))
