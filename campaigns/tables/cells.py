"""Cells are kept as the text that was written. This turns them into numbers."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.tables.units import Unit, unit_named

Texts = NDArray[Any]
"""Of `TEXT`, which takes a quarter of the memory of Python's strings."""
Mark = Literal[".", ","]
TEXT = np.dtypes.StringDType()
MAX_NUMBER_CHARS = 60
SAMPLE_CELLS = 2000

_SPELLING = str.maketrans(dict.fromkeys("−–—‒‐‑﹣", "-") | {"≤": "<", "≥": ">", "∞": "inf", "’": "'"})
_NUMBER = re.compile(
    r"([+-]?) ?(\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)? ?([^\d\s.,+-]\S*)?"
)
_ANGLE = re.compile(
    r"([NSEW-]?) ?(\d+(?:[.,]\d+)?) ?[°o]? ?(?:(\d+(?:[.,]\d+)?) ?['′] ?)?"
    r"(?:(\d+(?:[.,]\d+)?) ?(?:\"|''|′′) ?)?([NSEW]?)"
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_UNKNOWN = frozenset(["", "-", "--", "---", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "\\n"])
_NOT_DETECTED = re.compile(
    r"n[./]?[pds]\.?|[+-]?inf(?:inity)?|lost|undetected|not[ _]?(?:detected|received|heard)"
    r"|no[ _]?(?:signal|power|path|coverage|reception|service)|(?:<|below) ?(?:the )?[a-z ]+"
)
FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def as_texts(cells: Any) -> Texts:
    return np.asarray(cells, dtype=TEXT)


def plain(text: str) -> str:
    """With ordinary minus signs, digits and spaces."""
    return unicodedata.normalize("NFKC", text).translate(_SPELLING).strip().removeprefix("'")


def number_text(value: float) -> str:
    """The shortest text that reads back as this number; empty for NaN."""
    return repr(value).removesuffix(".0") if value == value else ""


def is_unknown(text: str) -> bool:
    return plain(text).casefold() in _UNKNOWN


def is_marker(text: str) -> bool:
    """Whether a cell says that nothing was detected."""
    text = plain(text).casefold()
    return bool(_NOT_DETECTED.fullmatch(text)) or (text[:1] in "<>" and is_number(text.lstrip("<>= ")))


def _parts(text: str) -> re.Match[str] | None:
    found = _NUMBER.fullmatch(plain(text)) if len(text) <= MAX_NUMBER_CHARS else None
    return found if found and (found[4] is None or unit_named(found[4])) else None


def is_number(text: str) -> bool:
    """Whether it is a number with either decimal mark."""
    return not (np.isnan(read_number(text, ".")[0]) and np.isnan(read_number(text, ",")[0]))


def read_number(text: str, mark: Mark) -> tuple[float, Unit | None]:
    """A number as people type it, and the unit that follows it. NaN if it is none."""
    found = _parts(text)
    if found is None:
        return np.nan, None
    sign, digits, exponent, unit = found.groups("")
    whole, _, fraction = digits.replace(" ", "").replace("'", "").partition(mark)
    other = "," if mark == "." else "."
    if _GROUPED[other].fullmatch(whole):
        whole = whole.replace(other, "")
    elif other in whole and mark not in digits:
        whole, _, fraction = whole.partition(other)
    with suppress(ValueError):
        return float(f"{sign}{whole}.{fraction}{exponent}"), unit_named(unit)
    return np.nan, None


def read_angle(text: str) -> float:
    """Degrees, from such as 40°26'46"N or 79.98 W."""
    found = _ANGLE.fullmatch(plain(text)) if len(text) <= MAX_NUMBER_CHARS else None
    if found is None:
        return np.nan
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.group(2, 3, 4))
    sign = -1 if {found[1], found[5]} & {"S", "W", "-"} else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) < 60 else np.nan


def marks_shown(cells: Iterable[str], *, small: bool = False) -> set[Mark]:
    """The decimal marks that these cells prove. 1,234 proves nothing, unless the numbers are `small`."""
    shown: set[Mark] = set()
    for cell in cells:
        if ("," in cell or "." in cell) and (found := _parts(cell)):
            digits = found[2]
            last: Mark = "," if digits.rfind(",") > digits.rfind(".") else "."
            if digits.count(last) == 1 and (small or not _GROUPED[last].fullmatch(digits)):
                shown.add(last)
    return shown


def holding(texts: Texts, part: str) -> Mask:
    return np.asarray(np.strings.find(texts, part) >= 0)


def sample(texts: Texts, count: int = SAMPLE_CELLS) -> list[str]:
    """Cells from all along a column."""
    cells: list[str] = texts[:: len(texts) // count + 1].tolist()
    return cells


def _float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def plain_floats(texts: Texts) -> Floats:
    """The cells that are numbers as a program writes them; NaN for the rest."""
    with np.errstate(over="ignore"):
        try:
            values: Floats = texts.astype(np.float64)
        except ValueError:
            values = np.full(len(texts), np.nan)
            filled = texts != ""
            values[filled] = [_float(text) for text in texts[filled].tolist()]
    # Python reads 1_2 as twelve.
    values[holding(texts, "_")] = np.nan
    return values


def distinct(texts: Texts) -> tuple[list[str], NDArray[np.intp]]:
    """The different cells, and which of them each cell is."""
    codes: dict[str, int] = {}
    which = [codes.setdefault(text, len(codes)) for text in texts.tolist()]
    return list(codes), np.array(which, dtype=np.intp)


def guarded(text: str) -> str:
    """Text that a spreadsheet would take for a formula, behind an apostrophe."""
    risky = text.lstrip("'").startswith(FORMULA_START) and (text[0] == "'" or not is_number(text))
    return f"'{text}" if risky else text


def unguard(texts: Texts) -> None:
    """Undo `guarded`, in place."""
    for at in np.flatnonzero(np.strings.startswith(texts, "'")).tolist():
        if texts[at].lstrip("'").startswith(FORMULA_START):
            texts[at] = texts[at][1:]


def listed(names: Sequence[str], *, most: int = 20) -> str:
    shown = ", ".join(f'"{name[:60]}"' for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
