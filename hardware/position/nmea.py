"""NMEA 0183: sentences out of bytes, and fixes out of sentences."""

import re
from calendar import timegm
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

from pynmeagps import calc_checksum, dmm2ddd

from rfwalk.hardware.position.fix import DAY_S, Fix, is_position, nearest_time_s

MAX_SENTENCE_BYTES = 256
# A sentence need not start or end a line, as binary frames may stand on either side of it.
_SENTENCE = re.compile(rb"\$([A-Z][A-Z0-9]{3,8},[\x20-\x23\x25-\x29\x2b-\x7e]{0,240})\*([0-9A-Fa-f]{2})")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_ANGLE = re.compile(r"(\d{1,3}[0-5]\d)(?:\.(\d*))?")
_NUMBER = re.compile(r"[-+]?\d{1,6}(\.\d*)?")
# In order of trust, where the sentences of one epoch differ. ZDA holds only the date.
_KINDS = ("GGA", "GNS", "RMC", "GLL", "ZDA")
_KIND_BYTES = frozenset(kind.encode() + b"," for kind in _KINDS)
_GGA_QUALITIES = {
    "1": "gps",
    "2": "dgps",
    "3": "pps",
    "4": "rtk-fixed",
    "5": "rtk-float",
    "6": "estimated",
    "7": "manual",
    "8": "simulated",
    "9": "dgps",
}
_MODES = {
    "R": "rtk-fixed",
    "F": "rtk-float",
    "P": "pps",
    "D": "dgps",
    "A": "gps",
    "E": "estimated",
    "M": "manual",
    "S": "simulated",
}


@dataclass(frozen=True, kw_only=True)
class Sentence:
    """What one sentence says. `void` means that the receiver has no fix."""

    kind: str
    time_of_day_s: float | None
    midnight_s: int | None = None
    fix: Fix | None = None
    void: bool = False


class SentenceReader:
    """Finds the sentences about position and date in bytes that arrive in pieces of any size."""

    def __init__(self) -> None:
        self.heard = 0
        """Sentences of any kind."""
        self.damaged = 0
        """Sentences about position or date that had a wrong checksum."""
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[Sentence]:
        data = self._rest + data
        end = 0
        for match in _SENTENCE.finditer(data):
            end = match.end()
            self.heard += 1
            body = match[1]
            # A leading P marks a maker's own sentence, such as Garmin's PGRMC.
            if body[2:6] not in _KIND_BYTES or body.startswith(b"P"):
                continue
            text = body.decode("ascii")
            if calc_checksum(text) == match[2].decode().upper():
                yield _parse(text)
            else:
                self.damaged += 1
        self._rest = data[max(end, len(data) - MAX_SENTENCE_BYTES) :]


def _parse(text: str) -> Sentence:
    kind = text[2:5]
    fields = [field.strip() for field in text.split(",")] + [""] * 13
    time_of_day_s = _time_of_day_s(fields[5 if kind == "GLL" else 1])
    if kind == "ZDA":
        return Sentence(kind=kind, time_of_day_s=time_of_day_s, midnight_s=_midnight_s(*fields[2:5]))
    fix = _fix(kind, fields, time_of_day_s)
    day = fields[9] if kind == "RMC" and len(fields[9]) == 6 else ""
    midnight_s = _midnight_s(day[:2], day[2:4], day[4:])
    return Sentence(kind=kind, time_of_day_s=time_of_day_s, midnight_s=midnight_s, fix=fix, void=fix is None)


