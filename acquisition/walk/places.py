"""Where each point is: from a route, a log or a live GPS."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any

from rfwalk.acquisition.positions import open_position_source
from rfwalk.acquisition.receivers import open_receiver
from rfwalk.acquisition.track.read import read_track
from rfwalk.acquisition.track.track import Track, TrackPositions
from rfwalk.acquisition.walk.listener import Take
from rfwalk.acquisition.walk.rows import fix_columns
from rfwalk.campaigns.derive import wgs84
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.record import Row, iso_time
from rfwalk.campaigns.route import load_route
from rfwalk.hardware.position.fix import Fix
from rfwalk.hardware.position.source import PositionSource
from rfwalk.hardware.radio import capture


def track_columns(positions: TrackPositions) -> list[dict[str, Any]]:
    names = ("latitude", "longitude", "altitude_m", "fix_age_s", "fix_quality", "speed_m_per_s")
    columns = (positions.latitude, positions.longitude, positions.altitude_m, positions.age_s)
    values = (column.tolist() for column in (*columns, positions.quality, positions.speed_m_per_s))
    return [dict(zip(names, row, strict=True)) for row in zip(*values, strict=True)]


def check_overlap(track: Track, *, first_s: float, last_s: float, place: object) -> None:
    """The times are on the track's clock."""
    if track.span_s is None:
        raise InputError(f"{place} has no times, so readings cannot be matched to it.")
    if not (first_s <= track.span_s[1] and last_s >= track.span_s[0]):
        raise InputError(
            f"{place} runs from {iso_time(track.span_s[0])} to {iso_time(track.span_s[1])}, but the readings "
            f"begin at {iso_time(first_s) or 'an unknown time'}. Check the log's time zone, and give the "
            "difference between the clocks: position.clock_offset_s, or --clock-offset-s for rfwalk join."
        )


class Places:
    """The plan's source of positions. Files are read at once, so that a bad one stops nothing half-way."""

    def __init__(self, plan: Plan, *, route_needed: bool = True) -> None:
        """With `route_needed=False`, a route whose file is yet to be made has no stops."""
        self._position = position = plan.position
        self.route: list[Row] | None = None
        """The columns of each stop, where they are known beforehand."""
        self.track: Track | None = None
        """A log that is matched by time."""
        self.live: PositionSource | None = None
        self.warnings: list[str] = []
        if position.source == "route" and position.route:
            self.route = load_route(position.route, plan) if route_needed or position.route.exists() else []
        elif position.source == "log" and position.log:
            track = read_track(position.log)
            self.warnings += track.warnings
            self._use_log(plan, track)

    def _use_log(self, plan: Plan, track: Track) -> None:
        log, moving = self._position.log, plan.mode == "moving"
        if plan.radio.device == "simulated" and moving:
            self.track = track.dated_near(time.time())
            check_overlap(self.track, first_s=-math.inf, last_s=math.inf, place=log)
            return
        if plan.radio.device == "usrp" and moving:
            raise InputError(
                'A log that is already written cannot place a live radio. Measure with source = "none", '
                "then add the track with: rfwalk join"
            )
        if plan.radio.device == "recording":
            first_s, last_s = (time_s + self._position.clock_offset_s for time_s in _recorded_span_s(plan))
            try:
                dated = track if math.isnan(first_s) else track.dated_near(first_s)
                check_overlap(dated, first_s=first_s, last_s=last_s, place=log)
            except InputError:
                if moving:
                    raise
            else:
                self.track = dated
                return
        self.route = [fix_columns(fix, None) for fix in track.fixes]
        if plan.radio.device != "simulated":
            self.warnings.append(
                f"The fixes of {log} were taken as stops, in their order. They are not matched to the "
                "readings by time, so nothing shows that the receiver was there."
            )

    def open_live(self, plan: Plan, gps_sentences: Callable[[], Iterable[str]]) -> None:
        if self.live is None and plan.position.is_live:
            self.live = open_position_source(plan, gps_sentences=gps_sentences)

    def at_times(self, times_s: list[float]) -> list[dict[str, Any]]:
        """Positions between the fixes of the log or the live GPS; with neither, NaN."""
        max_gap_s = self._position.max_gap_s
        if self.track:
            on_its_clock_s = [time_s + self._position.clock_offset_s for time_s in times_s]
            return track_columns(self.track.at(on_its_clock_s, max_gap_s=max_gap_s))
        history = self.live.since(times_s[0] - max_gap_s) if self.live else []
        return track_columns(Track.from_stamped(history).at(times_s, max_gap_s=max_gap_s))

    def of_stop(self, stop: int, time_s: float) -> Row:
        if self.route is not None:
            return self.route[stop - 1]
        if self.live:
            state = self.live.current()
            return fix_columns(state.fix, state.age_s)
        return self.at_times([time_s])[0] if self.track else {}

    def of_take(self, stop: int, take: Take, *, sample_rate_hz: float) -> Row:
        """Where the receiver was in the middle of the take."""
        first, last = take.readings[0], take.readings[-1]
        last_s = len(last.block.samples) / sample_rate_hz
        if self.live:
            start_s = first.arrived_s - len(first.block.samples) / sample_rate_hz
            return self._live_between(self.live, start_s=start_s, end_s=last.arrived_s)
        return self.of_stop(stop, (first.block.time_s + last.block.time_s + last_s) / 2)

    def _live_between(self, live: PositionSource, *, start_s: float, end_s: float) -> Row:
        """A fix from before or after the readings counts only while the GPS has not lost it."""
        middle_s, max_age_s = (start_s + end_s) / 2, self._position.max_fix_age_s
        recent = live.since(min(start_s, middle_s - max_age_s))
        during = [(time_s, fix) for time_s, fix in recent if start_s <= time_s <= end_s]
        if not during and live.current().fix:
            during = [(time_s, fix) for time_s, fix in recent if abs(time_s - middle_s) <= max_age_s]
            covered_m = math.nan
        else:
            covered_m = _apart_m(during[0][1], during[-1][1]) if len(during) > 1 else math.nan
        if not during:
            return fix_columns(None, None) | {"covered_m": math.nan}
        # The altitude comes in a later sentence than the position, so the newest fix may lack it.
        time_s, fix = min(during, key=lambda pair: (pair[1].altitude_m is None, abs(pair[0] - middle_s)))
        return fix_columns(fix, abs(time_s - middle_s)) | {"covered_m": covered_m}

    def close(self) -> None:
        if self.live:
            self.live.close()


def _apart_m(first: Fix, second: Fix) -> float:
    return float(wgs84().inv(first.longitude, first.latitude, second.longitude, second.latitude)[2])


def _recorded_span_s(plan: Plan) -> tuple[float, float]:
    with closing(open_receiver(plan)) as receiver:
        block = capture(receiver, 1)
        duration_s = getattr(receiver, "sample_count", 0) / receiver.info.sample_rate_hz
    first_s = block.time_s if block else math.nan
    return first_s, first_s + duration_s
