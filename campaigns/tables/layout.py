"""Finding the table in a sheet: its header, and which rows are data."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Mask
from rfwalk.campaigns.tables.cells import Texts, is_marker, is_number, is_unknown, sample
from rfwalk.campaigns.tables.grid import Grid
from rfwalk.campaigns.tables.headers import meaning_of
from rfwalk.campaigns.tables.units import unit_named

_SAMPLE_ROWS = 200
_FOOTER_ROWS = 10
_COMMENT = ("#", "%", "//", "```")
_SUMMARY = re.compile(
    r"(?i)(?:grand )?(?:totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|count|std\.? ?(?:dev)?"
    r"|stdev|standard deviation):?"
)


@dataclass(frozen=True)
class Sheet:
    name: str
    texts: dict[str, Texts]
    """By header. A column without one is "column N"."""
    order: tuple[str, ...]
    """The header at each place in the file, where empty columns count too."""
    rows: NDArray[np.intp]
    """Each row's number in the file, from 1."""
    has_header: bool
    faults: dict[int, str]
    """The rows that are not data, by their numbers."""


def _header_index(rows: dict[int, list[str]]) -> int | None:
    """Of the full rows above the first that looks like the data, the one that looks most like a header."""
    body = list(rows.values())[len(rows) // 2 :][-30:]
    counts = Counter(at for row in body for at, cell in enumerate(row) if is_number(cell))
    numeric = [at for at, count in counts.items() if count > len(body) / 3]
    width = Counter(sum(map(bool, row)) for row in body).most_common(1)[0][0]
    scores = {}
    for index, row in rows.items():
        filled = [cell for cell in row if cell]
        known = sum(meaning_of(cell.lstrip("#%/ ")).column is not None for cell in filled)
        if len(filled) <= width / 2 and known < 2:
            continue
        cells = [row[at] for at in numeric]
        words = [cell for cell in cells if not (is_number(cell) or is_unknown(cell) or is_marker(cell))]
        if not words and any(map(is_number, cells)):
            break
        names = sum(not is_number(cell) and not unit_named(cell.strip("()[]")) for cell in filled)
        if known or names > len(filled) / 2:
            scores[index] = (known, min(names, width), index if numeric else -index)
    return max(scores, key=lambda index: scores[index], default=None)


def _is_units_row(row: list[str]) -> bool:
    filled = [cell.strip("()[]#% ") for cell in row if cell.strip("()[]#%- ")]
    return 2 * sum(unit_named(cell) is not None for cell in filled) > len(filled) and not any(
        map(is_number, filled)
    )


def _header_cells(grid: Grid, rows: dict[int, list[str]], index: int) -> tuple[list[str], int]:
    """The headers, with units from the row below, and the first row after them."""
    cells = [" ".join(cell.split()) for cell in rows[index]]
    if grid.separator and cells[0].startswith(_COMMENT) and meaning_of(cells[0].lstrip("#%/ ")).column:
        cells[0] = cells[0].lstrip("#%/ ")
    if _is_units_row(below := rows.get(index + 1, [])):
        units = [cell.strip("()[]#%- ") for cell in below]
        return [
            f"{cell} ({unit})" if unit and not meaning_of(cell).unit else cell
            for cell, unit in zip(cells, units, strict=True)
        ], index + 2
    return cells, index + 1


def _unique(cells: list[str]) -> list[str]:
    headers: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        header = cell or f"column {number}"
        while header in headers:
            header += f" #{number}"
        headers[header] = None
    return list(headers)


def _is_numeric(texts: Texts) -> bool:
    cells = [cell for cell in sample(texts, 50) if cell]
    return sum(map(is_number, cells)) > len(cells) / 2


def _misshapen(grid: Grid, data: Mask, width: int) -> dict[int, str]:
    """Rows whose cells may have slid under the wrong headers."""
    if grid.lengths is None:
        return {}
    long = np.zeros(len(grid), dtype=bool)
    for column in grid.columns[width:]:
        long |= data & (column != "")
    # A separator within a closing remark moves nothing that matters.
    last = grid.columns[width - 1]
    wrong = [at for at in np.flatnonzero(long).tolist() if is_number(last[at]) or not last[at]]
    if grid.separator.isspace() and grid.separator != "\t":
        needed = width
        while needed > 1 and not _is_numeric(grid.columns[needed - 1][data]):
            needed -= 1
        wrong += np.flatnonzero(data & (grid.lengths < needed)).tolist()
    return {at: f"it has {grid.lengths[at]} cells, and the table has {width} columns" for at in wrong}


def _summaries(grid: Grid, data: Mask) -> dict[int, str]:
    """Closing rows such as "Mean", whose numbers are not points."""
    found = {}
    for at in np.flatnonzero(data)[: -_FOOTER_ROWS - 1 : -1].tolist():
        label, column = next((column[at], column) for column in grid.columns if column[at])
        if not _SUMMARY.fullmatch(label) or np.count_nonzero(column == label) > 1:
            break
        found[at] = f'"{label}" sums up the other rows'
    return found


def _remarks(grid: Grid, data: Mask, header: list[str] | None) -> list[int]:
    """Comment lines, and the header again where files were joined."""
    first = grid.columns[0]
    marked = np.zeros(len(grid), dtype=bool)
    for start in _COMMENT if grid.separator else ():
        marked |= np.strings.startswith(first, start)
    spaced = grid.separator in (" ", "  ")
    remarks = [
        at for at in np.flatnonzero(marked & data).tolist() if spaced or not any(map(is_number, grid.row(at)))
    ]
    if header:
        named = next(at for at, cell in enumerate(header) if cell)
        alike = np.flatnonzero(data & (grid.columns[named] == header[named])).tolist()
        remarks += [at for at in alike if grid.row(at) == header]
    return remarks


def _width(grid: Grid, data: Mask, cells: list[str], header_at: int | None) -> int:
    if grid.lengths is None or grid.headers is not None:
        return len(cells)
    if header_at is None:
        return int(np.bincount(grid.lengths[data]).argmax())
    width = int(grid.lengths[header_at])
    counted = grid.columns[0][data][:20].tolist() == [str(n) for n in range(1, 1 + min(20, data.sum()))]
    if counted and (grid.lengths[data] == width + 1).all() and (grid.columns[width][data] != "").any():
        # R writes row numbers, and no header over them.
        cells.insert(0, cells.pop())
        return width + 1
    return width


def find_table(grid: Grid) -> Sheet | None:
    """None for a sheet with nothing in it."""
    filled = np.zeros(len(grid), dtype=np.intp)
    for column in grid.columns:
        filled += column != ""
    data = filled > 0
    if not data.any():
        return None
    rows = {at: grid.row(at) for at in np.flatnonzero(data)[:_SAMPLE_ROWS].tolist()}
    header_at = _header_index(rows) if grid.headers is None else None
    cells = list(grid.headers or [])
    if header_at is not None:
        cells, start = _header_cells(grid, rows, header_at)
        data[:start] = False
    elif grid.headers is None:
        data[: next((at for at, row in rows.items() if any(map(is_number, row))), 0)] = False
    data[_remarks(grid, data, None if header_at is None else rows[header_at])] = False
    if not data.any():
        return None
    named = len(cells)
    cells += [""] * (len(grid.columns) - named)
    width = named if grid.headers is not None else _width(grid, data, cells, header_at)
    faults = _misshapen(grid, data, width) | _summaries(grid, data)
    data[list(faults)] = False
    kept = np.flatnonzero(data)
    # A slice shares the memory, which matters with a million rows.
    whole = len(kept) and kept[-1] - kept[0] + 1 == len(kept)
    pick = slice(kept[0], kept[-1] + 1) if whole else data
    headers = _unique(cells)
    texts = {
        header: column[pick]
        for header, cell, column in zip(headers, cells, grid.columns, strict=True)
        if cell or (column[pick] != "").any()
    }
    numbered = {at + 1: cause for at, cause in sorted(faults.items())}
    return Sheet(grid.sheet, texts, tuple(headers), kept + 1, any(cells), numbered)
