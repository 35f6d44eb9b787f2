"""Receiving into the ring. Only settled samples with no gap among them go in."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np
import uhd

from rfwalk.hardware.errors import HardwareInputError, RadioLostError, SamplesLostError
from rfwalk.hardware.usrp.frequency_plan import receive_offset_hz
from rfwalk.hardware.usrp.ring import map_ring
from rfwalk.hardware.usrp.worker.device import Device

_Code = uhd.types.RXMetadataErrorCode
_STEP_S = 0.01
_MAX_STEP_SAMPLES = 1 << 18
_SILENCE_S = 0.5
_DRAIN_SILENCE_S = 0.1
_DRAIN_LIMIT_S = 5.0
_OVERFLOW = (
    "The USRP overflowed: the laptop fell behind. If it recurs, lower the rate or close other programs."
)


class Receiving:
    def __init__(
        self,
        tell: Callable[[dict[str, Any]], None],
        *,
        lo_offset_hz: float | None,
        settling_s: float,
        ring_handle: int | str,
        ring_samples: int,
        **radio: Any,
    ) -> None:
        self._tell, self._settling_s = tell, settling_s
        self._ring = map_ring(ring_handle, ring_samples)
        self._device = Device("rx", choose_offset_hz=partial(receive_offset_hz, lo_offset_hz), **radio)
        self._device.usrp.set_rx_agc(False, 0)
        self._device.usrp.set_rx_dc_offset(True, 0)
        self._device.usrp.set_rx_iq_balance(True, 0)
        self._rate_hz = self._device.sample_rate_hz
        self._packet_s = self._device.streamer.get_max_num_samps() / self._rate_hz
        self._least_step = min(math.ceil(_STEP_S * self._rate_hz), _MAX_STEP_SAMPLES)
        self._scrap = np.empty(_MAX_STEP_SAMPLES, np.complex64)
        self._metadata = uhd.types.RXMetadata()
        self.stream: int | None = None
        self._running = False

    def describe(self) -> dict[str, Any]:
        # UHD cannot read the three switches back.
        return self._device.describe(
            agc=False, dc_correction=True, iq_correction=True, settling_s=self._settling_s
        )

    def tune(self, *, frequency_hz: float, gain_db: float) -> dict[str, Any]:
        return self._device.tune(frequency_hz=frequency_hz, gain_db=gain_db)

    def gps_sentences(self) -> dict[str, Any]:
        if not self._device.has_gpsdo:
            raise HardwareInputError(
                'position.source is "gpsdo", but this radio has no GPSDO. If one is fitted, connect the '
                'external power supply; otherwise use "serial" or "gpsd".'
            )
        read = self._device.usrp.get_mboard_sensor
        sensors = (self._device.optional(partial(read, name, 0)) for name in ("gps_gpgga", "gps_gprmc"))
        return {"sentences": [sensor.value for sensor in sensors if sensor is not None]}

    def start(self, *, stream: int) -> None:
        self.stream = stream
        self._written = self._read = 0
        self._step_samples = self._least_step
        now_s = self._device.time_s()
        self._unix_minus_device_s = time.time() - now_s
        # By time stamp, so that what is left of an earlier stream is dropped with the settling.
        self._settled_s = now_s + self._settling_s
        self._next_s = -math.inf
        self._start_s = math.nan
        self._command(uhd.types.StreamMode.start_cont)
        self._running = True

    def free(self, *, read: int) -> None:
        self._read = read

    def stop(self) -> None:
        if not self._running:
            return
        self._running = False
        self._command(uhd.types.StreamMode.stop_cont)
        deadline_s = time.monotonic() + _DRAIN_LIMIT_S
        while True:  # An overflow met here lies after every sample that was handed over.
            self._receive(self._scrap, _DRAIN_SILENCE_S)
            if self._metadata.end_of_burst or self._metadata.error_code == _Code.timeout:
                return
            if time.monotonic() > deadline_s:
                raise RadioLostError("The USRP does not stop streaming. Unplug it, and plug it in again.")

    @property
    def has_work(self) -> bool:
        """With the ring full the radio's own buffer fills next, and then it reports the overflow."""
        return self._running and self._written - self._read < len(self._ring)

    def step(self) -> None:
        if self._written == 0 and self._next_s < self._settled_s - 0.5 / self._rate_hz:
            self._settle()
        else:
            self._keep()

    def _settle(self) -> None:
        left = (self._settled_s - self._next_s) * self._rate_hz
        count, first_s = self._receive_checked(self._scrap[: max(1, round(min(left, self._least_step)))])
        self._next_s = first_s + count / self._rate_hz

    def _keep(self) -> None:
        capacity = len(self._ring)
        place = self._written % capacity
        room = min(self._step_samples, capacity - place, capacity - (self._written - self._read))
        began_s = time.monotonic()
        count, first_s = self._receive_checked(self._ring[place : place + room])
        if self._written == 0:
            self._start_s = first_s + self._unix_minus_device_s
        elif abs(gap := (first_s - self._next_s) * self._rate_hz) > 0.5:
            self._spoil(f"The USRP's time stamps jump by {gap:,.0f} samples, so some were lost on the way.")
        self._next_s = first_s + count / self._rate_hz
        self._written += count
        self._tell({"written": self._written, "start_s": self._start_s})
        # Longer steps clear a backlog at less cost; short ones keep the answer to a request prompt.
        backlog = time.monotonic() - began_s < _STEP_S / 2
        wanted = 2 * self._step_samples if backlog else self._step_samples // 2
        self._step_samples = min(max(wanted, self._least_step), _MAX_STEP_SAMPLES)

    def _receive_checked(self, into: np.typing.NDArray[np.complex64]) -> tuple[int, float]:
        """The count, which may be short, and the device time of the first sample."""
        count = self._receive(into, _SILENCE_S)
        code = self._metadata.error_code
        if code == _Code.overflow:
            self._spoil(_OVERFLOW)
        if code == _Code.timeout:
            self._spoil(
                "The USRP timed out: no samples came. If it recurs, check the USB cable and the power."
            )
        if code != _Code.none:
            self._spoil(f"The USRP reports {self._metadata.strerror()}. If it recurs, check the USB cable.")
        if not count:
            return 0, self._next_s
        return count, self._metadata.time_spec.get_real_secs()

    def _receive(self, into: np.typing.NDArray[np.complex64], silence_s: float) -> int:
        # recv() checks nothing: it needs contiguous complex64, a row for each channel.
        return int(self._device.streamer.recv(into[np.newaxis], self._metadata, silence_s + self._packet_s))

    def _spoil(self, message: str) -> NoReturn:
        self.stop()  # If the radio is unplugged, this is what finds out.
        raise SamplesLostError(message)

    def _command(self, mode: Any) -> None:
        command = uhd.types.StreamCMD(mode)
        command.stream_now = True
        self._device.streamer.issue_stream_cmd(command)
