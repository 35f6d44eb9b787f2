"""What rfwalk asks of a live source of positions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from rfwalk.hardware.position.fix import Fix


@dataclass(frozen=True, kw_only=True)
class PositionState:
    """A fix with its age, or else the problem and what to do about it."""

    fix: Fix | None = None
    age_s: float | None = None
    problem: str | None = None


class PositionSource(Protocol):
    """Reads on a thread of its own, and reconnects by itself. Close it with `contextlib.closing`."""

    @property
    def warnings(self) -> Sequence[str]:
        """What has been noticed so far, each once. The list only grows."""

    def current(self) -> PositionState:
        """The position now. It never waits, and never gives a fix that is lost or too old."""

    def since(self, time_s: float) -> list[tuple[float, Fix]]:
        """Recent fixes from this time on, each with the laptop's Unix time at which it was true."""

    def close(self) -> None: ...
