"""A table's cells under their own headers, with the place of each row in the file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.points import LeftOut
from rfwalk.campaigns.tables import cells
from rfwalk.campaigns.tables.cells import Mark, Texts
from rfwalk.campaigns.tables.headers import holds_small_numbers, meaning_of, squeezed
from rfwalk.campaigns.tables.units import Unit


def place_in(path: Path, sheet: str, row: int) -> str:
    return f'{path.name}, sheet "{sheet}", row {row}' if sheet else f"{path.name}, row {row}"


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    texts: Mapping[str, Texts]
    """The trimmed cells, by header. A column without one is "column N"."""
    order: tuple[str, ...]
    """The header at each place in the file."""
    rows: NDArray[np.intp]
    """Each row's number in its sheet, from 1, as a spreadsheet shows it."""
    sheets: NDArray[np.intp]
    """Each row's sheet, as an index into `sheet_names`."""
    sheet_names: tuple[str, ...] = ("",)
    has_header: bool = True
    decimal: Mark | None = None
    """The decimal mark that the file shows or the user gave. It decides what 1,234 means."""
    has_decimal_commas: bool = False
    """In any column, so that 1.234 may be over a thousand."""
    notes: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    """Rows that are not data, such as totals."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def headers(self) -> list[str]:
        return list(self.texts)

    def place(self, index: int) -> str:
        return place_in(self.path, self.sheet_names[self.sheets[index]], self.rows[index])

    def subset(self, keep: Mask) -> Self:
        if keep.all():
            return self
        texts = {header: column[keep] for header, column in self.texts.items()}
        return replace(self, texts=texts, rows=self.rows[keep], sheets=self.sheets[keep])

    def candidates(self, column: str) -> list[str]:
        """The headers that may be this fixed column. Its own name wins over the rest."""
        found = [header for header in self.texts if meaning_of(header).column == column]
        return [header for header in found if meaning_of(header).exact] or found

    def find(self, name: str) -> str | None:
        """The header that a user means: as written, in any case, or by its number from 1."""
        if name in self.texts:
            return name
        close = [header for header in self.texts if squeezed(header) == squeezed(name)]
        if not close and name.isdecimal() and len(name) < 6 and 1 <= int(name) <= len(self.order):
            close = [header for header in [self.order[int(name) - 1]] if header in self.texts]
        return close[0] if close else None

    def header(self, name: str) -> str:
        """`find`, for a column that must be there."""
        header = self.find(name)
        if header is None:
            hint = did_you_mean(name, self.texts)
            raise InputError(f'{self.path} has no column "{name}".{hint} {self.describe()}')
        return header

    def describe(self) -> str:
        """A sentence that helps a user to choose a column."""
        if self.has_header or not len(self):
            return f"Its columns are {cells.listed(self.headers, most=40)}."
        first = [f"{self.order.index(header) + 1}: {texts[0][:20]}" for header, texts in self._in_file()]
        return f"It has no header, so give columns by number. The first row is {', '.join(first[:20])}."

    def _in_file(self) -> list[tuple[str, Texts]]:
        return [(header, texts) for header, texts in self.texts.items() if header in self.order]

    def unit(self, header: str) -> Unit | None:
        """The unit in the header, or else the one written after the numbers."""
        return meaning_of(header).unit or next(
            filter(None, (cells.read_number(cell, ".")[1] for cell in cells.sample(self.texts[header], 20))),
            None,
        )

    def mark(self, header: str) -> Mark:
        """A column's decimal mark."""
        texts = self.texts[header]
        commas = cells.sample(texts[cells.holding(texts, ",")])
        if not commas and not self.has_decimal_commas:
            return "."
        marked = [*commas, *cells.sample(texts[cells.holding(texts, ".")])]
        shown = cells.marks_shown(marked, small=holds_small_numbers(header))
        if len(shown) == 1:
            return shown.pop()
        unclear = [cell for cell in marked if cells.is_number(cell) and not cells.marks_shown([cell])]
        if unclear and self.decimal is None:
            raise InputError(
                f'{self.place(int(np.argmax(texts == unclear[0])))}: "{header}" is {unclear[0]}, whose mark '
                "may be for decimals or thousands. Give --set decimal=comma or --set decimal=point."
            )
        return self.decimal or "."

    def numbers(self, header: str, unit: Unit | None = None) -> Floats:
        """A column in metres, MHz, dBm or degrees, by its own unit or the one given; else NaN."""
        texts, unit = self.texts[header], unit or self.unit(header)
        if self.has_decimal_commas:
            values = cells.plain_floats(np.strings.replace(texts, ",", "."))
            # Cells with the other mark are left to the slow, careful reading.
            mark = self.mark(header)
            values[cells.holding(texts, "." if mark == "," else ",")] = np.nan
        else:
            values = cells.plain_floats(texts)
        odd = np.isnan(values) & (texts != "")
        values = unit.to_base(values) if unit else values
        if odd.any():
            mark = self.mark(header)
            spellings, which = cells.distinct(texts[odd])
            values[odd] = np.array([typed_number(text, mark, unit) for text in spellings])[which]
        return values


def typed_number(text: str, mark: Mark, unit: Unit | None) -> float:
    """One cell in the base of its column's unit. A unit in the cell itself comes first."""
    value, own = cells.read_number(text, mark)
    if unit and unit.name == "degrees" and (np.isnan(value) or (own and own.base != unit.base)):
        return cells.read_angle(text)
    if own and unit and own.base != unit.base and "dB" not in (own.name, unit.name):
        return np.nan
    unit = own or unit
    return float(unit.to_base(np.array(value))) if unit else value
