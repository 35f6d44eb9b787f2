"""A USRP as a `Receiver`."""

import math
import time
from collections.abc import Generator

import numpy as np

from rfwalk.hardware.errors import HardwareInputError, SamplesLostError
from rfwalk.hardware.radio import Block, RadioInfo, Tuning
from rfwalk.hardware.usrp.arguments import full_args
from rfwalk.hardware.usrp.opening import open_radio
from rfwalk.hardware.usrp.process import Message, raised
from rfwalk.hardware.usrp.ring import map_ring, most_ring_samples, new_ring

BUFFER_S = 5.0
MAX_BUFFER_SAMPLES = 1 << 25
_USB_FRAMES = 256
_TEMPERATURE_LIFE_S = 1.0


class UsrpReceiver:
    """The child process fills a ring of shared memory, so that a pause here loses no sample."""

    def __init__(
        self,
        *,
        args: str,
        sample_rate_hz: float,
        port: str = "RX2",
        clock_source: str = "internal",
        lo_offset_hz: float | None = None,
        settling_s: float = 0.06,
    ) -> None:
        args = full_args(args, sample_rate_hz=sample_rate_hz, num_recv_frames=_USB_FRAMES)
        ring_samples = min(math.ceil(BUFFER_S * sample_rate_hz), MAX_BUFFER_SAMPLES, most_ring_samples())
        with new_ring(ring_samples) as handle:
            self._ring = map_ring(handle, ring_samples)
            self._worker, self._info = open_radio(
                "open_receiver",
                args=args,
                sample_rate_hz=sample_rate_hz,
                descriptors=[handle] if isinstance(handle, int) else [],
                port=port,
                clock_source=clock_source,
                lo_offset_hz=lo_offset_hz,
                settling_s=settling_s,
                ring_handle=handle,
                ring_samples=ring_samples,
            )
        self._asked: tuple[float, float] | None = None
        self._tuning: Tuning | None = None
        self._read_back_s = 0.0
        self._stream_number = 0

    @property
    def info(self) -> RadioInfo:
        return self._info

    def tune(self, *, frequency_hz: float, gain_db: float) -> Tuning:
        self._worker.check()
        asked = float(frequency_hz), float(gain_db)
        if asked != self._asked:
            self._end_stream()
        elif self._tuning and time.monotonic() - self._read_back_s < _TEMPERATURE_LIFE_S:
            return self._tuning
        self._asked = None  # If this is cut short, nobody knows what the radio is set to.
        self._tuning = Tuning(**self._worker.request("tune", frequency_hz=asked[0], gain_db=asked[1]))
        self._asked, self._read_back_s = asked, time.monotonic()
        return self._tuning

    def stream(self, block_samples: int) -> Generator[Block, None, None]:
        self._worker.check()
        if block_samples < 1:
            raise HardwareInputError(f"A block needs at least one sample, not {block_samples}.")
        if self._asked is None:
            raise HardwareInputError("The USRP is not tuned. Call tune() before stream().")
        self._end_stream()
        number = self._stream_number
        try:
            self._worker.send("start", stream=number)
            yield from self._blocks(number, block_samples)
        finally:
            if number == self._stream_number:
                self._end_stream()

    def gps_sentences(self) -> list[str]:
        """The GPSDO's latest GGA and RMC, or fewer if it is late. Any thread may ask, at any time."""
        return list(self._worker.request("gps_sentences")["sentences"])

    def close(self) -> None:
        self._stream_number += 1
        self._worker.close()
        self._ring = np.empty(0, np.complex64)

    def _end_stream(self) -> None:
        self._stream_number += 1
        self._worker.send("stop")

    def _blocks(self, number: int, block_samples: int) -> Generator[Block, None, None]:
        capacity = len(self._ring)
        read = written = freed = 0
        start_s = math.nan
        while number == self._stream_number:
            samples = np.empty(block_samples, np.complex64)
            first = read
            while (filled := read - first) < block_samples:
                if read == written:
                    event = self._next_event(number)
                    written, start_s = event["written"], event["start_s"]
                place = read % capacity
                count = min(written - read, block_samples - filled, capacity - place)
                samples[filled : filled + count] = self._ring[place : place + count]
                read += count
                if read - freed >= capacity // 8:
                    freed = read
                    self._worker.send("free", read=read)
            yield Block(samples=samples, time_s=start_s + first / self._info.sample_rate_hz)
        self._worker.check()
        raise SamplesLostError("This stream was ended by a new tuning or a newer stream.")

    def _next_event(self, number: int) -> Message:
        while (event := self._worker.next_event()).get("stream") != number:
            pass
        return raised(event)
