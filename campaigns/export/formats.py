"""Choosing the format by a file's extension."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.export import recording
from rfwalk.campaigns.export.delimited import save_csv
from rfwalk.campaigns.export.maps import save_geojson, save_kml
from rfwalk.campaigns.export.matlab import save_mat
from rfwalk.campaigns.export.workbook import save_xlsx
from rfwalk.campaigns.files import writing
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables.convert import SIMULATED

_SAVERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    ".csv": save_csv,
    ".tsv": save_csv,
    ".xlsx": save_xlsx,
    ".geojson": save_geojson,
    ".kml": save_kml,
    ".mat": save_mat,
}


def check_format(path: Path, *, with_iq: bool = False) -> None:
    """Refuse an unknown extension, which a command does before its long work."""
    known = [*_SAVERS, *(recording.SUFFIXES if with_iq else ())]
    if path.suffix.lower() not in known:
        raise InputError(f"{path}: the extension chooses the format, and must be one of {', '.join(known)}.")


def frame_of(points: Points) -> pd.DataFrame:
    """The table that is written: simulated points say so in a column."""
    unlabelled = points.simulated and SIMULATED not in points.table
    return points.table.assign(**{SIMULATED: True}) if unlabelled else points.table


def write_frame(frame: pd.DataFrame, path: str | Path) -> None:
    """Any table, whole or not at all, in the format of the extension."""
    path = Path(path)
    check_format(path)
    with writing(path) as scratch:
        _SAVERS[path.suffix.lower()](frame, scratch)


def write_points(points: Points, path: str | Path) -> None:
    path = Path(path)
    check_format(path, with_iq=True)
    if path.suffix.lower() in recording.SUFFIXES:
        recording.save_sigmf(points, path)
    else:
        write_frame(frame_of(points), path)
