"""From the IQ of some readings to one level, by the bins and by the code."""

import math
import operator
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from rfwalk.acquisition.bins import BinEstimator, BinPower
from rfwalk.acquisition.correlation.estimator import CorrelationEstimator, CorrelationPower
from rfwalk.acquisition.demodulation.demodulator import Demodulated, Demodulator
from rfwalk.acquisition.spectrum import Spectrum
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.signal_settings import Estimator
from rfwalk.hardware.radio import Block, Samples

# This far over their limit, the bins are good to about 0.3 dB. Nearer to it, the code does better.
SOUND_MARGIN_DB = 6.0
EXCESS_DB = 3.0


@dataclass(frozen=True)
class Reading:
    block: Block
    spectrum: Spectrum
    power: BinPower
    arrived_s: float = field(default_factory=time.time)
    """By the laptop's clock, which a recording's own times are not."""


@dataclass(frozen=True, kw_only=True)
class Level:
    """What gapless readings at one gain say together."""

    bins: BinPower
    code: CorrelationPower | None
    """None where the readings are too short to hold the code."""
    bits: Demodulated | None
    method: str
    flags: tuple[str, ...]

    @property
    def used(self) -> BinPower | CorrelationPower:
        return self.code if self.code and self.method == "correlation" else self.bins

    @property
    def has_other_power(self) -> bool:
        """Whether the band holds something else than our code, or more."""
        return "interference" in self.flags or "excess-power" in self.flags


def is_sound(power: BinPower) -> bool:
    return power.detected and power.power_dbfs >= power.limit_dbfs + SOUND_MARGIN_DB


def joined_samples(readings: Sequence[Reading]) -> Samples:
    return np.concatenate([reading.block.samples for reading in readings])


class Meter:
    """The estimators for one frequency of a plan."""

    def __init__(self, plan: Plan, *, sample_rate_hz: float, frequency_hz: float) -> None:
        self.reading_samples = round(plan.reading_s * sample_rate_hz)
        self._waveform = plan.waveform
        self._settings = _with_fitting_fft(plan.estimator, self.reading_samples)
        self._tuned = {"sample_rate_hz": sample_rate_hz, "frequency_hz": frequency_hz}
        self.min_samples = self._settings.fft_length
        self.bins = BinEstimator(self._waveform, self._settings, **self._tuned)

    @cached_property
    def correlator(self) -> CorrelationEstimator:
        return CorrelationEstimator(self._waveform, self._settings, **self._tuned)

    @cached_property
    def demodulator(self) -> Demodulator:
        return Demodulator(self._waveform, self._settings, **self._tuned)

    def reading(self, block: Block) -> Reading:
        spectrum = self.bins.spectrum(block.samples)
        return Reading(block, spectrum, self.bins.estimate(spectrum))

    def bin_power(self, readings: Sequence[Reading], *, trials: int = 1) -> BinPower:
        """The mean in linear power, as a mean in dB reads a fading signal low."""
        return self.bins.estimate(reduce(operator.add, (each.spectrum for each in readings)), trials=trials)

    def code_power(self, samples: Samples, *, trials: int = 1) -> CorrelationPower | None:
        if len(samples) < self.correlator.min_samples:
            return None
        return self.correlator.estimate(samples, trials=trials)

    def level(self, readings: Sequence[Reading], *, trials: int = 1) -> Level:
        bins = self.bin_power(readings, trials=trials)
        samples = joined_samples(readings)
        code = self.code_power(samples, trials=trials)
        bits = self.demodulator.demodulate(samples, found=code) if code and code.detected else None
        method, flags = _choose(bins, code, wanted=self._settings.method)
        flags += ("clipped",) if bins.clipped else ()
        return Level(bins=bins, code=code, bits=bits, method=method, flags=flags)


def _choose(bins: BinPower, code: CorrelationPower | None, *, wanted: str) -> tuple[str, tuple[str, ...]]:
    """The method whose level the point takes, and the flags that go with it."""
    if code is None:
        return "bins", ()
    if not is_sound(bins):
        code_is_deaf = not code.detected and code.limit_dbfs + EXCESS_DB > bins.power_dbfs
        return ("bins" if code_is_deaf and wanted == "bins" else "correlation"), ()
    if bins.power_dbfs <= code.power_dbfs + EXCESS_DB:
        return wanted, ()
    if not code.detected:
        return wanted, ("interference",)
    return "correlation", ("excess-power" if wanted == "correlation" else "interference",)


def _with_fitting_fft(settings: Estimator, reading_samples: int) -> Estimator:
    """A shorter FFT than the default, for readings that would not fill it. That does not move the RSS."""
    default_length = Estimator().fft_length
    if settings.fft_length != default_length or settings.bins or not 128 <= reading_samples < default_length:
        return settings
    return settings.model_copy(update={"fft_length": 2 ** int(math.log2(reading_samples))})
