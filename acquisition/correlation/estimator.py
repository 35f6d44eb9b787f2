"""The received power of our own waveform, by correlation with its code."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rfwalk.acquisition.correlation.blocks import min_samples, working_blocks
from rfwalk.acquisition.correlation.code import TAPS_PER_CHIP, Code, Floats
from rfwalk.acquisition.correlation.delays import MAX_PROFILE_VALUES, rms_spread_chips
from rfwalk.acquisition.correlation.excision import cleaned
from rfwalk.acquisition.correlation.measurement import Measurement, measure
from rfwalk.acquisition.correlation.search import Search
from rfwalk.campaigns.signal_settings import Estimator, Waveform
from rfwalk.hardware.radio import Samples

_SILENCE = 1e-30
_OVER_FOREIGN = 1.5
"""Nearly half the power of the worst other m-sequence looks like paths of ours."""
_DYNAMIC_RANGE = 1e-10
"""Further under the block's power than this lies the rounding of single precision."""


@dataclass(frozen=True)
class CorrelationPower:
    detected: bool
    power_dbfs: float
    """The mean power of all paths together; the limit of detection where nothing was detected."""
    limit_dbfs: float
    """The power that would be detected half the time."""
    noise_dbfs: float
    """Noise and interference within the waveform's band, tones aside."""
    carrier_offset_hz: float | None
    rms_delay_spread_s: float | None
    """None where the bandwidth or the SNR does not resolve it."""
    delay_profile: NDArray[np.float64] = field(compare=False)
    """Linear power against delay from the first path's leading edge. It sums to the power."""
    delay_step_s: float


@dataclass
class _Totals:
    """Sums over the blocks, each power weighted by its block's samples."""

    samples: int = 0
    signal: float = 0
    noise: float = 0
    limit: float = 0
    unseen: float = 0
    """The most that the blocks with no detection may hide."""
    offset: float = 0
    best: Measurement | None = None
    best_snr: float = 0


class CorrelationEstimator:
    def __init__(
        self, waveform: Waveform, estimator: Estimator, *, sample_rate_hz: float, frequency_hz: float | None
    ) -> None:
        self._code = Code(waveform, sample_rate_hz)
        self._search = Search(self._code, estimator, frequency_hz)
        self._false_alarm_rate = estimator.false_alarm_rate
        self.min_samples = min_samples(self._code)

    def estimate(self, samples: Samples, *, trials: int = 1) -> CorrelationPower:
        """`trials` is how many such estimates share the false-alarm rate."""
        return self._estimate([samples], self._false_alarm_rate / trials)

    def estimate_stream(self, blocks: Iterable[Samples]) -> CorrelationPower:
        """The mean over a gapless recording, in memory that does not grow with its length."""
        return self._estimate(blocks, self._false_alarm_rate)

    def _estimate(self, pieces: Iterable[Samples], false_alarm_rate: float) -> CorrelationPower:
        # One block's false alarm cannot outweigh the others' silence, so each gets the whole rate.
        totals = _Totals()
        for block in working_blocks(pieces, self._code):
            self._add(block, false_alarm_rate, totals)
        band_share = self._code.lines.size / self._code.period_samples
        noise_dbfs = _dbfs(totals.noise / totals.samples * band_share)
        if totals.signal <= totals.unseen or totals.best is None:
            limit_dbfs = _dbfs(max(totals.limit, totals.signal + totals.unseen) / totals.samples)
            return CorrelationPower(
                False, limit_dbfs, limit_dbfs, noise_dbfs, None, None, np.empty(0), self._tap_s
            )
        power = totals.signal / totals.samples
        spread_chips = rms_spread_chips(totals.best.profile, pulse=totals.best.pulse)
        profile, merged = _shortened(totals.best.profile)
        return CorrelationPower(
            detected=True,
            power_dbfs=_dbfs(power),
            limit_dbfs=_dbfs(totals.limit / totals.samples),
            noise_dbfs=noise_dbfs,
            carrier_offset_hz=totals.offset / totals.signal,
            rms_delay_spread_s=None if spread_chips is None else spread_chips / self._code.chip_rate_hz,
            delay_profile=np.asarray(profile * power / profile.sum(), dtype=np.float64),
            delay_step_s=merged * self._tap_s,
        )

    @property
    def _tap_s(self) -> float:
        return 1 / (TAPS_PER_CHIP * self._code.chip_rate_hz)

    def _add(self, samples: Samples, false_alarm_rate: float, totals: _Totals) -> None:
        block = cleaned(samples, self._code)
        weight = block.power * samples.size
        seen = self._search.find(block.samples, false_alarm_rate=false_alarm_rate)
        found = None if seen.offset_hz is None else measure(block, self._code, offset_hz=seen.offset_hz)
        masked = max(_OVER_FOREIGN * found.foreign_power if found else 0, _DYNAMIC_RANGE)
        totals.samples += samples.size
        if found is None or found.power <= masked:
            limit = weight * max(seen.density * seen.limit_snr, masked)
            totals.noise += weight * seen.density
            totals.limit += limit
            totals.unseen += limit
            return
        totals.noise += weight * found.noise
        totals.limit += weight * min(found.noise * seen.limit_snr, found.power)
        totals.signal += weight * found.power
        totals.offset += weight * found.power * found.offset_hz
        snr = found.power / max(found.noise, _SILENCE)
        if snr > totals.best_snr:
            totals.best, totals.best_snr = found, snr


def _shortened(profile: Floats) -> tuple[Floats, int]:
    """The profile with neighbouring taps merged until it is short enough, and how many each value holds."""
    merged = -(-profile.size // MAX_PROFILE_VALUES)
    return np.add.reduceat(profile, np.arange(0, profile.size, merged)), merged


def _dbfs(power: float) -> float:
    return 10 * math.log10(max(power, _SILENCE))
