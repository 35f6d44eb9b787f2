"""The live view's figures, worked out off the radio's thread."""

import math
import operator
import shutil
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise

import numpy as np
import pandas as pd

from rfwalk.acquisition.walk.events import ReadingTaken
from rfwalk.acquisition.walk.meter import Level, Meter, is_sound
from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.budget import calibrated, with_plan_columns
from rfwalk.campaigns.calibration import Calibration
from rfwalk.campaigns.derive import numbers, with_derived
from rfwalk.campaigns.errors import InputError
from rfwalk.hardware.position.source import PositionState
from rfwalk.hardware.radio import RadioInfo, Tuning
from rfwalk.tools.console.board import Board
from rfwalk.tools.console.frames import Frame, symbols_of, trace_of

AVERAGED_S = 0.25
"""The digits show the mean of this long, so that they can be read."""
SHORTEST_FRAME_S = 0.04
SURROUNDINGS_S = 0.25
CODE_EVERY_S = 0.25
CODE_CPU_SHARE = 0.1
CODE_SAMPLES = 1 << 15
_MOST_READINGS = 64


@dataclass(frozen=True)
class Surroundings:
    free_mb: int | None
    gps: PositionState | None


@dataclass(frozen=True)
class _Heard:
    taken: ReadingTaken
    info: RadioInfo

    @property
    def setting(self) -> tuple[float, float | None]:
        return self.taken.frequency_mhz, self.taken.tuning.gain_db

    @property
    def duration_s(self) -> float:
        return len(self.taken.reading.block.samples) / self.info.sample_rate_hz


