"""Running a walk from the command line, with prompts or without."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rfwalk.acquisition.walk.events import Event
from rfwalk.acquisition.walk.moving import move
from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.quality import REFERENCE, TRANSMITTER_OFF
from rfwalk.hardware.errors import HardwareError, RadioLostError
from rfwalk.processing.models.physics import wavelength_m
from rfwalk.tools.field.display import Display, stop_text
from rfwalk.tools.output import tell, warn

RECONNECT_S = 30
MAX_LOSSES = 3
FIRST_FIX_S = 15
KEYS = """Enter   measure this stop
s       skip it
r [N]   redo the last stop, or stop N
v [N]   void the last stop, or stop N
n [N:] TEXT   add a note to the last stop, or to stop N
c       take a reference reading, at the reference spot
o       take a reading with the transmitter off
q       quit; the same command resumes"""


@contextmanager
def on_signals(handler: Callable[..., None]) -> Iterator[None]:
    """Ctrl-C, a polite kill and a closed terminal all end a walk in good order."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    # Under nohup a closed terminal is meant to be survived.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, before in earlier.items():
            signal.signal(number, before)


def _ask(question: str) -> str:
    print(question, end=" ", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    return line.strip() if line else "q"


class Session:
    def __init__(self, walk: Walk, display: Display, *, prompts: bool, most_stops: int | None) -> None:
        self._walk = walk
        self._display = display
        self._prompts = prompts
        self._most_stops = most_stops
        self._stops_before = len(walk.ledger.valid_points)

    def run(self, *, reference: bool) -> None:
        walk = self._walk
        can_check = walk.plan.radio.device != "recording"
        if walk.places.live and not self._prompts:
            self._wait_for_fix()
        offers = self._prompts and can_check and not reference
        # A walk that is done can still have stops redone, and its closing reference taken.
        if self._next_stop() is not None and (
            reference
            or (offers and self._wants("Take a reference reading first, at a spot you can return to?"))
        ):
            self._step(lambda: walk.check(REFERENCE))
        if walk.plan.mode == "moving":
            self._move()
        elif self._prompts:
            self._prompt_for_stops()
        else:
            if walk.stop_count is None and self._most_stops is None and walk.plan.radio.device != "recording":
                tell("There is no last stop, so this goes on until Ctrl-C. --stops N sets an end.")
            while (stop := self._next_stop()) is not None:
                self._measure(stop)
        offers = offers and REFERENCE in walk.ledger.check_kinds
        if reference or (offers and self._wants("Back at the reference spot, take the closing reading?")):
            self._step(lambda: walk.check(REFERENCE))

    @staticmethod
    def _wants(question: str) -> bool:
        return _ask(f"{question} [Y/n]").lower() in ("", "y", "yes")

    def _has_enough(self) -> bool:
        done = len(self._walk.ledger.valid_points) - self._stops_before
        return self._most_stops is not None and done >= self._most_stops

    def _next_stop(self) -> int | None:
        return None if self._has_enough() else self._walk.next_stop

    def _wait_for_fix(self) -> None:
        deadline_s = time.monotonic() + FIRST_FIX_S
        while (live := self._walk.places.live) and (state := live.current()).fix is None:
            if time.monotonic() > deadline_s:
                warn(f"{state.problem} Until there is a fix, points are stored without a position.")
                return
            time.sleep(0.1)

    def _measure(self, stop: int) -> None:
        self._step(lambda: self._walk.measure(stop))

    def _move(self) -> None:
        tell("Measuring on the move. Ctrl-C ends it.")
        interrupted = threading.Event()
        with on_signals(lambda *_: interrupted.set()):
            self._step(
                lambda: move(self._walk, should_stop=lambda: interrupted.is_set() or self._has_enough())
            )

    def _step(self, events: Callable[[], Iterable[Event]]) -> None:
        """Do one step, again if the radio was lost in the middle of it."""
        losses = 0
        while True:
            points_before = self._display.points
            try:
                self._display.show(events())
                return
            except RadioLostError as error:
                losses = 1 if self._display.points > points_before else losses + 1
                if losses >= MAX_LOSSES and not self._prompts:
                    raise
                warn(f"{error} Every point so far is safe.")
                self._reconnect()

    def _reconnect(self) -> None:
        deadline_s = time.monotonic() + RECONNECT_S
        while True:
            if self._prompts and _ask("Plug the radio in again, then press Enter (q quits):") == "q":
                raise KeyboardInterrupt
            try:
                self._walk.connect()
            except HardwareError as error:
                if self._prompts:
                    warn(str(error))
                elif time.monotonic() > deadline_s:
                    raise
                else:
                    time.sleep(1)
            else:
                tell("The radio is back.")
                return

    def _prompt_for_stops(self) -> None:
        sweep_m = 3 * wavelength_m(min(self._walk.plan.frequencies_mhz))
        tell(KEYS)
        tell(f"While a stop is measured, move the antenna over about {sweep_m:.1f} m, to average fading.")
        while True:
            stop = self._next_stop()
            question = stop_text(self._walk, stop) if stop else "All stops are done. Enter ends the walk."
            key, _, rest = _ask(f"{question} >").partition(" ")
            if key.lower() == "q" or (stop is None and not key):
                return
            try:
                self._obey(key.lower(), rest.strip(), stop)
            except (InputError, HardwareError) as error:
                warn(str(error))

    def _obey(self, key: str, rest: str, stop: int | None) -> None:
        walk = self._walk
        if stop and not key:
            self._measure(stop)
        elif stop and key == "s":
            walk.skip(stop)
        elif key == "r":
            self._measure(self._named_stop(rest))
        elif key == "v":
            walk.void(named := self._named_stop(rest))
            tell(f"Stop {named} is void. r {named} measures it again.")
        elif key == "n" and rest:
            number, colon, text = rest.partition(":")
            numbered = bool(colon) and number.isdecimal()
            named = int(number) if numbered else walk.ledger.last_stop or stop or 1
            walk.note(named, text.strip() if numbered else rest)
            tell(f"Noted at stop {named}.")
        elif key in ("c", "o"):
            self._step(lambda: walk.check(REFERENCE if key == "c" else TRANSMITTER_OFF))
        else:
            tell(KEYS)

    def _named_stop(self, text: str) -> int:
        if text and not text.isdecimal():
            raise InputError(f'"{text}" is not the number of a stop.')
        return int(text) if text else self._walk.ledger.last_stop
