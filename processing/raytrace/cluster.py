"""Batches on a Dask cluster. Each worker keeps a tracer of its own, in a child process."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.metadata import version
from itertools import islice

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.raytrace.jobs import Batch, Scene
from rfwalk.processing.raytrace.tracer import Tracer, TracerError, machine_memory_gb

CONNECT_S = 10
WORKERS_WAIT_S = 120
_QUEUED = 1000
# A tracer uses every core, so the threads of one worker take turns at it.
_turn = threading.Lock()
_tracers: list[Tracer] = []


def _solve(scene: Scene, batch: Batch, rfwalk_version: str) -> Floats:
    if version("rfwalk") != rfwalk_version:
        raise TracerError(
            f"A worker has rfwalk {version('rfwalk')}. Install {rfwalk_version} there, as here."
        )
    with _turn:
        if not _tracers:
            _tracers.append(Tracer())
        try:
            return _tracers[0].solve(scene, batch)
        except TracerError:
            _tracers.pop().close()
            raise


def _release() -> None:
    """Give back the tracer's memory, unless another study is using it."""
    if _turn.acquire(blocking=False):
        try:
            if _tracers:
                _tracers.pop().close()
        finally:
            _turn.release()


def _worker_memory_gb(dask_worker: object) -> float:
    limit_bytes = getattr(getattr(dask_worker, "memory_manager", None), "memory_limit", None)
    return limit_bytes / 1e9 if limit_bytes else machine_memory_gb()


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise ImportError(
                '--scheduler needs Dask. In a clone of rfwalk, run: pip install ".[cluster]"'
            ) from error
        self._address = address
        try:
            # Given no address, Dask would start a cluster of its own.
            if not address.strip():
                raise ValueError("the address is empty")
            self._client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except ValueError as error:
            raise InputError(f'--scheduler "{address}": {error}. Write it as tcp://HOST:8786.') from error
        except OSError as error:
            raise TracerError(
                f"No Dask scheduler answered at {address}. Check the address, or start one: dask scheduler"
            ) from error
        try:
            self._client.wait_for_workers(1, timeout=WORKERS_WAIT_S)
            self.memory_gb: float = min(self._client.run(_worker_memory_gb).values())
        except (TimeoutError, ImportError) as error:
            self._client.close()
            raise TracerError(
                f"The scheduler at {address} has no worker with rfwalk[raytrace] installed. Start one: "
                f"dask worker {address} --nthreads 1"
            ) from error

    def run(self, scene: Scene, batches: Sequence[Batch]) -> Iterator[tuple[int, Floats]]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        # A task and not scattered data, so that the scheduler can make it again for a worker that was lost.
        shared = self._client.submit(lambda: scene, pure=False)
        waiting, places, running = enumerate(batches), {}, as_completed(loop=self._client.loop)

        def submit(count: int) -> None:
            for place, batch in islice(waiting, count):
                future = self._client.submit(_solve, shared, batch, version("rfwalk"), pure=False, retries=1)
                places[future.key] = place
                running.add(future)

        submit(_QUEUED)
        try:
            for future in running:
                yield places.pop(future.key), future.result()
                submit(1)
        except (KilledWorker, CancelledError) as error:
            raise TracerError(f"The cluster at {self._address} lost a batch: {error}") from error

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.run(_release, on_error="ignore")
        self._client.close()
