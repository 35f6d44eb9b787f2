"""Keeping the rows that --where names."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rfwalk.campaigns.derive import Mask
from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.tables.cells import listed, number_text, read_number
from rfwalk.campaigns.tables.headers import squeezed
from rfwalk.campaigns.tables.tags import truth_of

Where = Sequence[tuple[str, Any]] | Mapping[str, Any]
# Such as 007 or 1e3, which are names before they are numbers.
_CODE = re.compile(r"0\d|\d+[eE]\d+$")


def conditions(where: Where) -> dict[str, list[str]]:
    """The values wanted under each header."""
    wanted: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for name, value in where.items() if isinstance(where, Mapping) else where:
        values = value if isinstance(value, list | tuple | set) else [value]
        wanted.setdefault(spellings.setdefault(squeezed(name), name), []).extend(map(str, values))
    return wanted


def _text(value: Any) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return str(value).lower()
    return number_text(value) if isinstance(value, float) else "" if pd.isna(value) else str(value)


def _matching(spellings: list[str], wanted: str) -> Mask:
    """The same text or number; failing that, the same but for case, leading zeros or the word for true."""
    number, unit = read_number(wanted, ".")

    def same_number(text: str) -> bool:
        value, own = read_number(text, ".")
        return own == unit and abs(value - number) <= 1e-12 * abs(number)

    def same(text: str) -> bool:
        return text == wanted or (not _CODE.match(text) and not _CODE.match(wanted) and same_number(text))

    def alike(text: str) -> bool:
        return same_number(text) or text.casefold() == wanted.casefold() or truth_of(text) == truth_of(wanted)

    found = np.array(list(map(same, spellings)), dtype=bool)
    return found if found.any() else np.array(list(map(alike, spellings)), dtype=bool)


def _spellings(column: Any) -> tuple[list[str], Any]:
    """The different values as text, and which of them each row has."""
    which, different = pd.factorize(np.asarray(column).astype(object), use_na_sentinel=False)
    return list(map(_text, different.tolist())), which


def rows_with(column: Any, wanted: Any) -> Mask:
    """The rows that have this value, or any of a list of values. None stands for a blank."""
    spellings, which = _spellings(column)
    values = wanted if isinstance(wanted, list | tuple | set) else [wanted]
    return np.asarray(np.any([_matching(spellings, _text(value)) for value in values], axis=0)[which])


def keep_rows(columns: Mapping[str, Any], wanted: Mapping[str, list[str]], *, name: str) -> Mask:
    """The rows that meet every condition, where `columns` holds the values under each condition's header."""
    keep = np.ones(len(next(iter(columns.values()))), dtype=bool)
    for header, values in wanted.items():
        matches = rows_with(columns[header], values)
        if not (keep & matches).any():
            spellings, which = _spellings(columns[header])
            there = [spellings[code] for code in np.unique(which[keep])]
            among = "" if keep.all() else " among those that the other conditions keep"
            raise InputError(
                f"--where {header}={values[0]}: {name} has no such row{among}. "
                f"The values are {listed(there)}."
            )
        keep &= matches
    return keep


def column_named(frame: pd.DataFrame, wanted: str, *, name: str) -> Any:
    close = [column for column in frame.columns if squeezed(column) == squeezed(wanted)]
    if not close:
        known = list(frame.columns)
        raise InputError(
            f"--where {wanted}: {name} has no such column.{did_you_mean(wanted, known)} "
            f"Its columns are {listed(known, most=40)}."
        )
    return frame[wanted if wanted in close else close[0]].to_numpy()
