"""What the measuring loop yields. It draws nothing itself."""

from dataclasses import dataclass

from rfwalk.acquisition.walk.meter import Reading
from rfwalk.campaigns.record import Row
from rfwalk.hardware.radio import Tuning


@dataclass(frozen=True, kw_only=True)
class ReadingTaken:
    """Not yet stored, and it may be thrown away."""

    frequency_mhz: float
    tuning: Tuning
    reading: Reading
    share_done: float


@dataclass(frozen=True)
class Retaken:
    """An overflow or a time-out spoiled a reading, which is being taken again."""

    cause: str


@dataclass(frozen=True)
class Notice:
    """Something that the person measuring should know now."""

    message: str


@dataclass(frozen=True)
class PointStored:
    """The point is safe on the disk."""

    row: Row


@dataclass(frozen=True)
class CheckStored:
    """A reference or transmitter-off reading is safe on the disk."""

    row: Row


Event = ReadingTaken | Retaken | Notice | PointStored | CheckStored
