"""A SigMF recording, played as a receiver."""

import math
import mmap
import os
import zlib
from bisect import bisect_right
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfwalk.hardware.errors import HardwareInputError
from rfwalk.hardware.radio import Block, RadioInfo, Samples, Tuning
from rfwalk.hardware.sigmf_file import open_sigmf

_MAP_FROM_BYTES = 1 << 21
_FINGERPRINT_SAMPLES = 4096
_MAX_SERIAL_LETTERS = 60
_SAME_FREQUENCY_PPM = 1  # Lets 832.344 MHz stand for 832.344126 MHz.


class RecordingReceiver:
    """Reads one block at a time, so memory does not grow with the recording.

    With `loop` it never ends, and every block is whole: one that reaches the end goes on from the start.
    """

    def __init__(self, path: Path | str, *, loop: bool = False) -> None:
        self._path = Path(path)
        self._recording = recording = open_sigmf(self._path)
        self._loop = loop
        self._played = 0
        self._timed = [segment for segment in recording.segments if not math.isnan(segment.time_s)]
        self.frequency_hz = recording.frequency_hz
        self.sample_count = recording.sample_count
        self._file = recording.data_path.open("rb")
        self.fingerprint = self._fingerprint()
        """Tells one recording from another, whatever their names."""
        self.info = RadioInfo(
            device="recording",
            # So that one recording can calibrate another from the same radio.
            serial=(recording.hardware or "recording")[:_MAX_SERIAL_LETTERS],
            port="",
            sample_rate_hz=recording.sample_rate_hz,
            gain_range_db=None,
            simulated=recording.simulated,
            settings={
                "recording": self._path.name,
                "fingerprint": self.fingerprint,
                "datatype": recording.datatype,
                "hardware": recording.hardware,
            },
        )

    def _fingerprint(self) -> str:
        count = min(_FINGERPRINT_SAMPLES, self.sample_count)
        spare = self.sample_count - count
        parts = b"".join(self._piece(start, count).tobytes() for start in (0, spare // 2, spare))
        return f"{self.sample_count}-{zlib.crc32(parts):08x}"

    def seek(self, sample: int) -> None:
        """Go on as if this many samples had been played."""
        self._played = sample if self._loop else min(sample, self.sample_count)

    @property
    def repeating(self) -> bool:
        """Whether any sample has been played twice."""
        return self._played > self.sample_count

    def tune(self, *, frequency_hz: float, gain_db: float) -> Tuning:
        recorded_hz = self.frequency_hz or frequency_hz
        if not math.isclose(frequency_hz, recorded_hz, rel_tol=_SAME_FREQUENCY_PPM * 1e-6):
            raise HardwareInputError(
                f"{self._path} was recorded at {recorded_hz / 1e6:.10g} MHz, and cannot be tuned to "
                f"{frequency_hz / 1e6:.10g} MHz. Set frequencies_mhz = [{recorded_hz / 1e6:.10g}]."
            )
        return Tuning(frequency_hz=recorded_hz, gain_db=None)

    def stream(self, block_samples: int) -> Generator[Block, None, None]:
        if block_samples < 1:
            raise HardwareInputError(f"A block needs at least one sample, not {block_samples}.")
        while count := block_samples if self._loop else min(block_samples, self.sample_count - self._played):
            time_s, first_sample = self._time_s(), self._played
            yield Block(samples=_scaled(self._read(count)), time_s=time_s, first_sample=first_sample)

    def close(self) -> None:
        self._file.close()

    def _time_s(self) -> float:
        """By the latest capture segment that states its time. It runs on through a loop."""
        if not self._timed:
            return math.nan
        following = bisect_right(self._timed, self._played, key=lambda segment: segment.first_sample)
        segment = self._timed[max(following - 1, 0)]
        return segment.time_s + (self._played - segment.first_sample) / self._recording.sample_rate_hz

    def _read(self, count: int) -> NDArray[Any]:
        pieces = []
        while count:
            position = self._played % self.sample_count
            length = min(count, self.sample_count - position)
            pieces.append(self._piece(position, length))
            self._played += length
            count -= length
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _piece(self, position: int, count: int) -> NDArray[Any]:
        part_type = self._recording.part_type
        start = self._recording.first_byte + position * 2 * part_type.itemsize
        size = count * 2 * part_type.itemsize
        if os.fstat(self._file.fileno()).st_size < start + size:
            raise HardwareInputError(f"{self._recording.data_path} was cut short while it was being read.")
        if size >= _MAP_FROM_BYTES and start % part_type.itemsize == 0:
            # A map of the whole file would keep every page that was read. This one goes with its block.
            lead = start % mmap.ALLOCATIONGRANULARITY
            with suppress(OSError):  # Some network drives cannot be mapped.
                pages = mmap.mmap(
                    self._file.fileno(), lead + size, offset=start - lead, access=mmap.ACCESS_COPY
                )
                return np.frombuffer(pages, part_type, offset=lead)
        self._file.seek(start)
        return np.frombuffer(bytearray(self._file.read(size)), part_type)


def _scaled(parts: NDArray[Any]) -> Samples:
    """Interleaved I and Q of any type as complex samples with a full scale of 1."""
    with np.errstate(over="ignore", invalid="ignore"):  # The estimators refuse what is not finite.
        floats = parts.astype(np.float32, copy=False)
    half_range = 2.0 ** (8 * parts.itemsize - 1)
    if parts.dtype.kind == "u":
        floats -= half_range - 0.5
        floats *= 1 / (half_range - 0.5)
    elif parts.dtype.kind == "i":
        floats *= 1 / half_range
    return floats.view(np.complex64)
