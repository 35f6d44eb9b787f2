"""The latest word on each topic, from the threads that know it to the pages that are open."""

import asyncio
import json
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

from rfwalk.tools.output import plain

HEARTBEAT_S = 1.0


def to_json(value: object) -> str:
    return json.dumps(plain(value), allow_nan=False, separators=(",", ":"))


class Board:
    """Nothing queues: a slow page misses values, and never holds the radio up."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest: dict[str, str] = {}
        self._wakers: set[Callable[[], object]] = set()
        self._closed = False

    @property
    def is_watched(self) -> bool:
        return bool(self._wakers)

    def post(self, topic: str, value: object) -> None:
        self.post_json(topic, to_json(value))

    def post_json(self, topic: str, text: str) -> None:
        with self._lock:
            self._latest[topic] = text
        self._wake()

    def latest(self, topic: str) -> str:
        return self._latest.get(topic, "null")

    def close(self) -> None:
        self._closed = True
        self._wake()

    def _wake(self) -> None:
        with self._lock:
            for wake in self._wakers:
                wake()

    async def events(self) -> AsyncIterator[str]:
        """Server-sent events: every topic as it stands, then each change, or else a heartbeat."""
        changed, loop = asyncio.Event(), asyncio.get_running_loop()
        sent: dict[str, str] = {}

        def wake() -> None:
            with suppress(RuntimeError):  # The server's loop has ended.
                loop.call_soon_threadsafe(changed.set)

        with self._lock:
            self._wakers.add(wake)
        try:
            while not self._closed:
                changed.clear()
                with self._lock:
                    news = {topic: text for topic, text in self._latest.items() if sent.get(topic) != text}
                if news:
                    sent |= news
                    yield "".join(f"event: {topic}\ndata: {text}\n\n" for topic, text in news.items())
                try:
                    async with asyncio.timeout(HEARTBEAT_S):
                        await changed.wait()
                except TimeoutError:
                    yield "event: heartbeat\ndata: null\n\n"
        finally:
            with self._lock:
                self._wakers.discard(wake)
