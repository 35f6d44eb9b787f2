"""Reading a track from a file of whichever kind, known by its content."""

import re
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from rfwalk.acquisition.track.gpx import gpx_track
from rfwalk.acquisition.track.nmea_log import nmea_track
from rfwalk.acquisition.track.track import Track
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import decode_text, read_bytes
from rfwalk.hardware.position.fix import DAY_S, ROLLOVER_S

MAX_LOG_MB = 1000
MAX_GPX_MB = 100
_NMEA = re.compile(rb"\$[A-Z]{2}(?:GGA|GNS|RMC|GLL|GSV|GSA|ZDA|TXT),")
_GPX = re.compile(rb"<gpx[\s>]")
_START_BYTES = 65_536


def read_track(path: str | Path, *, columns: Mapping[str, str] | None = None) -> Track:
    """Read NMEA, GPX or a table. `columns` maps keys such as `time` and `latitude` to a table's headers."""
    path = Path(path)
    track = _read(path, columns or {})
    if not track.fixes:
        raise InputError(
            " ".join([f"{path} holds no fix.", *track.warnings, "Check that the GPS had one while logging."])
        )
    return Track(track.fixes, tuple(f"{path}: {text}" for text in (*track.warnings, *_doubts(track))))


def _read(path: Path, columns: Mapping[str, str]) -> Track:
    content = read_bytes(path, limit_mb=MAX_LOG_MB)
    # Without its zero bytes, UTF-16 can be searched as any other text.
    start = content[:_START_BYTES].replace(b"\0", b"")
    if _GPX.search(start):
        if len(content) > MAX_GPX_MB * 1e6:
            raise InputError(f"{path} is over the limit of {MAX_GPX_MB} MB for GPX. Split it by day.")
        track = gpx_track(decode_text(content), path=path)
    elif _NMEA.search(content):
        track = nmea_track(content)
    elif _NMEA.search(start):
        track = nmea_track(decode_text(content).encode())
    else:
        # Only a table needs pandas, which is slow to import.
        from rfwalk.acquisition.track.table import table_track

        return table_track(path, columns)
    if columns:
        raise InputError(f"{path} is not a table, so it has no columns to name. Leave out --column.")
    return track


def _doubts(track: Track) -> Iterator[str]:
    untimed = sum(fix.time_of_day_s is None for fix in track.fixes)
    if untimed:
        yield f"Fixes with no time, to which no reading can be matched: {untimed:,} of {len(track.fixes):,}."
    for quality, count in Counter(fix.quality for fix in track.fixes).items():
        if quality in ("estimated", "manual", "simulated"):
            yield f'Fixes that the receiver marks as "{quality}", not from satellites: {count:,}.'
    if track.span_s is None:
        if untimed < len(track.fixes):
            yield "The log has times of day, but no date."
        return
    times_s = [fix.time_s for fix in track.fixes if fix.time_s is not None]
    if steps_back := sum(later < earlier - 2 for earlier, later in pairwise(times_s)):
        yield f"Places where the time runs backwards: {steps_back:,}. Fixes are matched in order of time."
    first_s, last_s = track.span_s
    tomorrow_s = time.time() + DAY_S
    for time_s, shift_s in (first_s, ROLLOVER_S), (last_s, -ROLLOVER_S):
        if (shift_s > 0 and time_s + shift_s < tomorrow_s) or (
            shift_s < 0 and time_s > tomorrow_s + 365 * DAY_S
        ):
            yield (
                f"The date {_day(time_s)} is kept, but may be 1024 weeks off (a GPS week roll-over). "
                f"If it was {_day(time_s + shift_s)}, the log's clock offset is {-shift_s} s."
            )


def _day(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d}"
