"""The cells of one sheet as they lie in the file, and the limits on their number."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.tables.cells import TEXT, Texts, as_texts, listed

MAX_FILE_MB = 500
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2000
MAX_CELLS = 100_000_000
_CHUNK_ROWS = 500


@dataclass(frozen=True)
class Grid:
    columns: list[Texts]
    sheet: str = ""
    """Empty where the file has only one."""
    headers: Sequence[str] | None = None
    """Given where the format holds them apart from the cells."""
    lengths: NDArray[np.intp] | None = None
    """For text: how many cells each row had."""
    separator: str = ""
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def row(self, index: int) -> list[str]:
        return [column[index] for column in self.columns]


def check_size(path: Path, *, rows: int, columns: int, most_cells: int = MAX_CELLS) -> None:
    for what, count, limit in (
        ("rows", rows, MAX_ROWS),
        ("columns", columns, MAX_COLUMNS),
        ("cells", rows * columns, most_cells),
    ):
        if count > limit:
            raise InputError(
                f"{path} has {count:,} {what} or more, and the limit for a table is {limit:,}. "
                "Split it, or delete what is not needed."
            )


def _not_too_wide(path: Path, rows: Iterable[list[str]]) -> Iterator[list[str]]:
    for row in rows:
        if len(row) > MAX_COLUMNS:
            check_size(path, rows=1, columns=len(row))
        yield row


def gather(path: Path, rows: Iterable[list[str]]) -> tuple[list[Texts], NDArray[np.intp]]:
    """Rows of any lengths as trimmed columns, and those lengths."""
    source = _not_too_wide(path, rows)
    blocks: list[list[Texts]] = []
    lengths: list[int] = []
    while chunk := list(islice(source, _CHUNK_ROWS)):
        earlier = len(lengths)
        lengths += map(len, chunk)
        width = max(len(blocks), *lengths[earlier:])
        check_size(path, rows=len(lengths), columns=width)
        blocks += [[np.zeros(earlier, dtype=TEXT)] for _ in range(width - len(blocks))]
        chunk[0] = chunk[0] + [""] * (width - len(chunk[0]))
        for column, cells in zip(blocks, zip_longest(*chunk, fillvalue=""), strict=True):
            # Not np.fromiter, which corrupts memory with this type.
            column.append(as_texts(list(map(str.strip, cells))))
    columns = [np.concatenate(blocks.pop(0)) for _ in range(len(blocks))]
    return columns, np.array(lengths, dtype=np.intp)


def chosen_sheet(path: Path, names: Sequence[str], wanted: str) -> str:
    """The sheet of this name, in any case, or else of this number from 1."""
    close = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if close:
        return wanted if wanted in close else close[0]
    if wanted in map(str, range(1, len(names) + 1)):
        return names[int(wanted) - 1]
    raise InputError(
        f'{path} has no sheet "{wanted}".{did_you_mean(wanted, names)} Its sheets are {listed(names)}.'
    )
