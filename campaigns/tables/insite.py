"""Wireless InSite's .p2m files of received power, path loss and path gain."""

import re
from pathlib import Path

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.cells import as_texts, plain_floats
from rfwalk.campaigns.tables.grid import Grid, gather
from rfwalk.campaigns.tables.headers import PATH_GAIN

NO_PATH_DB = 250
_TRANSMITTER_DOUBT_M = 0.1
_PLACE = ["point", "x_m", "y_m", "z_m", "distance_m"]
_VALUES = {"power": ["rss_dbm", "phase_deg"], "pl": ["path_loss_db"], "pg": [PATH_GAIN]}
_WORDS = {"power": r"power\s*\(", "pl": r"path\s*loss", "pg": r"path\s*gain"}


def _kind(path: Path, comments: str) -> str:
    named = re.search(r"\.(\w+)\.t\d+_\d+\.r\d+", path.name)
    told = [kind for kind, words in _WORDS.items() if re.search(words, comments, re.IGNORECASE)]
    # The excess loss and the free-space files have the same layout, so the name is believed first.
    kind = named[1] if named else next(iter(told), "")
    if kind not in _VALUES:
        raise InputError(
            f"{path} is not a Wireless InSite file of power, path loss or path gain. "
            "Use the one with .power., .pl. or .pg. in its name."
        )
    return kind


def _transmitter(rows: Floats) -> tuple[float, float] | None:
    """Its x and y, which the file omits, from the receivers' x, y, z and range. None if they leave doubt."""
    if len(rows) < 6:
        return None
    centre = rows[:, :3].mean(axis=0)
    offsets = rows[:, :3] - centre
    # On level ground the height cannot be found, and is not needed: it joins the constant.
    axes = 3 if np.ptp(offsets[:, 2]) > 0.01 else 2
    design = np.column_stack([2 * offsets[:, :axes], np.ones(len(rows))])
    target = (offsets**2).sum(axis=1) - rows[:, 3] ** 2
    solution, squares, rank, _ = np.linalg.lstsq(design, target, rcond=1e-6)
    if rank <= axes:
        return None
    variances = squares[0] / (len(rows) - axes - 1) * np.linalg.inv(design.T @ design).diagonal()
    x_m, y_m = centre[:2] + solution[:2]
    return (x_m, y_m) if variances[:2].max() < _TRANSMITTER_DOUBT_M**2 else None


def read_p2m(path: Path, text: str) -> Grid:
    lines = [line.strip() for line in text.split("\n")]
    kind = _kind(path, " ".join(line for line in lines[:20] if line.startswith("#")))
    headers = _PLACE + _VALUES[kind]
    columns, lengths = gather(path, ([] if line.startswith("#") else line.split() for line in lines))
    if not (lengths == len(headers)).any():
        raise InputError(f"{path} has no row of {len(headers)} numbers: {', '.join(headers)}.")
    level = columns[len(_PLACE)]
    level[np.abs(plain_floats(level)) >= NO_PATH_DB] = as_texts("no path")
    note = (
        f"Wireless InSite output, which is simulated. A level of ±{NO_PATH_DB} means that no path was found."
    )
    notes = [note]
    rows = np.column_stack([plain_floats(column) for column in columns[1 : len(_PLACE)]])
    if len(columns) == len(headers) and (origin := _transmitter(rows[np.isfinite(rows).all(axis=1)])):
        headers = [*headers, "tx_x_m", "tx_y_m"]
        columns += [np.where(lengths > 0, as_texts(f"{value:.2f}"), as_texts("")) for value in origin]
        lengths = np.where(lengths > 0, lengths + len(origin), 0)
        notes.append(f"The distances put the transmitter at x = {origin[0]:.2f} m, y = {origin[1]:.2f} m.")
    return Grid(columns, headers=headers, lengths=lengths, separator=" ", notes=tuple(notes))
