"""The parent's end of the child that runs UHD: JSON lines each way, and a deadline on every wait."""

import itertools
import json
import logging
import re
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from rfwalk.hardware.errors import HardwareError, HardwareInputError, RadioLostError, SamplesLostError
from rfwalk.hardware.usrp.interpreters import PYTHON_VARIABLE, Interpreter, candidates

Message = dict[str, Any]

ANSWER_TIMEOUT_S = 10.0
OPEN_TIMEOUT_S = 180.0
"""Loading the FPGA image over USB 2 is slow."""
CLOSE_TIMEOUT_S = 4.0
_START_TIMEOUT_S = 60.0
_POLL_S = 0.1
_LAUNCHER = Path(__file__).parent / "worker" / "launch.py"
_ERRORS = {
    kind.__name__: kind for kind in (HardwareError, HardwareInputError, RadioLostError, SamplesLostError)
}
_REPLUG = "Check the USB cable and the power, plug the radio in again, then run: rfwalk doctor"
INSTALL_UHD = (
    "Install UHD with its Python bindings (Debian, Ubuntu: sudo apt install python3-uhd uhd-host; others: "
    f"see docs/hardware.md), or set {PYTHON_VARIABLE} to a Python that has them."
)

log = logging.getLogger(__name__)


class UhdMissingError(HardwareError):
    """No Python has UHD bindings that work."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} {INSTALL_UHD}")
        self.cause = cause


class Worker:
    """A running child. Any thread may make a request; one thread reads the events."""

    def __init__(self, interpreter: Interpreter, descriptors: Sequence[int]) -> None:
        # In a group of its own, the child does not get the terminal's Ctrl-C, and can stop in good order.
        apart: dict[str, Any] = {"start_new_session": True, "pass_fds": descriptors}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        self._process = subprocess.Popen(
            [interpreter.executable, *interpreter.flags, "-B", str(_LAUNCHER)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=interpreter.environment(),
            **apart,
        )
        self.installation: Message = {}
        self._lost: str | None = None
        self._writing = threading.Lock()
        self._numbers = itertools.count()
        self._answers: dict[int, SimpleQueue[Message]] = {}
        self._events: SimpleQueue[Message] = SimpleQueue()
        self._printed: deque[str] = deque(maxlen=20)
        self._print_reader = threading.Thread(target=self._read_printing, daemon=True)
        self._print_reader.start()
        threading.Thread(target=self._read_messages, daemon=True).start()

    def send(self, action: str, *, number: int | None = None, **arguments: Any) -> None:
        """Ask without waiting. If the child is gone, the next wait says so."""
        line = json.dumps({"action": action, "number": number, "arguments": arguments}) + "\n"
        assert self._process.stdin is not None
        with self._writing, suppress(OSError, ValueError):
            self._process.stdin.write(line.encode())
            self._process.stdin.flush()

    def request(self, action: str, *, timeout_s: float | None = None, **arguments: Any) -> Message:
        self.check()
        number = next(self._numbers)
        answer = self._answers[number] = SimpleQueue()
        try:
            self.send(action, number=number, **arguments)
            return raised(self._wait(answer, timeout_s or ANSWER_TIMEOUT_S))
        finally:
            del self._answers[number]

    def next_event(self) -> Message:
        """What came before a fault is still handed over, in order."""
        return self._wait(self._events, ANSWER_TIMEOUT_S)

    def check(self) -> None:
        if self._lost is not None:
            raise RadioLostError(self._lost)

    def uhd_warnings(self) -> list[str]:
        return [line for line in self._printed.copy() if line.startswith(("[WARNING]", "[ERROR]"))]

    def close(self) -> None:
        self._lost = self._lost or "The radio has been closed."
        self.send("quit")
        try:
            self._process.wait(CLOSE_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(CLOSE_TIMEOUT_S)
        assert self._process.stdin is not None
        with self._writing, suppress(OSError):
            self._process.stdin.close()
        self._print_reader.join(1)

    def _wait(self, queue: SimpleQueue[Message], timeout_s: float) -> Message:
        # Counted short waits let Ctrl-C through on Windows, and do not run out while we are suspended.
        for _ in range(round(timeout_s / _POLL_S)):
            lost = self._lost
            with suppress(Empty):
                return queue.get(block=lost is None, timeout=_POLL_S)
            if lost is not None:
                raise RadioLostError(lost)
        self._lost = f"The USRP's driver has not answered for {timeout_s:g} s. {_REPLUG}"
        self._process.kill()
        raise RadioLostError(self._lost)

    def _read_messages(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                try:
                    message = json.loads(line)
                    number = message.pop("number")
                except (ValueError, TypeError, KeyError, AttributeError):
                    continue  # A Python's start-up files may print before the child takes the channel over.
                if message.get("error") == RadioLostError.__name__:
                    self._lost = message["message"]
                if queue := self._events if number is None else self._answers.get(number):
                    queue.put(message)
        self._print_reader.join(1)
        last_words = "".join(f": {line}" for line in list(self._printed.copy())[-1:])
        ending = f"status {self._process.wait()}{last_words}"
        self._lost = self._lost or f"The USRP's driver stopped ({ending}). {_REPLUG}"

    def _read_printing(self) -> None:
        assert self._process.stderr is not None
        with self._process.stderr as lines:
            for line in lines:
                if text := re.sub(r"\x1b\[[\d;]*m", "", line.decode(errors="replace")).strip():
                    log.debug("UHD: %s", text)
                    self._printed.append(text)


def raised(message: Message) -> Message:
    """The message, unless it carries an error."""
    if "error" in message:
        raise _ERRORS[message["error"]](message["message"])
    return message


def start_worker(descriptors: Sequence[int] = ()) -> Worker:
    """A child, run by the first Python whose bindings work."""
    failures: dict[str, str] = {}
    for interpreter in candidates():
        try:
            worker = Worker(interpreter, descriptors)
        except OSError as error:
            failures.setdefault(interpreter.executable, f"cannot be run: {error.strerror}")
            continue
        try:
            worker.installation = worker.request("load", timeout_s=_START_TIMEOUT_S)
        except BaseException as error:
            worker.close()
            if not isinstance(error, HardwareError):
                raise
            failures.setdefault(interpreter.executable, str(error).removesuffix(f". {_REPLUG}"))
        else:
            return worker
    tried = "; ".join(f"{executable}: {reason}" for executable, reason in failures.items())
    raise UhdMissingError(f"No Python has working UHD bindings ({tried or 'none was found'}).")
