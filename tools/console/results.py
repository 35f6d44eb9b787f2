"""What the campaign holds so far, read from the disk as any other command reads it.

So the page shows only what is safe, and the radio's thread does none of this work.
"""

import math
import tempfile
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from rfwalk.acquisition.walk.meter import Meter
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.quality import SPOILING_FLAGS
from rfwalk.campaigns.record import Row
from rfwalk.processing.fitting.ranking import fit_model
from rfwalk.processing.fitting.sample import MIN_POINTS
from rfwalk.processing.floorplan.points import with_floor_plan
from rfwalk.tools.console.frames import Frame, symbols_of, trace_of
from rfwalk.tools.console.site import PLACE_COLUMNS, rows_of, thinned

_LINE_POINTS = 40
_SHOWN = (
    "point",
    "stop",
    "time",
    "frequency_mhz",
    "loss_db",
    "relative",
    "detected",
    "flags",
    "spoiled",
    "note",
)


@dataclass(frozen=True, kw_only=True)
class Measured:
    points: Sequence[Row] = ()
    count: int = 0
    """Of all points. `points` may be only a choice of them."""
    passed_over: Sequence[int] = ()
    """The stops that were skipped or voided."""
    warnings: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Line:
    """A log-distance fit, with 95 % intervals of its exponent and of its mean loss."""

    points: int
    exponent: float
    exponent_interval: tuple[float, float] | None
    sigma_db: float
    distance_m: list[float]
    loss_db: list[float]
    half_width_db: list[float]


@dataclass(frozen=True)
class NoLine:
    why: str


def _spoiled(points: Points) -> list[bool]:
    flags = points.table.get("flags", [""] * len(points))
    return [not SPOILING_FLAGS.keys().isdisjoint(str(text).split()) for text in flags]


def _at(points: Points, frequency_mhz: float | None) -> Points:
    frequencies_mhz = points.numbers("frequency_mhz")
    return points.rows(
        np.isnan(frequencies_mhz) if frequency_mhz is None else frequencies_mhz == frequency_mhz
    )


def running_fit(points: Points, *, frequency_mhz: float | None, last_point: int | None) -> Line | NoLine:
    every = _at(points, frequency_mhz)
    so_far = every.table["point"].to_numpy() <= (last_point or math.inf)
    own = every.rows(so_far & ~np.array(_spoiled(every), bool) & (every.numbers("distance_m") > 0))
    if own.detected.sum() < MIN_POINTS or own.loss_is_relative != every.loss_is_relative:
        return NoLine(f"A fit needs {MIN_POINTS} sound points with a distance.")
    try:
        fit = fit_model(own, "log-distance")
        distance_m = np.geomspace(*fit.distance_range_m, _LINE_POINTS)
        mean = fit.predict(Points(pd.DataFrame({"distance_m": distance_m})))
        interval = fit.intervals.get("exponent")
    except InputError as error:
        return NoLine(f"No fit yet. {error}")
    if (exponent := fit.parameters["exponent"]) is None:
        return NoLine("No fit yet: the distances are too alike.")
    half_width_db = np.full(_LINE_POINTS, np.nan)
    if interval and mean.standard_error_db is not None:
        # As many standard errors as the exponent's interval spans, which allows for how few the points are.
        spread = math.sqrt(fit.covariance["exponent"]["exponent"])
        half_width_db = mean.standard_error_db * ((interval[1] - interval[0]) / 2 / spread if spread else 0)
    return Line(
        points=len(fit.points),
        exponent=exponent,
        exponent_interval=interval,
        sigma_db=fit.sigma_db,
        distance_m=distance_m.tolist(),
        loss_db=mean.loss_db.tolist(),
        half_width_db=half_width_db.tolist(),
    )


