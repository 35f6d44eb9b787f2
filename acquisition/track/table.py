"""The track in a table, such as a drone's flight record or a phone logger's CSV."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from rfwalk.acquisition.track.times import AmbiguousDateError, Moment, kind_of_time, read_moments
from rfwalk.acquisition.track.track import Track
from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.tables.cells import listed, sample
from rfwalk.campaigns.tables.choice import option
from rfwalk.campaigns.tables.options import Options
from rfwalk.campaigns.tables.source import read_table
from rfwalk.campaigns.tables.table import Table
from rfwalk.campaigns.tables.units import unit_of_column
from rfwalk.hardware.position.fix import Fix, is_position

# For each key, patterns in order of preference. They match a header's letters, without what is in brackets.
_DEVICE = "(?:osd|gps|gnss|location|position|drone|aircraft)?"
_HEADERS = {
    "latitude": (f"{_DEVICE}(?:lat|latitude)(?:deg|degrees)?",),
    "longitude": (f"{_DEVICE}(?:lon|lng|long|longitude)(?:deg|degrees)?",),
    "altitude_m": (
        ".*(?:alt|height).*(?:sealevel|msl|asl).*",
        f"{_DEVICE}(?:alt|altitude)(?:m|ft|feet)?",
        "ele|elevation(?:m|ft|feet)?",
    ),
    "time": (".*time.*|.*utc.*|.*epoch.*|date",),
    "date": (".*date(?:utc|local)?",),
    "quality": ("quality",),
    "satellites": (f"{_DEVICE}(?:num)?(?:sats?|satellites)",),
    "hdop": (f"{_DEVICE}hdop",),
}
_TAKE_OFF_M = 1.0


def table_track(path: Path, columns: Mapping[str, str]) -> Track:
    for key in columns.keys() - _HEADERS.keys():
        raise InputError(
            f'--column {key}: a track has no "{key}".{did_you_mean(key, _HEADERS)} '
            f"Its keys are {', '.join(_HEADERS)}."
        )
    table = read_table(path, None, Options())
    warnings = [f"{row}." for row in table.left_out[:3]]
    latitudes, longitudes = (_degrees(table, columns, key) for key in ("latitude", "longitude"))
    moments = _moments(table, columns, warnings)
    altitudes_m = _altitudes_m(table, columns, warnings)
    satellites, hdops = (_optional(table, columns, key) for key in ("satellites", "hdop"))
    quality = _header(table, columns, "quality")
    fixes: list[Fix] = []
    unread, repeated = [], 0
    for row, moment in enumerate(moments):
        if moment is None or not is_position(latitude=latitudes[row], longitude=longitudes[row]):
            unread.append(row)
        elif fixes and (fixes[-1].time_s, fixes[-1].time_of_day_s) == (moment.time_s, moment.time_of_day_s):
            # Where a logger cuts off the fraction of a second, the first row of each is the true one.
            repeated += 1
        else:
            count = satellites[row]
            fixes.append(
                Fix(
                    latitude=latitudes[row],
                    longitude=longitudes[row],
                    altitude_m=altitudes_m[row],
                    time_s=moment.time_s,
                    time_of_day_s=moment.time_of_day_s,
                    quality=(quality and table.texts[quality][row]) or "unknown",
                    satellites=None if count is None else int(count),
                    hdop=hdops[row],
                )
            )
    if unread:
        warnings.append(
            f"Rows left out for lack of a time or of a position in degrees: {len(unread):,}, "
            f"from row {table.rows[unread[0]]}."
        )
    if repeated:
        warnings.append(f"Rows left out for having the time of the row before: {repeated:,}.")
    return Track(tuple(fixes), tuple(warnings))


def _candidates(table: Table, columns: Mapping[str, str], key: str) -> list[str]:
    if key in columns:
        return [] if columns[key].lower() in ("", "none") else [table.header(columns[key])]
    letters = {header: re.sub(r"\(.*?\)|\[.*?\]|[^a-z]", "", header.lower()) for header in table.headers}
    for pattern in _HEADERS[key]:
        if found := [header for header in table.headers if re.fullmatch(pattern, letters[header])]:
            return found
    return []


def _one_of(table: Table, key: str, headers: list[str]) -> str | None:
    if len(headers) > 1:
        raise InputError(
            f"{table.path}: {listed(headers)} could each be {key}. Choose one: {option(key, headers[0])}"
        )
    return headers[0] if headers else None


def _header(table: Table, columns: Mapping[str, str], key: str) -> str | None:
    return _one_of(table, key, _candidates(table, columns, key))


def _degrees(table: Table, columns: Mapping[str, str], key: str) -> list[float]:
    header = _header(table, columns, key)
    if header is None:
        raise InputError(
            f"{table.path} is not NMEA or GPX, and as a table it has no {key}. {table.describe()} "
            f"Name the column with --column {key}=HEADER."
        )
    return list(map(float, table.numbers(header, table.unit(header) or unit_of_column(key))))


def _optional(table: Table, columns: Mapping[str, str], key: str) -> list[float | None]:
    header = _header(table, columns, key)
    if header is None:
        return [None] * len(table)
    return [value if math.isfinite(value) else None for value in table.numbers(header).tolist()]


def _altitudes_m(table: Table, columns: Mapping[str, str], warnings: list[str]) -> list[float | None]:
    altitudes_m = _optional(table, columns, "altitude_m")
    header = _header(table, columns, "altitude_m")
    first_m = next((altitude_m for altitude_m in altitudes_m if altitude_m is not None), math.inf)
    if header in (None, "altitude_m") or "altitude_m" in columns or abs(first_m) > _TAKE_OFF_M:
        return altitudes_m
    warnings.append(
        f'"{header}" starts at zero, as a height over the take-off point does, and is left out. '
        f"If it is above sea level, say so: {option('altitude_m', header or '')}"
    )
    return [None] * len(table)


def _moments(table: Table, columns: Mapping[str, str], warnings: list[str]) -> list[Moment | None]:
    # Columns of elapsed time have "time" in their headers too, so the cells decide.
    kinds = {
        header: {kind_of_time(text) for text in sample(table.texts[header], 200)}
        for header in _candidates(table, columns, "time")
    }
    dated = [header for header in kinds if "dated" in kinds[header]]
    found = dated or [header for header in kinds if "clock" in kinds[header]]
    in_utc = [header for header in found if _says_utc(header)]
    header = _one_of(table, "time", in_utc or found)
    if header is None:
        raise InputError(
            f"{table.path} has no column of times, such as 2024-06-15T12:00:00Z or Unix time. "
            f"{table.describe()} Name it with --column time=HEADER."
        )
    texts = table.texts[header].tolist()
    dates = [other for other in _candidates(table, columns, "date") if other != header]
    if not dated and (date := _one_of(table, "date", dates)):
        texts = [f"{day} {clock}" for day, clock in zip(table.texts[date].tolist(), texts, strict=True)]
    try:
        moments = read_moments(texts)
    except AmbiguousDateError as error:
        raise InputError(
            f'{table.path}: in "{error}", the order of day, month and year is not clear. '
            "Save the dates as year-month-day, such as 2024-06-15."
        ) from error
    if not _says_utc(header) and any(moment and not moment.zoned for moment in moments):
        warnings.append(
            f'"{header}" names no time zone, and is taken as UTC. If it is local time, '
            "the log's clock offset is that of the zone: 7200 s for UTC+2."
        )
    return moments


def _says_utc(header: str) -> bool:
    return bool(re.search("utc|gmt", header, re.IGNORECASE))
