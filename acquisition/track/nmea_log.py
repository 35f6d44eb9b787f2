"""The fixes in a log of NMEA sentences."""

from dataclasses import replace

from rfwalk.acquisition.track.track import Track
from rfwalk.hardware.position.fix import Fix, nearest_time_s
from rfwalk.hardware.position.nmea import Epochs, SentenceReader


def nmea_track(content: bytes) -> Track:
    """One fix an epoch. Everything but sound sentences about position and date is passed over."""
    reader, epochs = SentenceReader(), Epochs()
    gathered: list[Fix | None] = [None]
    for sentence in reader.feed(content):
        if epochs.begins_epoch(sentence):
            gathered.append(None)
        gathered[-1] = epochs.add(sentence)
    fixes = _each_epoch_once([fix for fix in gathered if fix is not None])
    warnings = [f"Sentences left out for a wrong checksum: {reader.damaged:,}."] if reader.damaged else []
    if not reader.heard:
        warnings.append("Its sentences have no checksums, without which they are not believed.")
    return Track(tuple(_dated_backwards(fixes)), tuple(warnings))


def _each_epoch_once(fixes: list[Fix]) -> list[Fix]:
    """Some instruments send a sentence of one epoch after the next has begun."""
    kept: list[Fix] = []
    for fix in fixes:
        for index in range(max(len(kept) - 3, 0), len(kept)):
            other = kept[index]
            if other.time_of_day_s == fix.time_of_day_s and other.time_s in (None, fix.time_s):
                kept[index] = fix if other.altitude_m is None else replace(other, time_s=fix.time_s)
                break
        else:
            kept.append(fix)
    return kept


def _dated_backwards(fixes: list[Fix]) -> list[Fix]:
    """Give a date to the fixes that came before the first one."""
    later_s = None
    for index in reversed(range(len(fixes))):
        fix = fixes[index]
        if fix.time_s is None and fix.time_of_day_s is not None and later_s is not None:
            fix = fixes[index] = replace(fix, time_s=nearest_time_s(fix.time_of_day_s, near_s=later_s))
        later_s = fix.time_s
    return fixes
