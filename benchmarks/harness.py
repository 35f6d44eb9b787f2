"""What benchmarks share: the cost of a call or of a whole process, and targets that can be missed."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

RFWALK = [sys.executable, "-m", "rfwalk.tools.cli"]
SHARED = Path(__file__).resolve().parents[2] / "shared"


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float


# Linux hands a parent's peak memory on to its child, so a small process in between does the measuring.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak_mb = used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, peak_mb)
sys.exit(status)
"""


def process_cost(command: Sequence[str | os.PathLike[str]]) -> Cost:
    """Time and peak memory of a whole process, with the children that it waits for."""
    done = subprocess.run([sys.executable, "-c", _MEASURE, *command], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return Cost(*map(float, done.stdout.split()))


def best_cpu_s(call: Callable[[], object], *, repeats: int = 3) -> float:
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        call()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


class Targets:
    """Prints each figure beside its target. `finish` exits with 1 if any was missed."""

    def __init__(self) -> None:
        self._missed = 0

    def at_least(self, what: str, value: float, target: float) -> None:
        self._show(what, value, f"at least {target:g}", met=value >= target)

    def at_most(self, what: str, value: float, target: float) -> None:
        self._show(what, value, f"at most {target:g}", met=value <= target)

    def _show(self, what: str, value: float, target: str, *, met: bool) -> None:
        self._missed += not met
        print(f"{'met   ' if met else 'MISSED'}  {what}: {value:.4g} ({target})", flush=True)

    def finish(self) -> None:
        sys.exit(1 if self._missed else 0)
