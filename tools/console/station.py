"""The one thread that uses the radio and writes the campaign. Pages reach it through a queue."""

import queue
import threading
import time
from collections.abc import Generator
from concurrent.futures import Future
from contextlib import closing, suppress

from rfwalk.acquisition.walk.events import CheckStored, Event, Notice, PointStored, ReadingTaken, Retaken
from rfwalk.acquisition.walk.monitor import monitor
from rfwalk.acquisition.walk.moving import move
from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.quality import REFERENCE
from rfwalk.campaigns.record import Row
from rfwalk.hardware.errors import HardwareError, HardwareInputError, RadioLostError
from rfwalk.tools.console import orders
from rfwalk.tools.console.board import Board
from rfwalk.tools.console.by_hand import pinned, place_of
from rfwalk.tools.console.editor import Editor
from rfwalk.tools.console.gauges import Gauges
from rfwalk.tools.console.site import shown_columns
from rfwalk.tools.console.state import State, verdict
from rfwalk.tools.field.advice import advice
from rfwalk.tools.field.display import level_text

LIVE_BLOCK_S = 0.05
RECONNECT_S = 2.0
_IDLE_S = 0.1
_FAULTS = (InputError, HardwareInputError, HardwareError, OSError)

Step = Generator[Event, None, None]


