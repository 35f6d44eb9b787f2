"""What live sources share: how old a fix is, when it was true, and the thread that reads."""

import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import takewhile

from rfwalk.hardware.errors import HardwareError
from rfwalk.hardware.position.fix import DAY_S, ROLLOVER_S, Fix, nearest_time_s
from rfwalk.hardware.position.nmea import Epochs, Sentence
from rfwalk.hardware.position.source import PositionState

HISTORY_FIXES = 36_000
MAX_LATENCY_S = 0.5
"""The most that a receiver is taken to need between a fix and its first sentence."""
CLOCK_WARNING_S = 5.0
RETRY_S = 0.5
NO_FIX = "The GPS has no fix. Give its antenna a view of the sky, and wait."
_DELAY_WINDOW_S = 20.0
_OUT_OF_ORDER_S = 2.0


@dataclass(frozen=True)
class _Entry:
    fix: Fix
    monotonic_s: float
    unix_s: float
    latency_s: float


class FixHistory:
    """The fixes of a live source. One thread adds to it, and any may ask."""

    def __init__(
        self,
        *,
        max_fix_age_s: float,
        monotonic: Callable[[], float] = time.monotonic,
        unix_time: Callable[[], float] = time.time,
    ) -> None:
        self._max_fix_age_s = max_fix_age_s
        self._monotonic, self._unix_time = monotonic, unix_time
        self._lock = threading.Lock()
        self._entries: deque[_Entry] = deque(maxlen=HISTORY_FIXES)
        self._unbroken = 0
        self._problem = "Waiting for the GPS to speak."
        self._warnings: dict[str, str] = {}
        self._gps_s: float | None = None
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=2000)

    @property
    def warnings(self) -> list[str]:
        with self._lock:
            return list(self._warnings.values())

    def current(self) -> PositionState:
        with self._lock:
            if not self._unbroken:
                return PositionState(problem=self._problem)
            entry = self._entries[-1]
            # The altitude comes in a later sentence than the position, so let an epoch finish.
            if entry.fix.altitude_m is None and self._unbroken > 1 and self._age_s(entry) < MAX_LATENCY_S:
                before = self._entries[-2]
                if before.fix.altitude_m is not None and self._age_s(before) <= self._max_fix_age_s:
                    entry = before
            age_s = self._age_s(entry)
        if age_s > self._max_fix_age_s:
            return PositionState(
                problem=f"The last fix is {age_s:.0f} s old. Check the GPS and its cable, "
                "or raise position.max_fix_age_s if it reports seldom."
            )
        return PositionState(fix=entry.fix, age_s=age_s)

    def since(self, time_s: float) -> list[tuple[float, Fix]]:
        with self._lock:
            newest_first = ((entry.unix_s - entry.latency_s, entry.fix) for entry in reversed(self._entries))
            return list(takewhile(lambda pair: pair[0] >= time_s, newest_first))[::-1]

    def lose(self, problem: str, *, time_of_day_s: float | None = None) -> None:
        """There is no fix now. One that was given for this time of day is taken back."""
        with self._lock:
            if time_of_day_s is not None and self._is_latest(time_of_day_s):
                self._entries.pop()
            self._unbroken, self._problem = 0, problem

    def add(self, fix: Fix) -> None:
        """A fix that has just arrived. One with the time of the last adds detail, but is no younger."""
        with self._lock:
            fix = self._checked_against_laptop(fix)
            if fix.time_of_day_s is not None and self._is_latest(fix.time_of_day_s):
                self._entries[-1] = replace(self._entries[-1], fix=fix)
                return
            delay_s = 0.0 if fix.time_of_day_s is None else self._delay_s(fix.time_of_day_s)
            if delay_s is None:
                return
            unix_s = self._unix_time() - delay_s
            self._entries.append(_Entry(fix, self._monotonic() - delay_s, unix_s, _latency_s(fix, unix_s)))
            self._unbroken += 1

    def _is_latest(self, time_of_day_s: float) -> bool:
        return bool(self._entries) and self._entries[-1].fix.time_of_day_s == time_of_day_s

    def _age_s(self, entry: _Entry) -> float:
        # The monotonic clock may stand still while the laptop sleeps.
        return max(self._monotonic() - entry.monotonic_s, self._unix_time() - entry.unix_s)

    def _delay_s(self, time_of_day_s: float) -> float | None:
        """How much later this fix came than the promptest of late, or None if it is out of order."""
        now_s = self._monotonic()
        gps_s = nearest_time_s(time_of_day_s, near_s=self._gps_s or time_of_day_s)
        if self._gps_s is not None and gps_s <= self._gps_s:
            if self._gps_s - gps_s <= _OUT_OF_ORDER_S:
                return None
            self._arrivals.clear()
        self._gps_s = gps_s
        self._arrivals.append((now_s, now_s - gps_s))
        # The last arrival before a stall stays, so that the backlog after it is known as old.
        while len(self._arrivals) > 1 and self._arrivals[1][0] < now_s - _DELAY_WINDOW_S:
            self._arrivals.popleft()
        return now_s - gps_s - min(lag_s for _, lag_s in self._arrivals)

    def _checked_against_laptop(self, fix: Fix) -> Fix:
        if fix.time_s is None:
            return fix
        behind_s = self._unix_time() - fix.time_s
        rollovers = round(behind_s / ROLLOVER_S)
        if rollovers and abs(behind_s - rollovers * ROLLOVER_S) < 30 * DAY_S:
            fix = replace(fix, time_s=fix.time_s + rollovers * ROLLOVER_S)
            behind_s -= rollovers * ROLLOVER_S
            self._warnings.setdefault(
                "rollover",
                f"The GPS's date is {abs(rollovers) * 1024} weeks {'early' if rollovers > 0 else 'late'} "
                "(a week roll-over). It is corrected against the laptop's clock.",
            )
        if abs(behind_s) > CLOCK_WARNING_S:
            self._warnings.setdefault(
                "clock",
                f"The laptop's clock is {abs(behind_s):,.0f} s {'ahead of' if behind_s > 0 else 'behind'} "
                "the GPS's. Live positions do not depend on it, but the times of points are the laptop's.",
            )
        return fix


