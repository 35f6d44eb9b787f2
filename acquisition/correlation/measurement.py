"""The power of a block in which the search has seen the code."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from rfwalk.acquisition.correlation.blocks import shifted_down
from rfwalk.acquisition.correlation.code import Code, Floats, Indices, energy
from rfwalk.acquisition.correlation.delays import clock_correction, delay_profile, doppler_lines, find_paths
from rfwalk.acquisition.correlation.doppler import despread, tap_powers
from rfwalk.acquisition.correlation.excision import Cleaned
from rfwalk.hardware.radio import Samples

_MAX_COMPARED_PERIODS = 128
_MIN_COMPARED_CHIPS = 31


@dataclass(frozen=True)
class Measurement:
    """Powers are relative to the block's."""

    power: float
    noise: float
    """Over the sampled band."""
    foreign_power: float
    """What repeats with our code's period, but is not our code."""
    offset_hz: float
    profile: Floats
    pulse: Floats
    """The profile that one path alone would give."""


def measure(block: Cleaned, code: Code, *, offset_hz: float) -> Measurement:
    """Despread by the bare chips, not the matched filter. By Parseval's theorem the taps' energies then
    sum to the received power, whatever the channel, and no path's sidelobes are counted twice.
    """
    centred = code.periods(shifted_down(block.samples, offset_hz / code.sample_rate_hz))
    spectra = fft.fft(centred, norm="forward", overwrite_x=True)
    periods = len(spectra)
    correction = clock_correction(spectra.take(code.lines, axis=1), code)

    def lines_at(shift: int) -> Samples:
        return np.asarray(spectra.take(code.lines + shift, axis=1, mode="wrap") * correction)

    lines = lines_at(0)
    profiles = np.array([energy(code.correlate(lines_at(at))).mean(axis=0) for at in doppler_lines(code)])
    paths = find_paths(profiles, code, periods=periods)
    gains = despread(code.to_taps(lines), paths.taps, code)
    found = tap_powers(gains, paths.strengths**2 + 1e-30, code, periods=periods)

    # One path of unit power, through the same notches and taps, gives the scale.
    kept = ~block.notched.take(code.lines + round(offset_hz / code.line_spacing_hz), mode="wrap")
    unit_path = energy(code.to_taps(code.spectrum * kept * code.chip_spectrum.conj() / code.length))
    scale = max(float(unit_path[paths.main_lobe].sum()), 1e-30)
    return Measurement(
        power=float(found.powers.sum()) / scale,
        noise=found.noise * code.period_samples / max(int(kept.sum()), 1),
        foreign_power=_foreign_power(lines[:_MAX_COMPARED_PERIODS], paths.taps, code),
        offset_hz=offset_hz + found.offset_hz,
        profile=delay_profile(paths.taps, found.powers, code, error=found.error),
        pulse=delay_profile(np.arange(code.taps), unit_path, code, error=0),
    )


def _foreign_power(lines: Samples, taps: Indices, code: Code) -> float:
    """The power of the one pattern, outside our paths, that all periods share, whatever its phase in each.

    Two m-sequences of one length can correlate at 37 % of the peak, which no threshold on noise rejects.
    """
    if code.length < _MIN_COMPARED_CHIPS or taps.size > code.taps // 2:
        return 0.0
    rest = code.correlate(lines)
    rest[:, taps] = 0
    levels = np.maximum(energy(rest).sum(axis=1), 1e-30)
    rest /= np.sqrt(levels)[:, None]
    largest = float(np.linalg.eigvalsh(rest @ rest.conj().T)[-1])
    colour = energy(fft.fft(rest)).sum(axis=0, dtype=np.float64)
    ratio = len(rest) * float(colour @ colour) / max(float(colour.sum()) ** 2, 1e-30)
    # Noise alone reaches the Marchenko-Pastur edge. Past it, the eigenvalue gives the pattern's strength.
    if largest < 1.05 * (1 + np.sqrt(ratio)) ** 2:
        return 0.0
    lifted = largest - 1 - ratio
    share = (lifted + np.sqrt(lifted**2 - 4 * ratio)) / 2 / (len(rest) - 1)
    return float(share * levels.mean() / energy(code.correlate(code.spectrum)).sum())
