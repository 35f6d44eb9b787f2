"""A plan being measured into a campaign, stop by stop."""

import math
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

from rfwalk.acquisition.receivers import open_receiver
from rfwalk.acquisition.simulation import SimulatedSite
from rfwalk.acquisition.walk import rows
from rfwalk.acquisition.walk.events import CheckStored, Event, Notice, PointStored, ReadingTaken, Retaken
from rfwalk.acquisition.walk.ledger import Ledger
from rfwalk.acquisition.walk.listener import Listener, Take
from rfwalk.acquisition.walk.places import Places
from rfwalk.campaigns.calibration import Calibration, load_calibration
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.quality import REFERENCE, SILENT_RUN, TRANSMITTER_OFF
from rfwalk.campaigns.record import PointArray, Record, Row, event
from rfwalk.campaigns.route import SIMULATION_COLUMNS
from rfwalk.hardware.errors import HardwareError, RadioLostError, SamplesLostError
from rfwalk.hardware.radio import Receiver, capture
from rfwalk.hardware.usrp.receiver import UsrpReceiver

_SIMULATED_REFERENCE_SPOT = {"distance_m": 5.0}
_SKIP_SAMPLES = 1 << 20


def planned_calibration(plan: Plan) -> Calibration | None:
    path = plan.radio.calibration
    if path is not None and not path.exists():
        raise InputError(
            f"radio.calibration: {path} does not exist. Make it with "
            "rfwalk calibrate, or measure in dBFS with "
            "--set radio.calibration= and add a calibration later with rfwalk amend."
        )
    return None if path is None else load_calibration(path)


