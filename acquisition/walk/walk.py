"""A plan being measured into a campaign, stop by stop."""

import math
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Self

from rfwalk.acquisition.receivers import open_receiver
from rfwalk.acquisition.simulation import SimulatedSite
from rfwalk.acquisition.walk import rows
from rfwalk.acquisition.walk.events import CheckStored, Event, Notice, PointStored
from rfwalk.acquisition.walk.ledger import Ledger
from rfwalk.acquisition.walk.listener import Listener, Take
from rfwalk.acquisition.walk.places import Places
from rfwalk.campaigns.calibration import load_calibration
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.quality import REFERENCE, SILENT_RUN, TRANSMITTER_OFF
from rfwalk.campaigns.record import PointArray, Record, Row, event
from rfwalk.hardware.errors import RadioLostError
from rfwalk.hardware.radio import Receiver
from rfwalk.hardware.recording import RecordingReceiver
from rfwalk.hardware.usrp.receiver import UsrpReceiver

_SIMULATED_REFERENCE_SPOT = {"distance_m": 5.0}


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
        route_needed: bool = True,
    ) -> None:
        self.plan = plan
        # A live GPS keeps real time, and readings on the move are matched to it by time.
        self._paced = paced = paced or (plan.mode == "moving" and plan.position.is_live)
        # A table that is not made yet stops nobody in the field: it can be added to the campaign later.
        table = plan.radio.calibration
        self.calibration = load_calibration(table) if table and table.exists() else None
        self._attachments = dict(attachments or {})
        self.places = Places(plan, route_needed=route_needed)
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
            if isinstance(receiver, RecordingReceiver):
                receiver.seek(self.ledger.samples_stored.get(receiver.fingerprint, 0))
            self.places.open_live(self.plan, self._gps_sentences)
            self.ledger.start_run(receiver.info, self.calibration, self._attachments)
        except BaseException:
            self._disconnect()
            raise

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
        stood_at = self.places.of_stop(stop, math.nan) if self.site else None
        if self.site:
            self.site.receiver.reseed("point", self.ledger.last_point)
            self.site.stand_at({**(stood_at or {}), **(place or {})})
        takes = yield from self._take_all(stop)
        if not takes:
            return
        of_take = partial(self.places.of_take, stop, sample_rate_hz=self.receiver.info.sample_rate_hz)
        record = self._record(stop, takes, [{**(stood_at or of_take(t)), **(place or {})} for t in takes])
        self.ledger.commit_stop(stop, record, reason="redone")
        for row in record.rows["points"]:
            yield PointStored(row)
        yield from self.watch_for_silence(heard=any(take.level.used.detected for take in takes))

    def watch_for_silence(self, *, heard: bool) -> Iterator[Notice]:
        """After 3 silent stops in a row, then after 10, 30, 100 and so on."""
        self._silent_stops = 0 if heard else self._silent_stops + 1
        if self._silent_stops >= SILENT_RUN and str(self._silent_stops).rstrip("0") in ("1", "3"):
            yield Notice(
                f"The last {self._silent_stops} stops were silent. Make sure that the transmitter is still "
                "on: take a reference reading."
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
        """Warnings about the positions, each told and stored once, and the ledger's notices."""
        while self.ledger.notices:
            yield Notice(self.ledger.notices.pop(0))
        for warning in (*self.places.warnings, *(self.places.live.warnings if self.places.live else ())):
            if warning not in self._warnings_told:
                self._warnings_told.add(warning)
                self.ledger.remember("warning", warning)
                yield Notice(warning)

    def _record(self, stop: int, takes: list[Take], places: list[Row]) -> Record:
        points: list[Row] = []
        readings: list[Row] = []
        arrays: list[PointArray] = []
        for point, (take, place) in enumerate(zip(takes, places, strict=True), self.ledger.last_point + 1):
            row = {"point": point, "stop": stop, "run": self.ledger.run}
            row |= rows.radio_columns(take, self.receiver.info) | rows.level_columns(take)
            points.append(rows.with_place(row, place))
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

    def revise(self, plan: Plan, attachments: Mapping[str, bytes]) -> None:
        """Go on with another route, floor plan or place of the transmitter. No measured stop may move."""
        places = self.places if self.places.live else Places(plan, route_needed=False)
        self.ledger.revise(plan, attachments, route=places.route)
        moved = plan.transmitter != self.plan.transmitter
        self.plan, self.places = plan, places
        self._attachments |= attachments
        if self.site and moved:
            self.site = SimulatedSite(plan, paced=self._paced)
            self.connect()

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
