"""A column of times as loggers write them. What could be read in two ways is refused."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from rfwalk.hardware.position.fix import DAY_S

_DATE = r"(?P<a>\d{1,4})(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{1,4})"
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[AP]M)?"
_ZONE = r"(?P<utc>Z|UTC|GMT)? ?(?:(?P<sign>[+-])(?P<zone_h>[01]?\d):?(?P<zone_min>[0-5]\d)?)?"
_WRITTEN = re.compile(rf"(?:{_DATE}(?:T|,? +|_))?{_CLOCK} ?{_ZONE}", re.IGNORECASE)
_COUNTED = re.compile(r"\d{10,19}(?:[.,]\d+)?")
# 2001 to 2096. Narrow enough to tell seconds from milli-, micro- and nanoseconds.
_UNIX_RANGE_S = (1e9, 4e9)


class AmbiguousDateError(ValueError):
    """Day and month could be either way round."""


@dataclass(frozen=True, kw_only=True)
class Moment:
    time_s: float | None
    time_of_day_s: float
    zoned: bool


def kind_of_time(text: str) -> Literal["dated", "clock"] | None:
    """Whether a text has the form of a full time, of a time of day, or of neither."""
    match = _WRITTEN.fullmatch(" ".join(text.split()))
    if _counted(text) or (match and match["a"]):
        return "dated"
    return "clock" if match and match["second"] else None


def read_moments(texts: list[str]) -> list[Moment | None]:
    """None for each text that is no time."""
    matches = [_WRITTEN.fullmatch(" ".join(text.split())) for text in texts]
    day_first = _day_first([match for match in matches if match and match["a"] and len(match["a"]) < 4])
    return [
        _written(match, day_first=day_first) if match else _counted(text)
        for text, match in zip(texts, matches, strict=True)
    ]


def _day_first(matches: list[re.Match[str]]) -> bool:
    full = [match for match in matches if len(match["c"]) == 4]
    day_first = any(int(match["a"]) > 12 or match["mark"] == "." for match in full)
    month_first = any(int(match["b"]) > 12 for match in full)
    alike = all(int(match["a"]) == int(match["b"]) for match in full)
    if len(full) < len(matches) or (day_first == month_first and not alike):
        raise AmbiguousDateError(matches[0][0])
    return day_first


def _counted(text: str) -> Moment | None:
    if _COUNTED.fullmatch(text):
        for per_second in 1, 1e3, 1e6, 1e9:
            time_s = float(text.replace(",", ".")) / per_second
            if _UNIX_RANGE_S[0] <= time_s < _UNIX_RANGE_S[1]:
                return Moment(time_s=time_s, time_of_day_s=time_s % DAY_S, zoned=True)
    return None


def _written(match: re.Match[str], *, day_first: bool) -> Moment | None:
    hour = int(match["hour"])
    # 12:34 alone may as well be minutes and seconds.
    if hour > (12 if match["half"] else 23) or not (match["a"] or match["second"]):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    zone_s = 3600 * int(match["zone_h"] or 0) + 60 * int(match["zone_min"] or 0)
    clock_s = 3600 * hour + 60 * int(match["minute"]) + float((match["second"] or "0").replace(",", "."))
    clock_s += zone_s if match["sign"] == "-" else -zone_s
    time_s = None
    if match["a"]:
        a, b, c = map(int, match.group("a", "b", "c"))
        year, month, day = (a, b, c) if len(match["a"]) == 4 else (c, b, a) if day_first else (c, a, b)
        try:
            time_s = datetime(year, month, day, tzinfo=UTC).timestamp() + clock_s
        except ValueError:
            return None
        if not 1970 <= year < 2200:
            return None
    return Moment(time_s=time_s, time_of_day_s=clock_s % DAY_S, zoned=bool(match["utc"] or match["sign"]))
