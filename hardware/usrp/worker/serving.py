"""The child's loop: it answers requests, and moves samples in between. Only it calls UHD."""

from __future__ import annotations

import faulthandler
import json
import os
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, BinaryIO, Protocol

from rfwalk.hardware.errors import HardwareError, HardwareInputError, RadioLostError
from rfwalk.hardware.usrp.worker.bindings import load_bindings

_IDLE_S = 0.2
_QUIT_LIMIT_S = 5.0
_REQUEST_LIMIT_S = 15.0
_OPEN_LIMIT_S = 200.0


class Session(Protocol):
    """An open radio. Its other public methods are the actions that the parent may ask for."""

    stream: int | None
    """The number that the parent gave to the present stream."""

    @property
    def has_work(self) -> bool: ...

    def step(self) -> None:
        """Move some hundredths of a second of samples."""

    def stop(self) -> object: ...


class Server:
    def __init__(self, *, requests: BinaryIO, answers: BinaryIO) -> None:
        self._input, self._output = requests, answers
        self._requests: SimpleQueue[dict[str, Any]] = SimpleQueue()
        self._session: Session | None = None
        self._parent = os.getppid()
        self._quitting = False

    def run(self) -> None:
        for name in "SIGTERM", "SIGHUP", "SIGBREAK":
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), lambda *_: self._quit())
        threading.Thread(target=self._read_requests, daemon=True).start()
        self._write({})  # Ends any line that start-up files left unfinished.
        try:
            # A forked copy of the parent can keep our input open after the parent has died.
            while not self._quitting and os.getppid() == self._parent:
                self._turn()
        finally:
            self._quit()
            if self._session is not None:
                with suppress(RuntimeError):
                    self._session.stop()
        self._session = None  # Releases the radio.
        os._exit(0)

    def _quit(self) -> None:
        self._quitting = True
        _exit_after(_QUIT_LIMIT_S)

    def _read_requests(self) -> None:
        with suppress(OSError, ValueError):
            for request in map(json.loads, self._input):
                if request["action"] == "quit":
                    break
                self._requests.put(request)
        self._quit()
        self._requests.put({})

    def _turn(self) -> None:
        busy = self._session is not None and self._session.has_work
        with suppress(Empty):
            self._answer(self._requests.get(block=not busy, timeout=_IDLE_S))
        if self._session is not None and self._session.has_work and not self._quitting:
            self._guarded(self._session.step, number=None)

    def _answer(self, request: dict[str, Any]) -> None:
        if not request or self._quitting:
            return
        number, action = request["number"], request["action"]
        method = getattr(self._session or self, action)
        if number is not None:
            _exit_after(_REQUEST_LIMIT_S if self._session else _OPEN_LIMIT_S)
        self._guarded(lambda: method(**request["arguments"]), number=number)
        if number is not None and not self._quitting:
            faulthandler.cancel_dump_traceback_later()

    def _guarded(self, call: Callable[[], Any], *, number: int | None) -> None:
        try:
            result = call()
        except (HardwareError, HardwareInputError) as error:
            self._fail(error, number)
        except RuntimeError as error:  # Whatever goes wrong in UHD comes as this.
            cause = " ".join(str(error).split())
            cure = "Check the USB cable and the power, and plug it in again."
            self._fail(RadioLostError(f"The USRP is lost ({cause}). {cure}"), number)
        else:
            if number is not None:
                self._write({"number": number, **(result or {})})

    def _fail(self, error: Exception, number: int | None) -> None:
        failure = {"error": type(error).__name__, "message": str(error)}
        if number is None:
            self._tell(failure)
        else:
            self._write({"number": number, **failure})
        if isinstance(error, RadioLostError):
            self._quit()
            if self._session is not None:
                with suppress(RuntimeError):
                    self._session.stop()
            os._exit(1)  # Releasing an unplugged radio can abort the process.

    def _tell(self, event: dict[str, Any]) -> None:
        self._write({"number": None, "stream": self._session and self._session.stream, **event})

    def _write(self, message: dict[str, Any]) -> None:
        try:
            self._output.write(json.dumps(message).encode() + b"\n")
        except OSError:
            self._quit()

    def load(self) -> dict[str, Any]:
        return load_bindings()

    def open_receiver(self, **arguments: Any) -> dict[str, Any]:
        from rfwalk.hardware.usrp.worker.receiving import Receiving

        self._session = session = Receiving(self._tell, **arguments)
        return session.describe()

    def open_transmitter(self, **arguments: Any) -> dict[str, Any]:
        from rfwalk.hardware.usrp.worker.transmitting import Transmitting

        self._session = session = Transmitting(self._tell, **arguments)
        return session.describe()


def _exit_after(limit_s: float) -> None:
    """This timer needs no GIL, which a call that hangs in UHD would be holding."""
    faulthandler.dump_traceback_later(limit_s, exit=True)