class Gauges:
    """Posts the topics `live` and `surroundings` from a thread of its own, while a page is open."""

    def __init__(self, walk: Walk, board: Board) -> None:
        self._walk = walk
        self._board = board
        self._heard: deque[_Heard] = deque(maxlen=_MOST_READINGS)
        self._lock = threading.Lock()
        self._fresh = threading.Event()
        self._closing = threading.Event()
        self._meters: dict[tuple[float, float], Meter] = {}
        self._offsets_db: dict[object, tuple[float, float]] = {}
        self._code: Level | None = None
        self._code_setting: object = None
        self._code_due_s = 0.0
        self._frames = 0

    def hear(self, taken: ReadingTaken, info: RadioInfo) -> None:
        heard = _Heard(taken, info)
        with self._lock:
            if self._heard and self._heard[-1].setting != heard.setting:
                self._heard.clear()
            self._heard.append(heard)
            while len(self._heard) > 1 and (len(self._heard) - 1) * heard.duration_s >= AVERAGED_S:
                self._heard.popleft()
        self._fresh.set()

    def forget(self) -> None:
        """What was heard says nothing of what comes next."""
        with self._lock:
            self._heard.clear()
            self._code_setting = None

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._run, name="gauges", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._closing.set()
            thread.join()

    def _run(self) -> None:
        surroundings_due_s = 0.0
        while not self._closing.is_set():
            is_fresh = self._fresh.wait(SURROUNDINGS_S)
            self._fresh.clear()
            start_s = time.monotonic()
            if start_s >= surroundings_due_s:
                surroundings_due_s = start_s + SURROUNDINGS_S
                self._board.post("surroundings", self._surroundings())
            with self._lock:
                heard = list(self._heard)
            if is_fresh and heard and self._board.is_watched:
                # Settings that the estimators refuse are explained when a stop is measured.
                with suppress(InputError):
                    self._board.post_json("live", self._frame(heard).to_json())
            elif not self._board.is_watched:
                self._board.post("live", None)
            self._closing.wait(start_s + SHORTEST_FRAME_S - time.monotonic())

    def _surroundings(self) -> Surroundings:
        live = self._walk.places.live
        try:
            free_mb = shutil.disk_usage(self._walk.ledger.writer.path.parent).free // 10**6
        except OSError:
            free_mb = None
        return Surroundings(free_mb, live.current() if live else None)

    def _meter(self, heard: _Heard) -> Meter:
        key = rate_hz, frequency_mhz = heard.info.sample_rate_hz, heard.taken.frequency_mhz
        if key not in self._meters:
            self._meters[key] = Meter(
                self._walk.plan, sample_rate_hz=rate_hz, frequency_hz=frequency_mhz * 1e6
            )
        return self._meters[key]

    def _frame(self, heard: list[_Heard]) -> Frame:
        last, meter = heard[-1], self._meter(heard[-1])
        spectrum = reduce(operator.add, (each.taken.reading.spectrum for each in heard))
        bins = meter.bins.estimate(spectrum)
        code = self._code_level(heard, meter)
        flags = [flag for flag in code.flags if flag != "clipped"] if code else []
        # As for a point: the code speaks where the bins are weak, or hold more than our signal.
        by_code = (
            code and code.method == "correlation" and code.used.detected and (flags or not is_sound(bins))
        )
        used = code.used if code and by_code else bins
        to_dbm, to_loss_db = self._offsets(last.taken.frequency_mhz, last.taken.tuning, last.info)
        bits = code.bits if code and code.bits and code.bits.locked else None
        self._frames += 1
        return Frame(
            number=self._frames,
            frequency_mhz=last.taken.frequency_mhz,
            gain_db=last.taken.tuning.gain_db,
            detected=bool(used.detected),
            rss_dbfs=used.power_dbfs,
            rss_dbm=used.power_dbfs + to_dbm,
            loss_db=to_loss_db - used.power_dbfs,
            snr_db=used.power_dbfs - bins.noise_dbfs,
            peak_dbfs=bins.peak_dbfs,
            locked=bits is not None if code else None,
            evm_percent=bits.evm_percent if bits else None,
            flags=flags + ["clipped"] * bins.clipped,
            share_done=last.taken.share_done,
            trace=trace_of(spectrum, meter.bins.band_hz),
            constellation=symbols_of(bits.constellation) if bits else [],
        )

    def _code_level(self, heard: list[_Heard], meter: Meter) -> Level | None:
        """The search for the code is costly, so it is done a few times a second, on the newest samples."""
        if heard[-1].setting == self._code_setting and time.monotonic() < self._code_due_s:
            return self._code
        start_s = time.thread_time()
        wanted = max(CODE_SAMPLES, meter.correlator.min_samples, meter.min_samples)
        samples = np.concatenate([each.taken.reading.block.samples[-wanted:] for each in _gapless(heard)])
        if len(samples) < max(meter.correlator.min_samples, meter.min_samples):
            return None
        block = replace(heard[-1].taken.reading.block, samples=samples[-wanted:])
        self._code, self._code_setting = meter.level([meter.reading(block)]), heard[-1].setting
        pause_s = max(CODE_EVERY_S, (time.thread_time() - start_s) / CODE_CPU_SHARE)
        self._code_due_s = time.monotonic() + min(pause_s, 4 * CODE_EVERY_S)
        return self._code

    def _offsets(self, frequency_mhz: float, tuning: Tuning, info: RadioInfo) -> tuple[float, float]:
        """The dBm and the path loss of 0 dBFS, by the very rules that a stored point is read with."""
        row = {
            "rss_dbfs": 0.0,
            "frequency_mhz": frequency_mhz,
            "radio_gain_db": tuning.gain_db,
            "power_reference_dbm": tuning.power_reference_dbm,
            "serial": info.serial or "unknown",
            "port": info.port or "unknown",
        }
        if (key := tuple(row.values())) not in self._offsets_db:
            plan, calibration = self._walk.plan, self._walk.calibration or Calibration()
            table = with_derived(
                calibrated(with_plan_columns(pd.DataFrame([row]), plan), plan, calibration).table
            )
            self._offsets_db[key] = (
                float(numbers(table, "rss_dbm")[0]),
                float(numbers(table, "path_loss_db")[0]),
            )
        return self._offsets_db[key]


def _gapless(heard: list[_Heard]) -> list[_Heard]:
    """The newest readings that follow each other."""
    start = 0
    for index, (before, after) in enumerate(pairwise(heard), 1):
        step_s = after.taken.reading.block.time_s - before.taken.reading.block.time_s
        if not math.isclose(step_s, before.duration_s, abs_tol=1e-5):
            start = index
    return heard[start:]
