"""The CSV that rtl_power and hackrf_sweep write: date, time, Hz low, Hz high, Hz step, samples, dB, dB..."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rfwalk.acquisition.scan.spectrum import CELL_HZ, Floats, Spectrum, to_db, to_power
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import read_text

MAX_SWEEP_MB = 1000
MAX_BINS = 5_000_000
FORM = "date, time, Hz low, Hz high, Hz step, samples, dB, dB, ..."
# rtl_power repeats its last bin, and when it crops it may write two more than it says.
_SURPLUS_VALUES = 3
_ROW_START = re.compile(r"""[\s"']*\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[\s"']*([,;\t|])""")
_NO_LEVEL = re.compile(r"-?(nan\(ind\)|1\.#\w*)|", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class SweepFile:
    spectrum: Spectrum
    started: str
    """As the file has it: local time, of an unknown zone."""
    warnings: tuple[str, ...]


class _Hop:
    """All rows of one frequency range."""

    def __init__(self, bin_count: int) -> None:
        self.total, self.peak, self.count = np.zeros((3, bin_count))

    def add(self, power: Floats) -> None:
        self.total += np.nan_to_num(power)
        self.peak = np.fmax(self.peak, power)
        self.count += np.isfinite(power)


def read_sweep(path: str | Path) -> SweepFile:
    """Rows may come in any order, and any number of passes. A damaged row is left out with a warning."""
    path = Path(path)
    hops: dict[tuple[float, float, int], _Hop] = {}
    started, faults, bin_count = "", [], 0
    for number, line in enumerate(read_text(path, limit_mb=MAX_SWEEP_MB).split("\n"), start=1):
        if not line.strip(" ,;\t\"'") or line.lstrip().startswith("#"):
            continue
        try:
            cells = _cells(line)
            low_hz, high_hz, power = _row(cells)
        except ValueError as error:
            faults.append(f"line {number}: {error}")
            if len(faults) > 100 and not hops:
                break
            continue
        started = started or f"{cells[0].strip()} {cells[1].strip()}"
        key = low_hz, high_hz, power.size
        if key not in hops:
            hops[key] = _Hop(power.size)
            bin_count += power.size
            if bin_count > MAX_BINS:
                raise InputError(f"{path} has over {MAX_BINS:,} bins. Sweep with wider bins.")
        hops[key].add(power)
    if not any(hop.count.any() for hop in hops.values()):
        cause = f", {faults[0]}" if faults else " holds no levels"
        raise InputError(f"{path}{cause}. A sweep from rtl_power or hackrf_sweep has rows of: {FORM}")
    warnings = [f"{path}, {faults[0]}. Rows left out: {len(faults):,}."] if faults else []
    return SweepFile(spectrum=_joined(hops), started=started, warnings=tuple(warnings))


def _cells(line: str) -> list[str]:
    start = _ROW_START.match(line)
    if start is None:
        raise ValueError("it does not begin with a date")
    line = line.replace('"', "").replace("'", "").replace("−", "-").rstrip(f" \t{start[1]}")
    # A spreadsheet that parts cells with something else may write decimal commas.
    return (line if start[1] == "," else line.replace(",", ".")).split(start[1])


def _row(cells: list[str]) -> tuple[float, float, Floats]:
    """The range of a row, and the power in each of its bins; NaN where it gives none."""
    try:
        low_hz, high_hz, step_hz = map(float, cells[2:5])
    except ValueError:
        raise ValueError("its frequencies are not three numbers") from None
    if not (0 <= low_hz < high_hz < 1e12 and 0.01 <= step_hz < 2 * (high_hz - low_hz)):
        raise ValueError("its frequencies and step do not make a range in Hz")
    bin_count, values = round((high_hz - low_hz) / step_hz), cells[6:]
    if not bin_count <= len(values) <= bin_count + _SURPLUS_VALUES:
        raise ValueError(f"its range has {bin_count:,} bins, but it has {len(values):,} levels")
    try:
        levels_db = np.array(values[:bin_count], dtype=float)
    except ValueError:
        levels_db = np.array([_level_db(value.strip()) for value in values[:bin_count]])
    return low_hz, high_hz, to_power(np.where(np.abs(levels_db) < 300, levels_db, np.nan))


def _level_db(text: str) -> float:
    try:
        return math.nan if _NO_LEVEL.fullmatch(text) else float(text)
    except ValueError:
        raise ValueError(f'"{text[:20]}" is not a level in dB') from None


def _joined(hops: dict[tuple[float, float, int], _Hop]) -> Spectrum:
    parts = [_merged(low_hz, high_hz, hop) for (low_hz, high_hz, _), hop in hops.items()]
    bins = np.concatenate(parts, axis=1)
    bins = bins[:, np.isfinite(bins[2])]
    low_hz, high_hz, mean, peak = bins[:, np.argsort(bins[0], kind="stable")]
    return Spectrum(
        low_hz=low_hz,
        high_hz=high_hz,
        mean_db=to_db(mean),
        peak_db=to_db(peak),
        backoff_db=np.zeros(low_hz.size),
        overloaded=np.zeros(low_hz.size, dtype=bool),
    )


def _merged(low_hz: float, high_hz: float, hop: _Hop) -> Floats:
    """Edges, mean and peak of a hop's bins, with those much finer than a cell averaged together."""
    size = hop.count.size
    groups = min(size, math.ceil((high_hz - low_hz) / CELL_HZ))
    bounds = np.arange(groups + 1) * size // groups if size >= 2 * groups else np.arange(size + 1)
    edges_hz = np.round(low_hz + (high_hz - low_hz) * bounds / size)
    mean = hop.total / np.where(hop.count > 0, hop.count, np.nan)
    levels = [np.add.reduceat(power, bounds[:-1]) / np.diff(bounds) for power in (mean, hop.peak)]
    return np.array([edges_hz[:-1], edges_hz[1:], *levels])
