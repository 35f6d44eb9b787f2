"""Keeping the rows that --where names."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.tables.cells import Mark, Mask, listed, number_text, read_number, unguarded
from rfwalk.campaigns.tables.headers import squeezed
from rfwalk.campaigns.tables.tags import truth_of

Where = Sequence[tuple[str, Any]] | Mapping[str, Any]


def conditions(where: Where) -> dict[str, list[str]]:
    """The values wanted under each header."""
    wanted: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for name, value in where.items() if isinstance(where, Mapping) else where:
        values = value if isinstance(value, list | tuple | set) else [value]
        wanted.setdefault(spellings.setdefault(squeezed(name), name), []).extend(map(str, values))
    return wanted


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return number_text(value) if isinstance(value, float) else "" if pd.isna(value) else unguarded(str(value))


def _matching(spellings: list[str], wanted: str, mark: Mark) -> Mask:
    """The same number or the same text; failing both, the same but for case."""
    number, unit = read_number(wanted, ".")
    # 007 is a name, and not the same one as 7.
    is_name = wanted in spellings and wanted != number_text(number) and "." not in wanted
    tests: list[Callable[[str], bool]] = [
        lambda text: (
            text == wanted or (not is_name and (text[:1] != "0" or text[1:2] in ".,") and _same_number(text))
        ),
        lambda text: _same_number(text) or text.casefold() == wanted.casefold(),
        lambda text: truth_of(text) == truth_of(wanted),
    ]

    def _same_number(text: str) -> bool:
        value, own = read_number(text, mark)
        return own == unit and abs(value - number) <= 1e-12 * abs(number)

    for test in tests:
        if (found := np.array(list(map(test, spellings)), dtype=bool)).any():
            break
    return found


def keep_rows(
    columns: Mapping[str, Any], wanted: Mapping[str, list[str]], *, name: str, mark: Mark = "."
) -> Mask:
    """The rows that meet every condition, where `columns` holds the values under each condition's header."""
    keep = np.ones(len(next(iter(columns.values()))), dtype=bool)
    for header, values in wanted.items():
        which, different = pd.factorize(np.asarray(columns[header]).astype(object), use_na_sentinel=False)
        spellings = list(map(_text, different.tolist()))
        matches = np.any([_matching(spellings, value, mark) for value in values], axis=0)
        if not (keep & matches[which]).any():
            there = [spellings[code] for code in np.unique(which[keep])]
            among = "" if keep.all() else " among those that the other conditions keep"
            raise InputError(
                f"--where {header}={values[0]}: {name} has no such row{among}. The values are {listed(there)}."
            )
        keep &= matches[which]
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
