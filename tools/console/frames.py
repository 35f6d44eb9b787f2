"""One picture of the signal, as the page draws it: live, or of a stored point."""

import json
from dataclasses import dataclass, field

import numpy as np

from rfwalk.acquisition.spectrum import Spectrum
from rfwalk.hardware.radio import Samples
from rfwalk.tools.console.board import to_json

MAX_TRACE_VALUES = 256


@dataclass(frozen=True, kw_only=True)
class Trace:
    span_hz: tuple[float, float]
    """The outer edges of the first and last bins."""
    band_hz: tuple[float, float]
    """The outer edges of the bins that are averaged."""
    dbfs: list[float]


@dataclass(frozen=True, kw_only=True)
class Frame:
    """What is unknown is None or NaN. Where nothing is detected, the levels are the limit."""

    number: int
    frequency_mhz: float | None
    gain_db: float | None
    detected: bool
    rss_dbfs: float | None
    rss_dbm: float | None
    loss_db: float | None
    snr_db: float | None
    peak_dbfs: float | None
    locked: bool | None
    evm_percent: float | None
    flags: list[str]
    share_done: float = 0
    trace: Trace | None = None
    constellation: list[float] = field(default_factory=list)
    """I and Q in turn."""

    def to_json(self) -> str:
        """The long lists are finite, and skip the slow walk through every value."""
        lists = {"trace": self.trace and vars(self.trace), "constellation": self.constellation}
        others = {name: value for name, value in vars(self).items() if name not in lists}
        return f"{to_json(others)[:-1]},{json.dumps(lists, separators=(',', ':'), allow_nan=False)[1:]}"


def trace_of(spectrum: Spectrum, band_hz: tuple[float, float]) -> Trace:
    """Neighbouring bins are shown as their strongest, so that a narrow station stays in sight."""
    dbfs, frequencies_hz = spectrum.dbfs, spectrum.frequencies_hz
    starts = np.linspace(0, dbfs.size, min(dbfs.size, MAX_TRACE_VALUES), endpoint=False).astype(int)
    half_bin_hz = spectrum.sample_rate_hz / dbfs.size / 2
    return Trace(
        span_hz=(float(frequencies_hz[0] - half_bin_hz), float(frequencies_hz[-1] + half_bin_hz)),
        band_hz=band_hz,
        dbfs=np.maximum.reduceat(dbfs, starts).round(1).tolist(),
    )


def symbols_of(constellation: Samples) -> list[float]:
    parts = np.nan_to_num(constellation.astype(np.complex128)).view(np.float64)
    return list(parts.round(2).tolist())