class Results:
    """Any thread may ask. Each answer is worked out once for a revision of the campaign."""

    def __init__(self, path: Path, revision: Callable[[], int]) -> None:
        self._path = path
        self._revision = revision
        self._reading, self._fitting, self._reporting = threading.Lock(), threading.Lock(), threading.Lock()
        self._read = lru_cache(maxsize=1)(self._read_anew)
        self._fit = lru_cache(maxsize=64)(self._fit_anew)
        self._report = lru_cache(maxsize=1)(self._report_anew)

    def _read_anew(self, revision: int) -> Points:
        if not self._path.exists():
            return Points(pd.DataFrame())
        points = open_campaign(self._path).points()
        return with_floor_plan(points) if len(points) else points

    @property
    def points(self) -> Points:
        with self._reading:
            return self._read(self._revision())

    def measured(self) -> Measured:
        points = self.points
        if points.campaign is None:
            return Measured()
        passed = set(points.campaign.events_of("skip", "void")["stop"]) - {0, *points.table.get("stop", [])}
        if not len(points):
            return Measured(passed_over=sorted(passed))
        parts = []
        for frequency_mhz in pd.unique(points.numbers("frequency_mhz")):
            own = _at(points, None if math.isnan(frequency_mhz) else frequency_mhz)
            shown = own.table.assign(
                loss_db=own.loss_db, relative=own.loss_is_relative, spoiled=_spoiled(own)
            )
            parts.append(thinned(shown))
        table = pd.concat(parts).sort_values("point")
        if points.campaign.plan is None:
            table["stop"] = table["point"]
        return Measured(
            points=rows_of(table, _SHOWN + PLACE_COLUMNS),
            count=len(points),
            passed_over=sorted(passed),
            warnings=points.warnings,
        )

    def _fit_anew(self, revision: int, frequency_mhz: float | None, last_point: int | None) -> Line | NoLine:
        return running_fit(self.points, frequency_mhz=frequency_mhz, last_point=last_point)

    def fit(self, *, frequency_mhz: float | None, last_point: int | None) -> Line | NoLine:
        with self._fitting:
            return self._fit(self._revision(), frequency_mhz, last_point)

    def frame(self, point: int) -> Frame:
        """A stored point as the live view showed it. Its spectrum needs kept IQ."""
        points = self.points
        rows = points.table[points.table["point"] == point].to_dict("records")
        if not rows or points.campaign is None:
            raise InputError(f"The campaign has no point {point}.")
        row, campaign = rows[0], points.campaign
        symbols = campaign.arrays("constellation", point)
        frame = Frame(
            number=point,
            frequency_mhz=row.get("frequency_mhz"),
            gain_db=row.get("radio_gain_db"),
            detected=bool(row["detected"]),
            rss_dbfs=row.get("rss_dbfs"),
            rss_dbm=row.get("rss_dbm"),
            loss_db=row.get("path_loss_db"),
            snr_db=row.get("snr_db") if campaign.plan else None,
            peak_dbfs=row.get("peak_dbfs") if campaign.plan else None,
            locked=row.get("locked") if campaign.plan else None,
            evm_percent=row.get("evm_percent") if campaign.plan else None,
            flags=row["flags"].split() if isinstance(row.get("flags"), str) else [],
            constellation=symbols_of(symbols[0]) if symbols else [],
        )
        if not (campaign.plan and len(samples := campaign.iq(point))):
            return frame
        meter = Meter(
            campaign.plan, sample_rate_hz=row["sample_rate_hz"], frequency_hz=row["frequency_mhz"] * 1e6
        )
        return replace(frame, trace=trace_of(meter.bins.spectrum(samples), meter.bins.band_hz))

    def _report_anew(self, revision: int) -> bytes:
        from rfwalk.tools.report import write_report

        if not len(points := self.points):
            raise InputError("There is nothing to report until a stop is measured.")
        with tempfile.TemporaryDirectory() as folder:
            write_report(points, path := Path(folder) / "report.html")
            return path.read_bytes()

    def report(self) -> bytes:
        with self._reporting:
            return self._report(self._revision())
