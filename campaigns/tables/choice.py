"""Which header is taken for which column. What is ambiguous is asked, never guessed."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rfwalk.campaigns.columns import FIXED, WALLS
from rfwalk.campaigns.derive import Floats, first_known
from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.tables.cells import Texts, is_marker, is_number, is_unknown, listed, sample
from rfwalk.campaigns.tables.headers import (
    ANY_WALL,
    GROUND_DISTANCE,
    PATH_GAIN,
    fits,
    hinted_column,
    meaning_of,
)
from rfwalk.campaigns.tables.options import FROM_POSITIONS, Options, column_and_unit
from rfwalk.campaigns.tables.table import Table
from rfwalk.campaigns.tables.units import Unit, unit_of_column

LEVELS = ("path_loss_db", PATH_GAIN, "rss_dbm", "rss_dbfs")
"""In the order in which a fit prefers them."""
_NO_COLUMN = ("", "none", FROM_POSITIONS)
_NOT_NUMBERS = ("point", "time", "detected")
# A fit can do without these, so two candidates are no reason to stop.
_DISPENSABLE = ("point", "time", "altitude_m", "rx_elevation_m", GROUND_DISTANCE)


@dataclass(frozen=True)
class Taken:
    """Where a column comes from. Several headers are those of different sheets, unless they are stacked."""

    headers: tuple[str, ...]
    unit: Unit | None = None
    """Given where the header does not say, or is overruled."""
    asked: bool = False

    @property
    def stacked(self) -> bool:
        return self.asked and len(self.headers) > 1

    def texts(self, table: Table) -> Texts:
        texts = table.texts[self.headers[0]]
        for header in self.headers[1:]:
            texts = np.where(texts == "", table.texts[header], texts)
        return texts

    def unit_in(self, table: Table, header: str, column: str) -> Unit | None:
        return self.unit or table.unit(header) or unit_of_column(column)

    def numbers(self, table: Table, column: str) -> Floats:
        values = np.full(len(table), np.nan)
        for header in self.headers:
            values = first_known(values, table.numbers(header, self.unit_in(table, header, column)))
        return values


@dataclass
class Choice:
    taken: dict[str, Taken] = field(default_factory=dict)
    declined: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def levels(self) -> list[str]:
        return [column for column in LEVELS if column in self.taken]

    @property
    def used_headers(self) -> set[str]:
        return {header for taken in self.taken.values() for header in taken.headers}

    def summary(self, table: Table) -> str:
        parts = []
        for column, taken in self.taken.items():
            unit = taken.unit_in(table, taken.headers[0], column)
            converted = f" in {unit.name}" if unit and unit != unit_of_column(column) else ""
            same = taken.headers == (column,) and not converted
            parts.append(column if same else f"{column} = {listed(taken.headers)}{converted}")
        return f"Columns of {table.path.name}: {'; '.join(parts) or 'none with a fixed name'}."


def option(key: str, header: str) -> str:
    """A --column option that can be pasted into a shell."""
    pair = f"{key}={header}"
    return f"--column {pair}" if shlex.quote(pair) == pair else f'--column "{pair}"'


def _headers_named(table: Table, text: str) -> tuple[str, ...]:
    """One header, or several as in `2-11` or `a,b`."""
    if table.find(text) is not None:
        return (table.header(text),)
    headers: list[str] = []
    for part in map(str.strip, text.split(",")):
        span = re.fullmatch(r"(\d{1,4}) ?- ?(\d{1,4})", part)
        names = map(str, range(int(span[1]), int(span[2]) + 1)) if span and span[1] else [part]
        headers += map(table.header, names)
    return tuple(dict.fromkeys(headers)) or (table.header(text),)


def _take_asked(table: Table, choice: Choice, key: str, text: str) -> None:
    found = (key, None) if key in (*_NOT_NUMBERS, PATH_GAIN) else column_and_unit(key)
    if found is None:
        hint = did_you_mean(key, [*FIXED, "distance_km", PATH_GAIN])
        raise InputError(
            f'--column {key}={text}: "{key}" is not a column of a point.{hint} '
            f"Write KEY=HEADER, where KEY is one of {', '.join(FIXED)}, distance_km or walls.MATERIAL."
        )
    column, unit = found
    if column in choice.taken:
        raise InputError(f"--column {key}={text}: {column} is given twice.")
    if text.casefold() in _NO_COLUMN and table.find(text) is None:
        choice.declined.add(column)
        return
    headers = _headers_named(table, text)
    if len(headers) > 1 and (column not in LEVELS or any(one.stacked for one in choice.taken.values())):
        raise InputError(f"--column {key}={text}: only one power or loss can come from several columns.")
    if twice := choice.used_headers.intersection(headers):
        raise InputError(f"--column {key}={text}: {listed(sorted(twice))} is taken for another column too.")
    for header in headers:
        own = meaning_of(header).unit
        if own and column not in _NOT_NUMBERS and (not fits(own, column) or (unit and unit != own)):
            unit = unit or unit_of_column(column) or Unit("plain numbers", "")
            choice.warnings.append(f'"{header}" says {own.name}, and is read as {unit.name} as you asked.')
    choice.taken[column] = Taken(headers, unit, asked=True)


def _filled(table: Table, header: str) -> list[str]:
    texts = table.texts[header]
    return [cell for cell in sample(texts[texts != ""], 50) if not is_unknown(cell)]


def _plausible(table: Table, column: str, header: str) -> bool:
    """An empty column is no candidate; nor is one of words, such as a "Floor" of "carpet"."""
    filled = _filled(table, header)
    if column in LEVELS and any(map(is_marker, filled)):
        return True
    if column in _NOT_NUMBERS or column.endswith(("latitude", "longitude")):
        return bool(filled)
    if column.startswith(WALLS) and column != ANY_WALL and not filled:
        return True
    return any(map(is_number, filled))


def _on_different_sheets(table: Table, headers: list[str]) -> bool:
    sheets = [sheet for header in headers for sheet in np.unique(table.sheets[table.texts[header] != ""])]
    return len(sheets) == len(set(sheets))


def _candidates(table: Table, choice: Choice) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for header in table.headers:
        column = meaning_of(header).column
        free = header not in choice.used_headers and column not in (*choice.taken, *choice.declined)
        if column and free and _plausible(table, column, header):
            found.setdefault(column, []).append(header)
    for column, headers in found.items():
        if len(headers) > 1 and not _on_different_sheets(table, headers):
            found[column] = [header for header in headers if meaning_of(header).exact] or headers
    return found


def is_export(table: Table) -> bool:
    """Whether rfwalk wrote the table, or someone who follows its names."""
    return table.order[0] == "point" and "detected" in table.texts and bool(set(LEVELS) & set(table.texts))


def _settle_levels(table: Table, choice: Choice, found: dict[str, list[str]]) -> None:
    """Drop the guesses at a level that would overrule a surer one."""
    exact = [column for column in LEVELS if any(meaning_of(h).exact for h in found.get(column, []))]
    for column in LEVELS:
        plainly_loss = column == LEVELS[0] and all(meaning_of(h).unit for h in found.get(column, []))
        outranked = exact and column not in exact and (is_export(table) or not plainly_loss)
        if choice.levels or outranked:
            found.pop(column, None)
    if "path_loss_db" in found:
        found.pop(PATH_GAIN, None)
    for column in [column for column in LEVELS if column in found][1:]:
        if len(found[column]) > 1:
            del found[column]


def _settle_walls(choice: Choice, found: dict[str, list[str]]) -> None:
    """Beside counts by material, "Walls" is most likely their sum, which would count each wall twice."""
    headers = found.get(ANY_WALL, [])
    others = [column for column in (*found, *choice.taken) if column.startswith(WALLS) and column != ANY_WALL]
    if others and any(header.casefold().endswith(("walls", "count")) for header in headers):
        del found[ANY_WALL]
        choice.notes.append(
            f"{listed(headers)} may be the sum of the other counts, and is a tag. "
            f"If it is not, give {option(ANY_WALL, headers[0])}"
        )


def hints(table: Table, choice: Choice) -> dict[str, str]:
    """For each column that nothing gives, a header of numbers that looks as if it might."""
    found: dict[str, str] = {}
    for header in table.headers:
        column = hinted_column(header)
        lacking = column not in (*choice.taken, *choice.declined) and not (column in LEVELS and choice.levels)
        unknown = header not in choice.used_headers and meaning_of(header).column is None
        if column and lacking and unknown and any(map(is_number, _filled(table, header))):
            found.setdefault(column, header)
    return found


def choose(table: Table, columns: Mapping[str, str], options: Options, *, need_level: bool) -> Choice:
    choice = Choice(declined={"distance_m", GROUND_DISTANCE} if options.from_positions else set())
    for key, text in columns.items():
        _take_asked(table, choice, key, str(text).strip())
    if "distance_m" in (*choice.declined, *options.constants):
        choice.declined.add(GROUND_DISTANCE)
    choice.declined.update(options.constants)
    found = _candidates(table, choice)
    _settle_levels(table, choice, found)
    _settle_walls(choice, found)
    for column, headers in found.items():
        if len(headers) == 1 or _on_different_sheets(table, headers):
            choice.taken[column] = Taken(tuple(headers))
            continue
        question = (
            f"{listed(headers)} could each be {column}. Choose one, such as {option(column, headers[0])}"
        )
        if column not in _DISPENSABLE and (need_level or column not in LEVELS):
            raise InputError(f"{table.path}: {question}")
        choice.notes.append(f"{question}; until then they are tags.")
    return choice
