"""The file under HDF5 while it writes.

An exception in one of HDF5's calls to it is lost: HDF5 then leaves zeros where the data should be, or
crashes. So write errors and signals, such as Ctrl-C, wait until HDF5 has returned.
"""

import io
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class DiskFile(io.FileIO):
    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._error: OSError | None = None
        self._held: list[Callable[[], object]] = []

    def write(self, content: Any, /) -> int:
        remaining = memoryview(content).cast("B")
        length = len(remaining)
        try:
            while remaining and not self._error:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self._error = error
        return length

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = error
            return size or 0

    def check(self) -> None:
        """Raise what was held back. Call it between calls to HDF5."""
        while self._held:
            self._held.pop(0)()
        if self._error:
            raise self._error

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Hold signals back, and end with a `check`."""
        handlers: dict[int, Callable[..., object]] = {}

        def hold(number: int, _: object) -> None:
            self._held.append(lambda: handlers[number](number, None))

        try:
            # Python runs handlers in the main thread alone.
            if threading.current_thread() is threading.main_thread():
                for number in signal.valid_signals():
                    if callable(handler := signal.getsignal(number)):
                        handlers[number] = handler
                        signal.signal(number, hold)
            yield
        finally:
            for replaced, earlier in handlers.items():
                signal.signal(replaced, earlier)
            self.check()
