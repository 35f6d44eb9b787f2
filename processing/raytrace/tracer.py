"""Sionna RT in a child process, where a crash is a message."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from rfwalk.campaigns.derive import Floats
    from rfwalk.processing.raytrace.jobs import Batch, Scene

NEEDED_LLVM = 19
INSTALL = 'In a clone of rfwalk, run: pip install ".[raytrace]"'
LLVM_CURE = (
    f"Install LLVM {NEEDED_LLVM} (on Debian: sudo apt install libllvm{NEEDED_LLVM}). If it is there and is "
    "not picked, set DRJIT_LIBLLVM_PATH to the full path of its library."
)
_WORKER = [sys.executable, "-P", "-m", "rfwalk.processing.raytrace.worker"]


class TracerError(OSError):
    """The ray tracer cannot run, or stopped."""


class Runner(Protocol):
    """Somewhere to trace batches."""

    @property
    def memory_gb(self) -> float:
        """The most that one batch could have."""

    def run(self, scene: "Scene", batches: Sequence["Batch"]) -> Iterator[tuple[int, "Floats"]]:
        """Each batch's place in the list and its result, as they finish."""

    def close(self) -> None: ...


def is_installed() -> bool:
    return all(find_spec(name) for name in ("sionna", "drjit", "mapbox_earcut"))


def require_installed() -> None:
    if not is_installed():
        raise ImportError(f"Ray tracing needs Sionna RT. {INSTALL}")


def machine_memory_gb() -> float:
    """Infinite where the system does not say."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    except (AttributeError, ValueError, OSError):
        return float("inf")


def describe_backend(llvm_version: tuple[int, ...] | None) -> str:
    """What will do the work. An old LLVM is refused here, as it would abort at the first solve."""
    if llvm_version is None:
        raise TracerError(f"Sionna RT finds no LLVM, which it needs on a CPU. {LLVM_CURE}")
    if not llvm_version:
        return "a GPU"
    name = f"LLVM {'.'.join(map(str, llvm_version))}"
    if llvm_version[0] < NEEDED_LLVM:
        raise TracerError(f"Sionna RT finds {name}, which is too old. {LLVM_CURE}")
    return name


class Tracer:
    """A child that traces one batch at a time. It ends with this process, however that ends."""

    def __init__(self) -> None:
        require_installed()
        self.memory_gb = machine_memory_gb()
        self._scene_key = ""
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._child = subprocess.Popen(
            _WORKER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log
        )
        try:
            self.backend = describe_backend(self._answer())
        except BaseException:
            self.close()
            raise

    @property
    def pid(self) -> int:
        return self._child.pid

    def _answer(self) -> Any:
        assert self._child.stdout
        try:
            return pickle.load(self._child.stdout)
        except (EOFError, pickle.UnpicklingError) as error:
            status = self._child.wait()
            self._log.seek(0)
            last_words = "\n".join(self._log.read().decode(errors="replace").strip().splitlines()[-3:])
            cure = LLVM_CURE if "LLVM" in last_words else "If memory ran out, lower memory_gb."
            raise TracerError(
                f"Sionna RT stopped with status {status}. {cure}\n{last_words}".strip()
            ) from error

    def solve(self, scene: "Scene", batch: "Batch") -> "Floats":
        assert self._child.stdin
        # If the child is dead, the missing answer will say why.
        with suppress(OSError):
            pickle.dump((None if scene.key == self._scene_key else scene, batch), self._child.stdin)
            self._child.stdin.flush()
        self._scene_key = scene.key
        result: Floats = self._answer()
        return result

    def run(self, scene: "Scene", batches: Sequence["Batch"]) -> Iterator[tuple[int, "Floats"]]:
        return enumerate(self.solve(scene, batch) for batch in batches)

    def close(self) -> None:
        self._child.kill()
        self._child.wait()
        for stream in self._child.stdin, self._child.stdout, self._log:
            with suppress(OSError):
                if stream:
                    stream.close()
