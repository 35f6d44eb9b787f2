"""Columns that are not measurements: tags, truth values, point numbers and times."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.tables.cells import Texts, distinct, number_text, plain_floats, sample
from rfwalk.campaigns.tables.headers import meaning_of
from rfwalk.campaigns.tables.table import Table

_TRUTH = dict.fromkeys(
    ["true", "yes", "y", "t", "1", "1.0", "wahr", "vrai", "verdadero"], 1.0
) | dict.fromkeys(["false", "no", "n", "f", "0", "0.0", "falsch", "faux", "falso"], 0.0)
_DAY_AND_MONTH = re.compile(r"^(\d{1,2})([./-])(\d{1,2})\2(\d{4})(?!\d)")
_NAMED_MONTH = re.compile(r"(?:\d[ -][A-Za-z]{3,9}\.?|[A-Za-z]{3,9}\.? \d\d?),?[ -]\d{4}")
_EPOCH_YEARS_S = (6e8, 4.2e9)


def truth_of(text: str) -> float:
    return _TRUTH.get(text.casefold(), np.nan)


def truths(texts: Texts) -> Floats:
    """1, 0, or NaN for what is neither."""
    spellings, which = distinct(texts)
    return np.array(list(map(truth_of, spellings)))[which]


def tag_values(table: Table, header: str) -> Any:
    """Numbers where the header has a unit or nothing of the writing is lost by it; else the text."""
    texts = table.texts[header]
    blank = texts == ""
    pointed = np.strings.replace(texts, ",", ".") if table.decimal == "," else texts
    if np.isfinite(plain_floats(pointed[~blank][:20])).all() and not blank.all():
        values = plain_floats(pointed)
        if (blank | ~np.isnan(values)).all():
            if meaning_of(header).unit:
                return values
            if list(map(number_text, values.tolist())) == pointed.tolist():
                whole = np.isfinite(values).all() and (values % 1 == 0).all() and np.abs(values).max() < 2**53
                return values.astype(np.int64) if whole else values
    spellings, which = distinct(texts)
    return np.array([text or None for text in spellings], dtype=object)[which]


def point_numbers(texts: Texts) -> NDArray[np.int64] | None:
    """None unless they are whole numbers, each used once."""
    values = plain_floats(texts)
    if not (np.abs(values) < 2**53).all() or (values % 1).any() or not pd.Index(values).is_unique:
        return None
    return values.astype(np.int64)


def _year_first(spellings: list[str]) -> list[str] | None:
    """Dates such as 25/04/2022 turned round; None if nothing shows which is the day."""
    found = [match for match in map(_DAY_AND_MONTH.match, spellings) if match]
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in found)
    if day_first == any(int(match[3]) > 12 for match in found):
        return None
    return [_DAY_AND_MONTH.sub(r"\4-\3-\1" if day_first else r"\4-\1-\3", text) for text in spellings]


def _moments(spellings: list[str]) -> pd.DatetimeIndex | None:
    seconds = plain_floats(np.array(spellings, dtype=np.dtypes.StringDType()))
    if np.isfinite(seconds).any():
        for per_second in 1, 1000:
            if (
                _EPOCH_YEARS_S[0]
                < np.nanmin(seconds) / per_second
                <= np.nanmax(seconds) / per_second
                < _EPOCH_YEARS_S[1]
            ):
                return pd.to_datetime(np.round(seconds * (1e6 / per_second)), unit="us", utc=True)
        return None
    dated = _year_first(spellings) if any(map(_DAY_AND_MONTH.match, spellings[:5])) else spellings
    named_month = any(map(_NAMED_MONTH.search, spellings[:5]))
    if dated is None or not (named_month or any(re.match(r"\d{4}[-/.]?\d", text) for text in dated[:5])):
        return None
    with warnings.catch_warnings(action="ignore"):
        dated = [text.removesuffix(" UTC") for text in dated]
        twelve_hours = any(text.upper().endswith(("AM", "PM")) for text in dated[:5])
        return pd.to_datetime(
            dated, format="mixed" if twelve_hours or named_month else "ISO8601", utc=True, errors="coerce"
        )


def iso_times(texts: Texts) -> NDArray[np.object_] | None:
    """ISO 8601 text in UTC, or None unless every filled cell is plainly a date and time."""
    spellings, which = distinct(texts)
    moments = _moments(spellings)
    if moments is None or (moments.isna() & (np.array(spellings, dtype=object) != "")).any():
        return None
    if all(re.fullmatch(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z)?", text) for text in spellings):
        return np.array([text or None for text in spellings], dtype=object)[which]
    instants = moments.tz_localize(None).to_numpy().astype("datetime64[us]")
    unit: Any = (
        "us" if (moments.microsecond % 1000 > 0).any() else "ms" if (moments.microsecond > 0).any() else "s"
    )
    written = np.datetime_as_string(instants, unit=unit, timezone="UTC").astype(object)
    written[moments.isna()] = None
    return written[which]


def lacks_zone(texts: Texts) -> bool:
    return any(re.search(r"[ T]\d\d?:\d\d(:[\d.]+)?( ?[AP]M)?$", text) for text in sample(texts, 5))
