"""The simulated receiver: its clock, its faults, and a front end with a B210's nominal levels."""

import math
import time
from collections.abc import Generator

import numpy as np

from rfwalk.hardware.errors import HardwareError, HardwareInputError, RadioLostError, SamplesLostError
from rfwalk.hardware.radio import Block, RadioInfo, Samples, Tuning
from rfwalk.hardware.simulated import signals
from rfwalk.hardware.simulated.channel import Air, Channel, generator
from rfwalk.hardware.simulated.signals import amplitude
from rfwalk.hardware.simulated.transmission import Transmission

FREQUENCY_RANGE_HZ = (70e6, 6e9)
GAIN_RANGE_DB = (0.0, 76.0)
THERMAL_DBM_PER_HZ = -174.0
CONVERTER_DBFS_PER_HZ = -145.0
TOP_CODE = 2047 / 2048
SETTLING_S = 0.05
_PIECE_SAMPLES = 1 << 13  # Keeps the work in the processor's cache.
_UNPLUGGED = "The simulated radio was unplugged."


class SimulatedReceiver:
    """dBFS = dBm at the connector + gain. Paced, it delivers in real time; otherwise as fast as it can."""

    def __init__(self, channel: Channel, *, sample_rate_hz: float, period: Samples, paced: bool) -> None:
        self.info = RadioInfo(
            device="simulated",
            serial="SIMULATED",
            port="RX2",
            sample_rate_hz=sample_rate_hz,
            gain_range_db=GAIN_RANGE_DB,
            simulated=True,
            settings={"seed": channel.seed, "noise_figure_db": channel.noise_figure_db},
        )
        self._channel = channel
        self._rate_hz = sample_rate_hz
        self._paced = paced
        self._waveform = signals.LoopedWaveform(period)
        self._droop_taps = signals.droop_taps(channel.droop_db) if channel.droop_db else None
        self._air = Air()
        self._tuning: Tuning | None = None
        self._now = 0  # In samples since it was opened.
        self._opened_s = time.time()
        self._opened_monotonic_s = time.monotonic()
        self._unplugged = False
        faults: list[tuple[float | None, HardwareError]] = [
            (channel.overflow_after_s, SamplesLostError("The simulated radio overflowed.")),
            (channel.timeout_after_s, SamplesLostError("The simulated radio timed out.")),
            (channel.unplug_after_s, RadioLostError(_UNPLUGGED)),
        ]
        self._faults = [(after_s, error) for after_s, error in faults if after_s is not None]
        self._faults.sort(key=lambda fault: fault[0])
        self.reseed()

    @property
    def time_s(self) -> float:
        """Unix time. Setting it changes what the clock reads, and moves neither faults nor fading."""
        return self._opened_s + self._present() / self._rate_hz

    @time_s.setter
    def time_s(self, time_s: float) -> None:
        self._opened_s = time_s - self._present() / self._rate_hz

    def set_air(self, air: Air) -> None:
        self._air = air

    def reseed(self, *keys: object) -> None:
        """Start noise, fading, phases and drift afresh, from the channel's seed and these keys alone."""
        keys = (self._channel.seed, *keys)
        self._random = generator(*keys, "noise")
        self._transmission = Transmission(
            self._channel, self._waveform, sample_rate_hz=self._rate_hz, keys=keys
        )
        self._origin = self._now = self._present()

    def plug_in(self) -> None:
        self._unplugged = False

    def tune(self, *, frequency_hz: float, gain_db: float) -> Tuning:
        self._check_plugged_in()
        if not FREQUENCY_RANGE_HZ[0] <= frequency_hz <= FREQUENCY_RANGE_HZ[1]:
            raise HardwareInputError(
                f"{frequency_hz / 1e6:g} MHz is outside the simulated radio's range, 70 to 6000 MHz."
            )
        if not GAIN_RANGE_DB[0] <= gain_db <= GAIN_RANGE_DB[1]:
            raise HardwareInputError(
                f"A gain of {gain_db:g} dB is outside the simulated radio's range, 0 to 76 dB."
            )
        gain_db = float(round(gain_db))
        reference_dbm = 0.0 - gain_db if self._channel.power_reference else None
        self._tuning = Tuning(frequency_hz=frequency_hz, gain_db=gain_db, power_reference_dbm=reference_dbm)
        self._now = self._present() + round(SETTLING_S * self._rate_hz)
        return self._tuning

    def stream(self, block_samples: int) -> Generator[Block, None, None]:
        self._check_plugged_in()
        if self._tuning is None or self._tuning.gain_db is None:
            raise HardwareError("Tune the simulated radio before streaming from it.")
        if block_samples < 1:
            raise HardwareInputError(f"A block needs at least one sample, not {block_samples}.")
        frequency_hz, gain_db = self._tuning.frequency_hz, self._tuning.gain_db
        self._now = self._present()
        # The filter looks this far to each side, so its input runs ahead of the clock.
        margin = 0 if self._droop_taps is None else signals.DROOP_TAPS // 2
        held = np.zeros(0, np.complex64)
        while True:
            first = self._now
            self._pass(block_samples)
            wanted = block_samples + 2 * margin - held.size
            samples = self._antenna(first - margin + held.size, wanted, frequency_hz, gain_db)
            if self._droop_taps is not None:
                samples = np.concatenate((held, samples))
                held = samples[-2 * margin :]
                samples = np.convolve(samples, self._droop_taps, "valid").astype(np.complex64, copy=False)
            yield Block(samples=self._converted(samples), time_s=self._opened_s + first / self._rate_hz)

    def close(self) -> None:
        """There is nothing to release, and it may be used again."""

    def _present(self) -> int:
        if not self._paced:
            return self._now
        return max(self._now, math.ceil((time.monotonic() - self._opened_monotonic_s) * self._rate_hz))

    def _check_plugged_in(self) -> None:
        if self._unplugged:
            raise RadioLostError(_UNPLUGGED)

    def _pass(self, count: int) -> None:
        """Let a block's time go by, and raise the first fault that is due."""
        self._now += count
        if self._paced:
            time.sleep(max(self._opened_monotonic_s + self._now / self._rate_hz - time.monotonic(), 0))
        if self._faults and self._faults[0][0] * self._rate_hz < self._now:
            _, error = self._faults.pop(0)
            self._unplugged = isinstance(error, RadioLostError)
            raise error

    def _antenna(self, first: int, count: int, tuned_hz: float, gain_db: float) -> Samples:
        """Noise, stations and the transmitter, at their levels in the converter."""
        gain = amplitude(gain_db) * self._compression(gain_db)
        thermal = gain * amplitude(THERMAL_DBM_PER_HZ + self._channel.noise_figure_db)
        samples = signals.white_noise(self._random, count)
        samples *= math.hypot(thermal, amplitude(CONVERTER_DBFS_PER_HZ)) * math.sqrt(self._rate_hz)
        for centre_hz, width_hz, dbm in self._air.stations:
            offset, width = (centre_hz - tuned_hz) / self._rate_hz, width_hz / self._rate_hz
            if abs(offset) - width / 2 < 0.5:
                samples += gain * amplitude(dbm) * self._station(first, count, offset=offset, width=width)
        for slot, sent_hz in enumerate(self._air.frequencies_hz):
            # Any further off, and part of the waveform would fold over the edge of the band.
            if abs(sent_hz - tuned_hz) <= self._rate_hz / 4:
                self._add_transmitter(samples, first, slot=slot, tuned_hz=tuned_hz, gain=gain)
        return samples

    def _station(self, first: int, count: int, *, offset: float, width: float) -> Samples:
        if width > 1e-9:
            return signals.band_noise(self._random, count, low=offset - width / 2, high=offset + width / 2)
        return signals.phasors((np.arange(count, dtype=np.float64) + (first - self._origin)) * offset)

    def _add_transmitter(
        self, samples: Samples, first: int, *, slot: int, tuned_hz: float, gain: float
    ) -> None:
        air, dies_after_s = self._air, self._channel.transmitter_dies_after_s
        sent_hz, slots = air.frequencies_hz[slot], len(air.frequencies_hz)
        input_dbm = air.input_dbm(sent_hz, self._opened_s + (first + samples.size / 2) / self._rate_hz)
        if input_dbm is None:
            return
        if dies_after_s is not None:
            samples = samples[: max(round(dies_after_s * self._rate_hz) - first, 0)]
        for start in range(0, samples.size, _PIECE_SAMPLES):
            piece = samples[start : start + _PIECE_SAMPLES]
            span = first + start - self._origin, piece.size
            signal = self._transmission.samples(*span, sent_hz=sent_hz, tuned_hz=tuned_hz)
            signal *= gain * amplitude(input_dbm)
            if air.dwell_s is not None and slots > 1:
                signal *= self._transmission.on_air(*span, slot=slot, slots=slots, dwell_s=air.dwell_s)
            piece += signal

    def _compression(self, gain_db: float) -> float:
        """A weak signal gets through only for the share of the time that the blocker is not clipped."""
        if self._channel.blocker_dbm is None:
            return 1.0
        return 2 / math.pi * math.asin(1 / max(amplitude(self._channel.blocker_dbm + gain_db), 1))

    def _converted(self, samples: Samples) -> Samples:
        if self._channel.dc_dbfs is not None:
            samples += amplitude(self._channel.dc_dbfs) * (1 + 1j) / math.sqrt(2)
        parts = samples.view(np.float32)
        np.clip(parts, -1, TOP_CODE, out=parts)
        return samples
