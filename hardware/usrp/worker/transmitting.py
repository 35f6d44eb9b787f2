"""Sending one period in a loop, in a burst for each dwell."""

from __future__ import annotations

import base64
import itertools
import math
import time
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import numpy as np
import uhd

from rfwalk.hardware.errors import RadioLostError
from rfwalk.hardware.usrp.frequency_plan import transmit_offset_hz
from rfwalk.hardware.usrp.worker.device import Device

_Event = uhd.types.TXMetadataEventCode
_GAPS = (_Event.underflow, _Event.underflow_in_packet, _Event.seq_error, _Event.seq_error_in_packet)
_STEP_S = 0.02
_MAX_STEP_SAMPLES = 1 << 18
_SEND_TIMEOUT_S = 2.0
_ACKNOWLEDGE_S = 2.0
_PROGRESS_EVERY_S = 0.5

Steps = Generator[None, None, None]


class Transmitting:
    def __init__(
        self,
        tell: Callable[[dict[str, Any]], None],
        *,
        receiver_lo_offset_hz: float | None,
        period: str,
        frequencies_hz: list[float],
        gain_db: float,
        dwell_s: float | None,
        **radio: Any,
    ) -> None:
        self._tell = tell
        choose = partial(transmit_offset_hz, receiver_lo_offset_hz)
        self._device = Device("tx", port="TX/RX", choose_offset_hz=choose, **radio)
        for frequency_hz in frequencies_hz:
            self._device.check(frequency_hz=frequency_hz, gain_db=gain_db)
        self._frequencies_hz, self._gain_db, self._dwell_s = frequencies_hz, gain_db, dwell_s or math.inf
        self._rate_hz = self._device.sample_rate_hz
        self._step_samples = min(math.ceil(_STEP_S * self._rate_hz), _MAX_STEP_SAMPLES)
        samples = np.frombuffer(base64.b64decode(period), np.complex64)
        self._period_samples = len(samples)
        # A step that starts anywhere in the period is then one contiguous slice.
        self._looped = np.resize(samples, (1, len(samples) + self._step_samples))
        self.stream: int | None = None
        self._steps: Steps | None = None
        self._sent = self._underflows = 0
        self._told_s = 0.0

    def describe(self) -> dict[str, Any]:
        return self._device.describe()

    def start(self, *, stream: int, seconds: float | None) -> None:
        self.stop()
        self.stream = stream
        self._sent = self._underflows = 0
        self._steps = self._run(seconds or math.inf)

    def stop(self) -> dict[str, Any]:
        steps, self._steps = self._steps, None
        if steps is not None:
            steps.close()
        return self._progress()

    @property
    def has_work(self) -> bool:
        return self._steps is not None

    def step(self) -> None:
        steps, self._steps = self._steps, None
        assert steps is not None
        for _ in steps:  # One step. After an error or the last step, nothing is left to do.
            self._steps = steps
            return
        self._tell({"finished": True})

    def _run(self, seconds: float) -> Steps:
        slot_end_s = end_s = math.nan
        try:
            for frequency_hz in itertools.cycle(self._frequencies_hz):
                # Only between bursts: a change on the air can give a spike at full power.
                tuning = self._device.tune(frequency_hz=frequency_hz, gain_db=self._gain_db)
                now_s = self._device.time_s()
                if math.isnan(end_s):
                    slot_end_s, end_s = now_s, now_s + seconds
                # Retuning comes out of the dwell, so that the cycle keeps its period. Only a stall shifts it.
                slot_end_s = max(slot_end_s + self._dwell_s, now_s + self._dwell_s / 2)
                yield from self._burst(min(slot_end_s, end_s) - now_s, tuning)
                if slot_end_s >= end_s - 1 / self._rate_hz:
                    return
        finally:
            self._device.set_gain(0.0)

    def _burst(self, duration_s: float, tuning: dict[str, Any]) -> Steps:
        wanted = duration_s * self._rate_hz
        if wanted < 1:
            return
        metadata = uhd.types.TXMetadata()
        metadata.start_of_burst = True
        sent = 0
        try:
            while wanted - sent >= 0.5:
                place = sent % self._period_samples
                chunk = self._looped[:, place : place + max(1, round(min(self._step_samples, wanted - sent)))]
                count = self._device.streamer.send(chunk, metadata, _SEND_TIMEOUT_S)
                if not count:
                    raise RadioLostError(
                        "The USRP takes no more samples. Check the USB cable, and replug it."
                    )
                if not sent:
                    self._tell({"tuning": tuning})
                metadata.start_of_burst = False
                sent += count
                self._sent += count
                self._read_events(0.0)
                yield
        finally:
            self._end_burst()

    def _end_burst(self) -> None:
        """Wait until the last sample has left, as the queue would otherwise go out with the next tuning."""
        metadata = uhd.types.TXMetadata()
        metadata.end_of_burst = True
        self._device.streamer.send(np.zeros((1, 0), np.complex64), metadata, _SEND_TIMEOUT_S)
        deadline_s = time.monotonic() + _ACKNOWLEDGE_S
        while not self._read_events(0.05) and time.monotonic() < deadline_s:
            pass

    def _read_events(self, timeout_s: float) -> bool:
        """Count the gaps, and say whether the radio has acknowledged the end of the burst."""
        event = uhd.types.TXAsyncMetadata()
        ended = False
        while not ended and self._device.streamer.recv_async_msg(event, timeout_s):
            self._underflows += event.event_code in _GAPS
            ended = event.event_code == _Event.burst_ack
        if time.monotonic() - self._told_s > _PROGRESS_EVERY_S:
            self._told_s = time.monotonic()
            self._tell({"progress": self._progress()})
        return ended

    def _progress(self) -> dict[str, Any]:
        return {"on_air_s": self._sent / self._rate_hz, "underflows": self._underflows}
