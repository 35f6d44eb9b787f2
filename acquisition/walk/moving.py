"""Measuring without stopping, while walking, driving or flying."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from rfwalk.acquisition.walk.events import Event, Notice, PointStored, ReadingTaken, Retaken
from rfwalk.acquisition.walk.lee import Criterion, moving_rows
from rfwalk.acquisition.walk.listener import MAX_RETAKES, Take, too_many_faults
from rfwalk.acquisition.walk.meter import Reading
from rfwalk.acquisition.walk.places import track_columns
from rfwalk.acquisition.walk.rows import code_arrays
from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.record import PointArray, Record
from rfwalk.hardware.errors import HardwareError, SamplesLostError

# The code is searched in pieces of about this long, however long a point is.
TAKE_S = 1.0


@dataclass(frozen=True)
class _Held:
    row: dict[str, Any]
    reading: Reading
    take: Take


def move(walk: Walk, *, should_stop: Callable[[], bool] = lambda: False) -> Generator[Event, None, None]:
    """Measure until told to stop, or until the log or the recording ends. What is in hand is then stored."""
    if walk.plan.mode != "moving":
        raise InputError('Measuring on the move needs mode = "moving" in the plan.')
    journey = _Journey(walk, should_stop)
    try:
        with walk.using_radio():
            yield from journey.run()
    except HardwareError:
        yield from journey.finish()
        raise
    yield from journey.finish()


class _Journey:
    def __init__(self, walk: Walk, should_stop: Callable[[], bool]) -> None:
        self._walk = walk
        self._should_stop = should_stop
        self._criterion = Criterion(walk.plan)
        self._info = walk.receiver.info
        self._listener = walk.listeners[0]
        self._unplaced: deque[_Held] = deque()
        self._window: list[_Held] = []
        self._told_of_speed = False
        self._end_s = math.inf
        if (track := walk.places.track) and track.span_s:
            self._end_s = track.span_s[1] - walk.plan.position.clock_offset_s
        self._set_the_scene()

    def _set_the_scene(self) -> None:
        site, places, track = self._walk.site, self._walk.places, self._walk.places.track
        if site is None:
            return
        site.receiver.reseed("point", self._walk.ledger.last_point)
        if not (track and track.span_s):
            site.follow(lambda time_s: places.of_stop(0, time_s))
            return
        first_s, last_s = track.span_s
        offset_s, stored_s = self._walk.plan.position.clock_offset_s, self._walk.ledger.last_time_s
        site.receiver.time_s = (
            first_s - offset_s if stored_s is None else stored_s + self._walk.plan.reading_s
        )
        site.follow(
            lambda time_s: track_columns(
                track.at(min(max(time_s + offset_s, first_s), last_s), max_gap_s=math.inf)
            )[0]
        )

    def run(self) -> Iterator[Event]:
        faults = 0
        while not (self._walk.ended or self._should_stop()):
            takes_before = self._walk.ledger.last_take
            try:
                yield from self._stream()
            except SamplesLostError as error:
                faults = 1 if self._walk.ledger.last_take > takes_before else faults + 1
                if faults >= MAX_RETAKES:
                    raise too_many_faults(error) from error
                self._walk.ledger.remember("fault", str(error))
                yield Retaken(str(error))

    def _stream(self) -> Iterator[Event]:
        """Until the gain has to change."""
        listener = self._listener
        wanted = max(round(TAKE_S / self._walk.plan.reading_s), 1)
        tuning = listener.tune()
        heard: list[Reading] = []
        try:
            with closing(listener.readings()) as readings:
                for reading in readings:
                    if reading.block.time_s + self._walk.plan.reading_s / 2 > self._end_s:
                        break
                    if listener.gain.lower_if_loud(reading.power):
                        return
                    heard.append(reading)
                    yield ReadingTaken(
                        frequency_mhz=listener.frequency_mhz, tuning=tuning, reading=reading, share_done=0
                    )
                    if self._should_stop():
                        return
                    if len(heard) == wanted:
                        take, heard = listener.as_take(heard, tuning), []
                        self._hold(take)
                        yield from self._place(patient=True)
                        listener.gain.start_point()
                        if listener.gain.raise_if_quiet(take.level.bins):
                            return
                self._walk.ended = True
        finally:
            if heard:
                self._hold(listener.as_take(heard, tuning))

    def _hold(self, take: Take) -> None:
        ledger = self._walk.ledger
        ledger.last_take += 1
        for row, reading in zip(moving_rows(take, self._info), take.readings, strict=True):
            self._unplaced.append(_Held(row | {"take": ledger.last_take, "run": ledger.run}, reading, take))
        ledger.last_time_s = take.readings[-1].block.time_s

    def _place(self, *, patient: bool) -> Iterator[Event]:
        """A live fix comes after the readings that it places, so they wait for it, up to a gap's length."""
        yield from self._walk.new_warnings()
        if not self._unplaced:
            return
        plan = self._walk.plan
        times_s = [held.row["unix_time_s"] + plan.reading_s / 2 for held in self._unplaced]
        waits = patient and self._walk.places.live is not None
        for time_s, place in zip(times_s, self._walk.places.at_times(times_s), strict=True):
            if waits and math.isnan(place["latitude"]) and times_s[-1] - time_s <= plan.position.max_gap_s:
                return
            held = self._unplaced.popleft()
            held.row.update(place)
            if self._window and self._criterion.ends_before([each.row for each in self._window], held.row):
                yield from self._store()
            self._window.append(held)

    def _store(self) -> Iterator[Event]:
        ledger, window = self._walk.ledger, self._window
        point = ledger.last_point + 1
        row = {"point": point, "stop": point, **self._criterion.point([held.row for held in window])}
        arrays = code_arrays(window[len(window) // 2].take, point)
        if self._walk.plan.keep_iq:
            arrays += [PointArray("iq", point, held.reading.block.samples) for held in window]
        readings = [{"point": point} | held.row for held in window]
        ledger.commit_stop(
            point, Record(rows={"points": [row], "readings": readings}, arrays=arrays), reason=""
        )
        self._window = []
        yield PointStored(row)
        if "fast" in row["flags"].split() and not self._told_of_speed:
            self._told_of_speed = True
            yield Notice(self._criterion.too_fast(row["speed_m_per_s"]))
        yield from self._walk.watch_for_silence(heard=row["detected"])

    def finish(self) -> Iterator[Event]:
        yield from self._place(patient=False)
        if self._window:
            yield from self._store()
