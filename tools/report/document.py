"""What a document says, apart from how it looks. Every string in it is plain text, never markup."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """On one line, and without the control characters that HTML, SVG and LaTeX refuse."""
    return _UNPRINTABLE.sub(" ", text)


@dataclass(frozen=True)
class Number:
    """A table's cell. It is shown in `form`, and goes into a CSV file unrounded."""

    value: float | None
    form: str = ".2f"

    @property
    def is_known(self) -> bool:
        return self.value is not None and math.isfinite(self.value)

    def __str__(self) -> str:
        if not self.is_known:
            return "–"
        sign = "+" * self.form.startswith("+")
        return format(self.value, f"{sign}z{self.form.removeprefix('+')}").replace("-", "−")


Cell = str | int | Number | None
"""An int is a count, and None is unknown."""


def cell_text(cell: Cell) -> str:
    return "–" if cell is None else printable(str(cell))


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: bool = False
    """Set large, as the answer is."""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Equation:
    lines: Sequence[str]


@dataclass(frozen=True)
class Remarks:
    """A list under a title. With no items it is left out."""

    title: str
    items: Sequence[str]
    warning: bool = False


@dataclass(frozen=True)
class Facts:
    """Labels with their values. One whose value is empty or None is left out."""

    rows: Sequence[tuple[str, str | None]]


@dataclass(frozen=True)
class Table:
    """With no rows it is left out. A column is set to the right unless it holds text."""

    name: str
    """What its files are named after."""
    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    @property
    def is_text(self) -> list[bool]:
        return [any(isinstance(cell, str) for cell in column) for column in zip(*self.rows, strict=True)]

    def without_empty_columns(self) -> "Table":
        kept = [
            index
            for index, column in enumerate(zip(*self.rows, strict=True))
            if any(cell_text(cell) not in ("", "–") for cell in column)
        ]
        rows = [[row[index] for index in kept] for row in self.rows]
        return Table(self.name, self.caption, [self.headers[index] for index in kept], rows)


@dataclass(frozen=True)
class Picture:
    """Neighbouring pictures of a column's width stand side by side."""

    name: str
    """What its files are named after."""
    caption: str
    figure: Figure


Block = Paragraph | Heading | Equation | Remarks | Facts | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def _is_empty(block: Block) -> bool:
    match block:
        case Remarks():
            return not block.items
        case Facts():
            return not any(value for _, value in block.rows)
        case Table():
            return not block.rows
    return False


def section(title: str, blocks: Iterable[Block | None]) -> Section | None:
    """A section of the blocks that have something to say, or None if none has."""
    kept = [block for block in blocks if block is not None and not _is_empty(block)]
    return Section(title, kept) if kept else None


@dataclass(frozen=True)
class Document:
    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    simulated: bool = False

    @property
    def blocks(self) -> Iterator[Block]:
        return (block for part in self.sections for block in part.blocks)
