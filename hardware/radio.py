"""What rfwalk asks of a radio."""

from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
"""Baseband IQ. A complex tone of amplitude 1 is 0 dBFS."""

MAX_INPUT_DBM = -15.0
"""More than this can damage a B210's receiver."""


@dataclass(frozen=True, kw_only=True)
class RadioInfo:
    """What stays the same while a radio is open, as read back from it."""

    device: str
    serial: str
    port: str
    sample_rate_hz: float
    gain_range_db: tuple[float, float] | None
    """None where the gain cannot be set, as in a recording."""
    simulated: bool = False
    settings: Mapping[str, str | float | bool | None] = field(default_factory=dict)
    """Every other setting and driver version, to be saved with the data."""


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Frequency and gain as read back from the radio."""

    frequency_hz: float
    gain_db: float | None
    power_reference_dbm: float | None = None
    """The power at the connector for 0 dBFS, where the radio carries its own calibration."""
    temperature_c: float | None = None


@dataclass(frozen=True, kw_only=True)
class Block:
    """Samples with no gap among them, all taken with one tuning."""

    samples: Samples
    time_s: float
    """Unix time of the first sample; NaN in a recording that does not say."""
    first_sample: int | None = None
    """In a recording, how many samples were played before it."""


class Receiver(Protocol):
    """A source of IQ. Use it from one thread at a time, and close it with `contextlib.closing`."""

    @property
    def info(self) -> RadioInfo: ...

    def tune(self, *, frequency_hz: float, gain_db: float) -> Tuning:
        """Set frequency and gain, between streams. What the radio cannot do raises HardwareInputError."""

    def stream(self, block_samples: int) -> Generator[Block, None, None]:
        """Yield blocks that follow each other without a gap, until the generator is closed.

        Every sample is taken after this call and after the last tuning has settled, and the caller may
        keep each block. A fault raises SamplesLostError or RadioLostError in place of the spoiled block.
        Only a recording ends by itself: its last block may be short, and a new stream goes on from there.
        """

    def close(self) -> None: ...


def capture(receiver: Receiver, sample_count: int) -> Block | None:
    """One fresh block, or None at the end of a recording."""
    with closing(receiver.stream(sample_count)) as blocks:
        return next(blocks, None)
