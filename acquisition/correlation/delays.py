"""Where in delay the signal lies: the sample clock's drift, the taps that hold paths, and their spread."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from rfwalk.acquisition.correlation.code import TAPS_PER_CHIP, Code, Floats, Indices, energy, signed
from rfwalk.acquisition.correlation.search import threshold
from rfwalk.hardware.radio import Samples

MAX_CLOCK_PPM = 60
MAX_PATH_TAPS = 256
MAX_PROFILE_VALUES = 256
PROFILE_RANGE_DB = 25
MIN_SPREAD_CHIPS = 0.3
"""A smaller spread cannot be told from the width of the pulse itself."""
_CLOCK_STEP_CHIPS = 0.1
_CLOCK_GROUPS = 16
_DOPPLER_LINES = 3
_MARGIN_TAPS = 2
_FALSE_TAP_RATE = 1e-3
_NEAR_TAPS = 32
_FALSE_NEAR_TAP_RATE = 0.05
_SIDELOBE_RATIO = 24
_CAUGHT_SHARE = 0.8
"""What one period's correlation keeps of a path that is a quarter of a line off."""


@dataclass(frozen=True)
class Paths:
    taps: Indices
    """The taps that hold a path or the skirt of its pulse."""
    strengths: Floats
    """The matched filter's energy over the noise, at each of them."""
    main_lobe: Indices
    """The run of taps around the strongest, counted from it."""


def clock_correction(lines: Samples, code: Code) -> Samples:
    """What to multiply each period's lines by, to undo the clock error: that which gives the tallest peak."""
    periods = len(lines)
    reach = int(MAX_CLOCK_PPM * 1e-6 * periods * code.length / _CLOCK_STEP_CHIPS)
    # Energy has twice the bandwidth of amplitude, so it is shifted on a grid of four to the chip.
    size = 4 * (code.length + 1)
    looks = energy(fft.ifft(lines * code.spectrum.conj(), size))
    starts = np.unique(np.arange(_CLOCK_GROUPS) * periods // _CLOCK_GROUPS)
    groups = np.add.reduceat(looks, starts)
    around = groups.sum(axis=0).argmax() + np.arange(-min(32, size // 2), min(32, size // 2))
    spectra = fft.rfft(groups.take(around, axis=1, mode="wrap"))
    times = (starts + np.append(starts[1:], periods)) / (2 * periods) - 0.5
    drifts_chips = np.arange(-reach, reach + 1) * _CLOCK_STEP_CHIPS
    turns = np.multiply.outer(np.outer(drifts_chips, times), 4 * fft.rfftfreq(around.size))
    profiles = fft.irfft((spectra * np.exp(2j * np.pi * turns)).sum(axis=1))
    drift_chips = drifts_chips[profiles.max(axis=1).argmax()]
    shifts = drift_chips * ((np.arange(periods) + 0.5) / periods - 0.5) / code.length
    angles = (2 * np.pi * np.outer(shifts, code.lines)).astype(np.float32)
    return np.asarray(np.cos(angles) + 1j * np.sin(angles))


def find_paths(profiles: Floats, code: Code, *, periods: int) -> Paths:
    """The taps that stand out in any of the profiles, which are taken at several Doppler shifts."""
    floors = np.median(profiles, axis=1, keepdims=True) / threshold(periods, 0.5)
    excess = profiles - floors
    strengths = excess.max(axis=0)
    strongest, peak = int(strengths.argmax()), strengths.max()
    # Echoes mostly lie near the strongest path, where there are few taps to be wrong about.
    near = np.abs(signed(np.arange(code.taps) - strongest, code.taps)) <= _NEAR_TAPS
    near_noise = threshold(periods, _FALSE_NEAR_TAP_RATE / profiles[:, near].size)
    noise = floors * (np.where(near, near_noise, threshold(periods, _FALSE_TAP_RATE / profiles.size)) - 1)
    # What a profile misses by Doppler spreads over all its taps, and does not average down as noise does.
    caught = (
        np.sum(excess, axis=1, where=excess > np.maximum(noise, peak / 10), keepdims=True) / TAPS_PER_CHIP
    )
    sidelobes = _SIDELOBE_RATIO * np.minimum(floors, (caught.sum() - _CAUGHT_SHARE * caught) / code.length)
    held = (excess > np.maximum(noise + sidelobes, peak / 1000)).any(axis=0)
    held[strongest] = True
    centres = np.flatnonzero(held)
    centres = centres[np.argsort(-strengths[centres])[:MAX_PATH_TAPS]]
    taps = np.unique(np.add.outer(centres, np.arange(-_MARGIN_TAPS, _MARGIN_TAPS + 1)) % code.taps)
    runs = _runs(np.sort(signed(taps - strongest, code.taps)))
    return Paths(taps, np.maximum(strengths[taps], 0), next(run for run in runs if 0 in run))


def doppler_lines(code: Code) -> range:
    """The shifts, in lines, at which to look for paths. A short code's lines lie far beyond any Doppler."""
    reach = min(_DOPPLER_LINES, code.length // 256)
    return range(-reach, reach + 1)


def _runs(places: Indices) -> list[Indices]:
    return np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)


def delay_profile(taps: Indices, powers: Floats, code: Code, *, error: float) -> Floats:
    """Power at each tap from the first that stands clear of `error`, with zero where none does.

    It reaches a quarter of a period each way: anything further is a jump in code phase, not an echo.
    """
    delays = signed(taps - taps[powers.argmax()], code.taps)
    floor = min(max(5 * error, powers.max() * 10 ** (-PROFILE_RANGE_DB / 10)), powers.max())
    kept = (powers >= floor) & (np.abs(delays) <= max(code.taps // 4, min(64, code.length)))
    profile = np.zeros(np.ptp(delays[kept]) + 1)
    profile[delays[kept] - delays[kept].min()] = powers[kept]
    return profile


def rms_spread_chips(profile: Floats, *, pulse: Floats) -> float | None:
    """The profile's RMS width less that of one path's own pulse, or None if too little is left."""
    spread = np.sqrt(max(_variance(profile) - _variance(pulse), 0)) / TAPS_PER_CHIP
    return float(spread) if spread >= MIN_SPREAD_CHIPS else None


def _variance(profile: Floats) -> float:
    delays = np.arange(profile.size)
    return float(np.average((delays - np.average(delays, weights=profile)) ** 2, weights=profile))