def _latency_s(fix: Fix, arrival_s: float) -> float:
    """Exact where the laptop's clock is right, and within MAX_LATENCY_S however wrong it is."""
    if fix.time_of_day_s is None:
        return 0.0
    return min(max(arrival_s - nearest_time_s(fix.time_of_day_s, near_s=arrival_s), 0.0), MAX_LATENCY_S)


def add_sentence(history: FixHistory, epochs: Epochs, sentence: Sentence) -> None:
    if fix := epochs.add(sentence):
        history.add(fix)
    elif sentence.void:
        history.lose(NO_FIX, time_of_day_s=sentence.time_of_day_s)


class ThreadedSource(ABC):
    """A PositionSource that calls `_read` again whenever it fails. Subclasses call `__init__` last."""

    def __init__(self, *, max_fix_age_s: float) -> None:
        self._history = FixHistory(max_fix_age_s=max_fix_age_s)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=type(self).__name__, daemon=True)
        self._thread.start()

    @property
    def warnings(self) -> list[str]:
        return self._history.warnings

    def current(self) -> PositionState:
        return self._history.current()

    def since(self, time_s: float) -> list[tuple[float, Fix]]:
        return self._history.since(time_s)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(timeout=5)
        self._history.lose("The position source is closed.")

    @abstractmethod
    def _read(self) -> None:
        """Connect and read until closed. A failure raises HardwareError, which says what to do."""

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._read()
            except HardwareError as error:
                self._history.lose(str(error))
            except Exception as error:  # Drivers raise all sorts when unplugged; the thread must live on.
                self._history.lose(f"The GPS failed ({type(error).__name__}: {error}). Check its cable.")
            self._closing.wait(RETRY_S)