class Walk:
    """Measures into a new campaign, or resumes one. Use it in a `with` block, from one thread at a time.

    Each step is a generator of events, and does nothing until it is iterated. A step that is abandoned, or
    that raises, stores nothing. After RadioLostError, `connect` opens the radio again.
    """

    def __init__(
        self,
        plan: Plan,
        path: str | Path,
        *,
        paced: bool = False,
        attachments: Mapping[str, bytes] | None = None,
    ) -> None:
        self.plan = plan
        self._calibration = planned_calibration(plan)
        self._attachments = dict(attachments or {})
        self.places = Places(plan)
        self.site = SimulatedSite(plan, paced=paced) if plan.radio.device == "simulated" else None
        self._receiver: Receiver | None = None
        self.listeners: list[Listener] = []
        self.ended = False
        """True once a recording, or a log that is followed, has run out."""
        self._first_open_stop = 1
        self._silent_stops = 0
        self._warnings_told: set[str] = set()
        self.ledger = Ledger(plan, Path(path), route=self.places.route)

    @property
    def connected(self) -> bool:
        return self._receiver is not None

    @property
    def receiver(self) -> Receiver:
        if self._receiver is None:
            raise RadioLostError("The radio is not open.")
        return self._receiver

    def connect(self) -> None:
        """Open the radio, and store its settings as a new run."""
        self._disconnect()
        if self.site:
            self.site.receiver.plug_in()
        self._receiver = receiver = self.site.receiver if self.site else open_receiver(self.plan)
        try:
            self.listeners = [
                Listener(self.plan, receiver, frequency_mhz=f) for f in self.plan.frequencies_mhz
            ]
            # A frequency that the radio refuses should show before there is a file.
            for listener in reversed(self.listeners):
                listener.tune()
            self._skip_what_was_played(receiver)
            self.places.open_live(self.plan, self._gps_sentences)
            self.ledger.start_run(receiver.info, self._calibration, self._attachments)
        except BaseException:
            self._disconnect()
            raise

    def _skip_what_was_played(self, receiver: Receiver) -> None:
        """Resuming must not measure a recording's first samples a second time."""
        for start in range(0, self.ledger.samples_stored, _SKIP_SAMPLES):
            capture(receiver, min(_SKIP_SAMPLES, self.ledger.samples_stored - start))

    def _gps_sentences(self) -> list[str]:
        receiver = self._receiver
        return receiver.gps_sentences() if isinstance(receiver, UsrpReceiver) else []

    def _disconnect(self) -> None:
        receiver, self._receiver = self._receiver, None
        if receiver:
            receiver.close()

    @contextmanager
    def using_radio(self) -> Iterator[None]:
        try:
            yield
        except RadioLostError as error:
            self.ledger.remember("fault", str(error))
            self._disconnect()
            raise

    @property
    def stop_count(self) -> int | None:
        """None where stops are made as one goes."""
        return None if self.places.route is None else len(self.places.route)

    @property
    def next_stop(self) -> int | None:
        """The first stop that is neither measured, skipped nor voided. None when there is none left."""
        while self._first_open_stop in self.ledger.valid_points:
            self._first_open_stop += 1
        past_the_end = self.stop_count is not None and self._first_open_stop > self.stop_count
        return None if self.ended or past_the_end else self._first_open_stop

    def _check_stop(self, stop: int) -> None:
        last = self.stop_count or max(
            self.ledger.last_stop, self.next_stop or 0, *self.ledger.valid_points, 0
        )
        if not 1 <= stop <= last:
            raise InputError(f"There is no stop {stop}. The stops run from 1 to {last}.")

    def measure(self, stop: int, *, place: Row | None = None) -> Generator[Event, None, None]:
        """Measure every frequency at a stop. Points that it had are voided, not erased.

        `place` gives columns such as x_m and y_m, where the plan's source has none.
        """
        if stop != self.next_stop:
            self._check_stop(stop)
        if self.site:
            self.site.receiver.reseed("point", self.ledger.last_point)
            self.site.stand_at({**self.places.of_stop(stop, math.nan), **(place or {})})
        takes = yield from self._take_all(stop)
        if not takes:
            return
        columns = {**self.places.of_stop(stop, takes[0].readings[0].block.time_s), **(place or {})}
        record = self._record(stop, takes, columns)
        self.ledger.commit_stop(stop, record, reason="redone")
        for row in record.rows["points"]:
            yield PointStored(row)
        yield from self.watch_for_silence(heard=any(take.level.used.detected for take in takes))

    def watch_for_silence(self, *, heard: bool) -> Iterator[Notice]:
        """After 3 silent stops in a row, then after 10, 30, 100 and so on."""
        self._silent_stops = 0 if heard else self._silent_stops + 1
        if self._silent_stops >= SILENT_RUN and str(self._silent_stops).rstrip("0") in ("1", "3"):
            yield Notice(
                f"The last {self._silent_stops} stops were silent. Make "
                "sure that the transmitter is still on: "
                "take a reference reading."
            )

    def _take_all(self, stop: int) -> Generator[Event, None, list[Take]]:
        takes = []
        if not self.connected:
            raise RadioLostError("The radio is not open.")
        with self.using_radio():
            for listener in self.listeners:
                take = yield from listener.take(partial(self.ledger.remember, "fault", stop=stop))
                if take is None:
                    self.ended = True
                    return []
                takes.append(take)
        yield from self.new_warnings()
        return takes

    def new_warnings(self) -> Iterator[Notice]:
        """Warnings about the positions, each told and stored once."""
        for warning in (*self.places.warnings, *(self.places.live.warnings if self.places.live else ())):
            if warning not in self._warnings_told:
                self._warnings_told.add(warning)
                self.ledger.remember("warning", warning)
                yield Notice(warning)

    def _record(self, stop: int, takes: list[Take], place: Row) -> Record:
        points: list[Row] = []
        readings: list[Row] = []
        arrays: list[PointArray] = []
        for point, take in enumerate(takes, start=self.ledger.last_point + 1):
            row = {"point": point, "stop": stop, "run": self.ledger.run}
            row |= rows.radio_columns(take, self.receiver.info) | rows.level_columns(take)
            points.append(_with_place(row, place))
            readings += [{"point": point, **reading} for reading in rows.reading_rows(take)]
            arrays += rows.code_arrays(take, point) + (
                rows.iq_arrays(take, point) if self.plan.keep_iq else []
            )
        return Record(rows={"points": points, "readings": readings}, arrays=arrays)

    def check(self, kind: str = REFERENCE) -> Generator[Event, None, None]:
        """A "reference" reading, always at one spot, or a "transmitter-off" reading. Neither is a point."""
        if kind not in (REFERENCE, TRANSMITTER_OFF):
            raise InputError(f'A check is "{REFERENCE}" or "{TRANSMITTER_OFF}", not "{kind}".')
        if self.plan.radio.device == "recording":
            raise InputError("A recording has no reference spot, and its transmitter cannot be switched off.")
        if self.site:
            self.site.receiver.reseed("check", len(self.ledger.check_kinds))
            if kind == REFERENCE:
                self.site.stand_at(_SIMULATED_REFERENCE_SPOT)
            else:
                self.site.switch_transmitter_off()
        takes = yield from self._take_all(0)
        about = {"kind": kind, "after_point": self.ledger.last_point, "run": self.ledger.run}
        checks = [
            about | rows.radio_columns(take, self.receiver.info) | rows.level_columns(take) for take in takes
        ]
        self.ledger.commit(Record(rows={"checks": checks}))
        self.ledger.check_kinds += [kind] * len(checks)
        yield from map(CheckStored, checks)

    def monitor(self, frequency_index: int = 0) -> Generator[Event, None, None]:
        """Readings without end, for a live view. None is stored. Close it before the next step."""
        if self.plan.radio.device == "recording":
            return
        if self.site:
            self.site.stand_at(self.places.of_stop(self.next_stop or self.ledger.last_stop or 1, math.nan))
        with self.using_radio():
            if not self.connected:
                raise HardwareError("The radio is not open.")
            listener = self.listeners[frequency_index]
            while True:
                try:
                    yield from _watch(listener, cycling=self.plan.dwell_s is not None)
                except SamplesLostError as error:
                    yield Retaken(str(error))

    def skip(self, stop: int) -> None:
        """Pass over a stop. It can still be measured later."""
        self._check_stop(stop)
        if self.ledger.valid_points.get(stop):
            raise InputError(f"Stop {stop} is measured already. Void it or redo it.")
        self.ledger.commit_stop(stop, Record(rows={"events": [event("skip", stop=stop)]}), reason="skipped")

    def void(self, stop: int, reason: str = "") -> None:
        """Leave a stop's points out of every table and fit. They stay in the file."""
        if not self.ledger.valid_points.get(stop):
            raise InputError(f"Stop {stop} has no point to void.")
        self.ledger.commit_stop(stop, Record(), reason=reason)

    def note(self, stop: int, text: str) -> None:
        self._check_stop(stop)
        self.ledger.commit(Record(rows={"events": [event("note", stop=stop, text=text)]}))

    def close(self) -> None:
        try:
            self.places.close()
            self._disconnect()
        finally:
            self.ledger.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _watch(listener: Listener, *, cycling: bool) -> Iterator[ReadingTaken]:
    """Readings, until the gain has to change."""
    tuning = listener.tune()
    with closing(listener.readings()) as readings:
        for reading in readings:
            yield ReadingTaken(
                frequency_mhz=listener.frequency_mhz, tuning=tuning, reading=reading, share_done=0
            )
            if listener.gain.lower_if_loud(reading.power):
                return
            listener.gain.start_point()
            # Between a cycling transmitter's turns, quiet says nothing of the signal.
            if (reading.power.detected or not cycling) and listener.gain.raise_if_quiet(reading.power):
                return


def _with_place(row: dict[str, Any], place: Row) -> dict[str, Any]:
    """A route's tag that has the name of a measured column is kept beside it."""
    for name, value in place.items():
        if name not in SIMULATION_COLUMNS:
            row[f"route_{name}" if name in row else name] = value
    if "fix_quality" in place and math.isnan(place["latitude"]) and "x_m" not in place:
        row["flags"] = rows.flags_text(row["flags"].split(), ["no-position"])
    return row
