"""A table's cells as Python's own values, a block at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rfwalk.campaigns.tables.cells import number_text

Cell = str | float | int | bool | None
_BLOCK_ROWS = 10_000


def _cell(value: Any) -> Cell:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | int):
        return None if value == "" else value
    return None if pd.isna(value) else str(value)


def cells_of(column: "pd.Series[Any]") -> list[Cell]:
    """With None for what is unknown."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf" and np.isfinite(column).all():
        return list(column.tolist())
    return list(map(_cell, column.tolist()))


def blocks_of(frame: pd.DataFrame) -> Iterator[list[list[Cell]]]:
    """The columns of each block of rows."""
    for start in range(0, len(frame), _BLOCK_ROWS):
        yield [cells_of(column) for _, column in frame.iloc[start : start + _BLOCK_ROWS].items()]


def rows_of(frame: pd.DataFrame) -> Iterator[dict[str, Cell]]:
    names = list(map(str, frame.columns))
    for columns in blocks_of(frame):
        for row in zip(*columns, strict=True):
            yield dict(zip(names, row, strict=True))


def text_of(cell: Cell) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return "" if cell is None else str(cell)