def _fix(kind: str, fields: list[str], time_of_day_s: float | None) -> Fix | None:
    first = {"GLL": 1, "RMC": 3}.get(kind, 2)
    latitude = _degrees(*fields[first : first + 2], signs={"N": 1, "S": -1})
    longitude = _degrees(*fields[first + 2 : first + 4], signs={"E": 1, "W": -1})
    quality = _quality(kind, fields)
    if quality is None or latitude is None or longitude is None:
        return None
    if not is_position(latitude=latitude, longitude=longitude):
        return None
    detailed = kind in ("GGA", "GNS")
    satellites = _number(fields[7]) if detailed else None
    return Fix(
        latitude=latitude,
        longitude=longitude,
        altitude_m=_number(fields[9]) if detailed else None,
        time_of_day_s=time_of_day_s,
        quality=quality,
        satellites=None if satellites is None else int(satellites),
        hdop=_number(fields[8]) if detailed else None,
    )


def _quality(kind: str, fields: list[str]) -> str | None:
    if kind == "GGA":
        return _GGA_QUALITIES.get(fields[6].lstrip("0"))
    if kind == "GNS":
        return next((quality for mode, quality in _MODES.items() if mode in fields[6]), None)
    status, mode = (fields[2], fields[12]) if kind == "RMC" else (fields[6], fields[7])
    return _MODES.get(mode or "A") if status in ("A", "D") else None


def _degrees(angle: str, hemisphere: str, *, signs: dict[str, int]) -> float | None:
    match = _ANGLE.fullmatch(angle)
    if match is None or hemisphere not in signs:
        return None
    return signs[hemisphere] * float(dmm2ddd(f"{match[1]:0>4}.{match[2] or 0}"))


def _number(text: str) -> float | None:
    return float(text) if _NUMBER.fullmatch(text) else None


def _time_of_day_s(text: str) -> float | None:
    match = _TIME.fullmatch(text)
    return round(3600 * int(match[1]) + 60 * int(match[2]) + float(match[3]), 3) if match else None


@lru_cache(maxsize=64)
def _midnight_s(day: str, month: str, year: str) -> int | None:
    if not (day + month + year).isdigit() or len(year) not in (2, 4):
        return None
    # GPS began in 1980.
    full_year = int(year) if len(year) == 4 else 1980 + (int(year) - 80) % 100
    try:
        return timegm(date(full_year, int(month), int(day)).timetuple()) if 1980 <= full_year < 2200 else None
    except (ValueError, OverflowError):
        return None


class Epochs:
    """Joins the sentences that share a time into one fix, and carries the date to those that lack one."""

    def __init__(self) -> None:
        self.time_of_day_s: float | None = None
        """That of the epoch being gathered."""
        self.dated_s: float | None = None
        """The last full time that the receiver gave while it had a fix."""
        self._sentences: dict[str, Sentence] = {}

    def begins_epoch(self, sentence: Sentence) -> bool:
        return sentence.kind != "ZDA" and sentence.time_of_day_s != self.time_of_day_s

    def add(self, sentence: Sentence) -> Fix | None:
        """The fix of the present epoch as known so far; None if any of its sentences is void."""
        if self.begins_epoch(sentence):
            self.time_of_day_s = sentence.time_of_day_s
            self._sentences = {}
        if sentence.kind != "ZDA":
            self._sentences[sentence.kind] = sentence
        parts = [self._sentences[kind] for kind in _KINDS if kind in self._sentences]
        if not parts or any(part.void for part in parts) or self.time_of_day_s is None:
            return None
        # Without a fix a receiver makes up a date, so only now is one believed.
        if sentence.midnight_s is not None and sentence.time_of_day_s is not None:
            self._set_date(sentence.midnight_s + sentence.time_of_day_s)
        fix = parts[0].fix
        if fix is None or self.dated_s is None:
            return fix
        self.dated_s = nearest_time_s(self.time_of_day_s, near_s=self.dated_s)
        return replace(fix, time_s=self.dated_s)

    def _set_date(self, time_s: float) -> None:
        # Some receivers turn the date a moment before or after they turn the time.
        at_midnight = (time_s + 2) % DAY_S < 4
        if not (at_midnight and self.dated_s is not None and abs(abs(time_s - self.dated_s) - DAY_S) < 10):
            self.dated_s = time_s
