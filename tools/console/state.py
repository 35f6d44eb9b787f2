"""How the walk stands. It is all kept here, so that a page which reloads has lost nothing."""

import secrets
import time
from dataclasses import dataclass, field
from typing import Literal

from rfwalk.campaigns.quality import OTHER_FLAGS, SPOILING_FLAGS
from rfwalk.campaigns.record import Row

MESSAGES_KEPT = 30

Tone = Literal["good", "doubtful", "bad", "plain"]


@dataclass(frozen=True, kw_only=True)
class Message:
    number: int
    time_s: float
    tone: Tone
    """It also chooses the sound. Plain has none."""
    text: str


@dataclass(kw_only=True)
class State:
    name: str
    simulated: bool
    frequencies_mhz: tuple[float, ...] = ()
    watched_mhz: float | None = None
    can_measure: bool = False
    moving: bool = False
    """The plan's mode."""
    cycling: bool = False
    device: str | None = None
    position_source: str | None = None
    reading_s: float = 0
    # A page left open from an earlier run holds numbers of that run, which must not fit this one.
    turn: int = field(default_factory=lambda: secrets.randbits(40))
    results_revision: int = field(default_factory=lambda: secrets.randbits(40))
    site_revision: int = field(default_factory=lambda: secrets.randbits(40))
    activity: str | None = None
    """The step in hand, in words."""
    radio_problem: str | None = None
    overflows: int = 0
    next_stop: int | None = None
    next_place: Row | None = None
    last_stop: int = 0
    stop_count: int | None = None
    stops_done: int = 0
    pin: Row | None = None
    messages: list[Message] = field(default_factory=list)

    def say(self, text: str, tone: Tone = "plain") -> None:
        number = self.messages[-1].number + 1 if self.messages else 1
        message = Message(number=number, time_s=time.time(), tone=tone, text=text)
        self.messages = [*self.messages[1 - MESSAGES_KEPT :], message]


def verdict(stop: int, rows: list[Row]) -> tuple[str, Tone]:
    """Whether a stop is sound, while it can still be redone."""
    flags = list(dict.fromkeys(flag for row in rows for flag in row["flags"].split()))
    meanings = SPOILING_FLAGS | OTHER_FLAGS
    doubts = [meanings.get(flag, flag) for flag in flags]
    doubts += [f"nothing was heard at {row['frequency_mhz']:g} MHz" for row in rows if not row["detected"]]
    if set(flags) & set(SPOILING_FLAGS):
        return f"Redo stop {stop}: {'; '.join(doubts)}. It is stored, but left out of fits.", "bad"
    if doubts:
        return f"Stop {stop} is stored, but {'; '.join(doubts)}.", "doubtful"
    least_db = min(row["snr_db"] for row in rows)
    margin = f"{abs(least_db):.0f} dB {'over' if least_db >= 0 else 'under'} the noise"
    weakest = f"the weakest of {len(rows)} frequencies is " if len(rows) > 1 else ""
    return f"Stop {stop} is stored: {weakest}{margin}.", "good"
