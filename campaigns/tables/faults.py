"""Impossible rows: each is left out, counted and named."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from rfwalk.campaigns.derive import Floats, Mask, numbers
from rfwalk.campaigns.points import LeftOut
from rfwalk.campaigns.tables.cells import distinct, is_unknown
from rfwalk.campaigns.tables.choice import Taken
from rfwalk.campaigns.tables.ranges import impossible
from rfwalk.campaigns.tables.table import Table

# A reading of exactly 0 this far above all others is a logger's word for "none".
PLACEHOLDER_GAP_DB = 15


class Faults:
    """The first thing found wrong with each row."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._causes: dict[int, str] = {}
        self.sound = np.ones(len(table), dtype=bool)

    def add(self, rows: Mask, cause: str | Callable[[int], str]) -> None:
        for index in np.flatnonzero(rows & self.sound).tolist():
            self._causes[index] = cause if isinstance(cause, str) else cause(index)
        self.sound &= ~rows

    def add_cells(self, rows: Mask, taken: Taken, cause: str) -> None:
        texts = taken.texts(self._table)
        self.add(rows, lambda at: f'"{taken.headers[0]}" is {texts[at][:40] or "empty"}, {cause}')

    def check_column(self, column: str, taken: Taken, values: Floats, marked: Mask | None = None) -> None:
        texts = taken.texts(self._table)
        unread = np.isnan(values) & (texts != "")
        if marked is not None:
            unread &= ~marked
        spellings, which = distinct(texts[unread])
        unread[unread] = ~np.array(list(map(is_unknown, spellings)), dtype=bool)[which]
        self.add_cells(unread, taken, "which is not a number")
        wrong, cause = impossible(column, values)
        self.add_cells(wrong, taken, f"and {cause}")
        if column.startswith("rss_") and (zero := values == 0).any():
            others = values[~zero & ~wrong & np.isfinite(values)]
            if not len(others) or others.max() < -PLACEHOLDER_GAP_DB:
                self.add_cells(zero, taken, "which stands for no reading")

    def check_positions(self, observed: pd.DataFrame) -> None:
        for end, whose in ("", "the"), ("tx_", "the transmitter's"):
            nowhere = (numbers(observed, f"{end}latitude") == 0) & (numbers(observed, f"{end}longitude") == 0)
            self.add(nowhere, f"{whose} position is latitude 0, longitude 0, which a GPS gives without a fix")

    def left_out(self, among: Mask) -> list[LeftOut]:
        causes = sorted(self._causes.items())
        return [LeftOut(self._table.place(index), cause) for index, cause in causes if among[index]]
