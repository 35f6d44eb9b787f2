"""Demodulating a SigMF recording, and keeping its bits."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rfwalk.acquisition.demodulation.demodulator import BitSink, Demodulated, Demodulator
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import writing
from rfwalk.campaigns.signal_settings import Estimator, Waveform
from rfwalk.hardware.recording import RecordingReceiver

_BLOCK_SAMPLES = 1 << 18


def demodulate_recording(
    path: Path, waveform: Waveform, settings: Estimator, *, on_bits: BitSink | None = None
) -> Demodulated:
    """Reads the file once, in flat memory."""
    with closing(RecordingReceiver(path)) as recording:
        blocks = (block.samples for block in recording.stream(_BLOCK_SAMPLES))
        rate_hz, frequency_hz = recording.info.sample_rate_hz, recording.frequency_hz
        try:
            demodulator = Demodulator(waveform, settings, sample_rate_hz=rate_hz, frequency_hz=frequency_hz)
            return demodulator.demodulate_stream(blocks, on_bits=on_bits)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error


def says_simulated(path: Path) -> bool:
    with closing(RecordingReceiver(path)) as recording:
        return recording.info.simulated


@contextmanager
def bit_file(path: Path) -> Iterator[BitSink]:
    """A .txt file takes 0s and 1s, one code period a line. Any other takes one byte a bit."""
    with writing(path) as scratch, scratch.open("wb") as file:

        def write(bits: NDArray[np.uint8]) -> None:
            if path.suffix.lower() == ".txt":
                bits = np.pad(bits + np.uint8(ord("0")), ((0, 0), (0, 1)), constant_values=ord("\n"))
            file.write(bits.tobytes())

        yield write