class Station:
    def __init__(self, walk: Walk, editor: Editor, board: Board, *, radio_problem: str | None) -> None:
        self._walk = walk
        self._editor = editor
        self._board = board
        self._orders: queue.SimpleQueue[tuple[orders.Order, Future[None]]] = queue.SimpleQueue()
        self._step: Step | None = None
        self._halted = False
        self._gauges = Gauges(walk, board)
        self._is_on_the_move = False
        self._reconnect_at_s = time.monotonic() + RECONNECT_S
        plan = walk.plan
        self.state = State(
            name=plan.name,
            simulated=plan.radio.device == "simulated",
            frequencies_mhz=plan.frequencies_mhz,
            watched_mhz=plan.frequencies_mhz[0],
            can_measure=True,
            moving=plan.mode == "moving",
            cycling=plan.dwell_s is not None,
            device=plan.radio.device,
            reading_s=plan.reading_s,
            radio_problem=radio_problem,
        )
        if walk.stop_count == 0:
            self.state.say(
                f"There is no route yet. Draw one under Set up; it is saved as {plan.position.route}."
            )
        for warning in advice(walk):
            self.state.say(warning, "doubtful")
        self._post()

    def submit(self, order: orders.Order) -> Future[None]:
        """From any thread. The future ends once the order is done or begun, or holds why it was refused."""
        answer: Future[None] = Future()
        self._orders.put((order, answer))
        return answer

    def run(self, ending: threading.Event) -> None:
        self._ending = ending
        with self._gauges.running():
            while not ending.is_set():
                try:
                    self._go_on()
                except RadioLostError as error:
                    self._lose_radio(error)
                except _FAULTS as error:
                    self._is_on_the_move = False
                    if not self.state.messages or self.state.messages[-1].text != str(error):
                        self.state.say(str(error), "bad")
                    self._post()
                    self._obey_orders(wait_s=RECONNECT_S)

    def _go_on(self) -> None:
        if self._step:
            self._take_step(self._step)
        elif not self._walk.connected:
            self._obey_orders(wait_s=_IDLE_S)
            if time.monotonic() >= self._reconnect_at_s:
                self._reconnect()
        else:
            self._monitor()
            self._obey_orders(wait_s=_IDLE_S)

    def _post(self) -> None:
        walk, state = self._walk, self.state
        state.position_source = walk.plan.position.source
        state.next_stop, state.stop_count = walk.next_stop, walk.stop_count
        route = walk.places.route
        state.next_place = shown_columns(route[state.next_stop - 1]) if route and state.next_stop else None
        state.last_stop, state.stops_done = walk.ledger.last_stop, len(walk.ledger.valid_points)
        if walk.connected:
            state.simulated, state.radio_problem = walk.receiver.info.simulated, None
        self._board.post("state", state)

    def _lose_radio(self, error: RadioLostError) -> None:
        self.state.radio_problem = str(error)
        self.state.turn += 1
        self.state.say(f"{error} Every point so far is safe.", "bad")
        self._reconnect_at_s = time.monotonic() + RECONNECT_S
        self._gauges.forget()
        self._post()

    def _reconnect(self) -> None:
        try:
            self._walk.connect()
        except _FAULTS as error:
            self.state.radio_problem = str(error)
            self._reconnect_at_s = time.monotonic() + RECONNECT_S
        else:
            self.state.turn += 1
            self.state.results_revision += 1
            self.state.say("The radio is back.", "good")
            if self._is_on_the_move:
                self._begin_move()
        self._post()

    def _monitor(self) -> None:
        """Until there is an order."""
        index = self.state.frequencies_mhz.index(self.state.watched_mhz)
        with closing(
            monitor(self._walk, frequency_index=index, block_s=LIVE_BLOCK_S, place=self.state.pin)
        ) as events:
            for event in events:
                self._show(event)
                if self._ending.is_set() or not self._orders.empty():
                    return

    def _begin(self, step: Step, activity: str) -> None:
        if not self._walk.connected:
            raise InputError("The radio is not connected. Plug it in; it is found by itself.")
        self._step, self._halted, self.state.activity = step, False, activity

    def _begin_move(self) -> None:
        step = move(self._walk, should_stop=lambda: self._halted or self._ending.is_set())
        self._begin(step, "Measuring on the move")
        self._is_on_the_move = True
        self.state.say("Walk on: points are stored as you go.")

    def _take_step(self, step: Step) -> None:
        state, is_move, next_stop = self.state, self._is_on_the_move, self._walk.next_stop
        stored: list[Row] = []
        self._gauges.forget()
        try:
            with closing(step):
                for event in step:
                    self._show(event)
                    if isinstance(event, PointStored) and not is_move:
                        stored.append(event.row)
                        if len(stored) == len(state.frequencies_mhz):
                            state.say(*verdict(event.row["stop"], stored))
                    self._obey_orders()
                    is_unstored = isinstance(event, ReadingTaken | Retaken) and not is_move
                    if is_unstored and (self._halted or self._ending.is_set()):
                        state.say(f"{state.activity} was cancelled. Nothing was stored.")
                        break
            self._is_on_the_move = False
            if self._walk.ended:
                state.say("The recording or the log has ended.", "doubtful")
            elif is_move:
                state.say("Paused. Every reading so far is stored.", "good")
        except _FAULTS:
            if not is_move:
                state.say(f"{state.activity} was cut short, and nothing was stored. Do it again.", "bad")
            raise
        finally:
            if self._walk.next_stop != next_stop:
                state.pin = None
            self._step = state.activity = None
            state.turn += 1
            self._gauges.forget()
        self._post()

    def _show(self, event: Event) -> None:
        match event:
            case ReadingTaken():
                self._gauges.hear(event, self._walk.receiver.info)
                return
            case Retaken(cause):
                self.state.overflows += 1
                if self._step:
                    self.state.say(f"{cause} The reading is taken again.")
            case Notice(message):
                self.state.say(message, "doubtful")
            case PointStored():
                self.state.results_revision += 1
                if not self._is_on_the_move:
                    return
            case CheckStored(row):
                self.state.results_revision += 1
                text = f"{row['kind'].capitalize()} reading, {level_text(row)}."
                if row["detected"] == (row["kind"] == REFERENCE):
                    self.state.say(text, "good")
                else:
                    doubt = (
                        "The channel is not vacant." if row["detected"] else "The transmitter is not heard."
                    )
                    self.state.say(f"{doubt} {text}", "bad")
        self._post()

    def _obey_orders(self, *, wait_s: float = 0) -> None:
        with suppress(queue.Empty):
            while True:
                order, answer = self._orders.get(timeout=wait_s)
                wait_s = 0
                if not answer.set_running_or_notify_cancel():
                    continue
                try:
                    self._obey(order)
                except _FAULTS as error:
                    answer.set_exception(error)
                else:
                    self._post()
                    answer.set_result(None)

    def _obey(self, order: orders.Order) -> None:
        state = self.state
        match order:
            case orders.Halt():
                self._halted = True
                self._is_on_the_move &= self._step is not None
            case orders.Note(stop=stop, text=text):
                self._check_file_exists()
                self._walk.note(stop, text)
                state.results_revision += 1
                state.say(f"Noted at stop {stop}: {text}")
            case orders.Watch(frequency_mhz=frequency_mhz):
                if frequency_mhz not in state.frequencies_mhz:
                    raise InputError(f"The plan has no frequency of {frequency_mhz:g} MHz.")
                state.watched_mhz = frequency_mhz
            case _ if self._step:
                raise orders.OutOfTurnError(f"{state.activity}. Wait for it, or cancel it.")
            case orders.Pin():
                self._editor.check_scaled()
                state.pin = pinned(self._walk, order)
            case orders.InTurn(turn=turn) if turn == state.turn:
                self._take_turn(order)
                state.turn += 1
            case _:
                raise orders.OutOfTurnError(
                    "The walk has moved on since this was asked for, so nothing was done."
                )

    def _take_turn(self, order: orders.InTurn) -> None:
        walk, state = self._walk, self.state
        match order:
            case orders.Measure() if state.moving:
                raise InputError("This plan measures on the move, and has no stops.")
            case orders.Measure(stop=stop):
                place = place_of(walk, stop, pin=state.pin)
                self._begin(walk.measure(stop, place=place), f"Measuring stop {stop}")
            case orders.Check(kind=kind):
                self._begin(walk.check(kind), f"Taking a {kind} reading")
            case orders.Move() if state.moving:
                self._begin_move()
            case orders.Move():
                raise InputError('Measuring on the move needs mode = "moving" in the plan.')
            case orders.Skip(stop=stop):
                self._check_file_exists()
                walk.skip(stop)
                state.say(f"Stop {stop} is skipped. It can still be measured.")
            case orders.Void(stop=stop):
                walk.void(stop)
                state.say(f"Stop {stop} is void. It can be measured again.")
            case orders.Edit():
                for text in self._editor.apply(order):
                    state.say(text)
                state.site_revision += 1
        if not self._step:
            state.results_revision += 1

    def _check_file_exists(self) -> None:
        if not self._walk.ledger.run:
            raise InputError("The campaign begins once the radio has answered. Plug it in.")
