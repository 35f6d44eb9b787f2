"""The transmitter's signal as it arrives, by sample number."""

import math

import numpy as np
from numpy.typing import NDArray

from rfwalk.hardware.radio import Samples
from rfwalk.hardware.simulated.channel import Channel, generator
from rfwalk.hardware.simulated.signals import Fading, LoopedWaveform, phasors

GAP_S = 0.01
"""The silence while the transmitter retunes, though never over a tenth of the dwell."""


class Transmission:
    """One draw of the code phase, the place in the frequency cycle, and each frequency's fading."""

    def __init__(
        self, channel: Channel, waveform: LoopedWaveform, *, sample_rate_hz: float, keys: tuple[object, ...]
    ) -> None:
        self._channel = channel
        self._waveform = waveform
        self._sample_rate_hz = sample_rate_hz
        self._keys = keys
        self._code_phase, self._cycle_phase = map(float, generator(*keys, "phases").random(2))
        paths = [(0.0, 0.0), *channel.echoes]
        total = sum(10 ** (relative_db / 10) for _, relative_db in paths)
        self._delays = [delay_s * sample_rate_hz for delay_s, _ in paths]
        self._amplitudes = [math.sqrt(10 ** (relative_db / 10) / total) for _, relative_db in paths]
        self._fadings: dict[float, list[Fading]] = {}

    def samples(self, first: int, count: int, *, sent_hz: float, tuned_hz: float) -> Samples:
        """With a mean power of 1."""
        error = self._channel.offset_ppm * 1e-6
        numbers = np.arange(first, first + count, dtype=np.float64)
        positions = numbers * (1 + error) + self._code_phase * self._waveform.length
        total = np.zeros(count, np.complex64)
        for delay, strength, fading in zip(
            self._delays, self._amplitudes, self._fading(sent_hz), strict=True
        ):
            path = self._waveform.at(positions - delay)
            path *= strength * fading.gains(first, count)
            total += path
        offset = (sent_hz - tuned_hz + sent_hz * error) / self._sample_rate_hz
        drift = self._channel.drift_hz_per_s / self._sample_rate_hz**2
        total *= phasors(numbers * (offset + drift / 2 * numbers))
        return total

    def on_air(self, first: int, count: int, *, slot: int, slots: int, dwell_s: float) -> NDArray[np.bool_]:
        """Which samples fall in one frequency's turn."""
        dwell = max(round(dwell_s * self._sample_rate_hz), 1)
        gap = min(round(GAP_S * self._sample_rate_hz), dwell // 10)
        start = first + int(self._cycle_phase * slots * dwell) - slot * dwell
        return np.arange(start, start + count) % (slots * dwell) < dwell - gap

    def _fading(self, sent_hz: float) -> list[Fading]:
        if sent_hz not in self._fadings:
            random = generator(*self._keys, "fading", float(sent_hz))
            doppler = self._channel.doppler_hz / self._sample_rate_hz
            self._fadings[sent_hz] = [
                Fading(random, rice_k_db=self._channel.rice_k_db, doppler=doppler) for _ in self._delays
            ]
        return self._fadings[sent_hz]
