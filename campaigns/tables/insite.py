"""Wireless InSite's .p2m files of received power, path loss and path gain."""

import re
from pathlib import Path

import numpy as np

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.cells import as_texts, plain_floats
from rfwalk.campaigns.tables.grid import Grid, gather
from rfwalk.campaigns.tables.headers import PATH_GAIN

NO_PATH_DB = 250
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
    return Grid(columns, headers=headers, lengths=lengths, separator=" ", notes=(note,))
