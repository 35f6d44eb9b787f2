"""Fixes in order, and positions between them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rfwalk.campaigns.derive import Floats, wgs84
from rfwalk.campaigns.errors import InputError
from rfwalk.hardware.position.fix import DAY_S, Fix, nearest_time_s

# Finer than any log, and coarser than the rounding of a Unix time.
_SAME_TIME_S = 1e-5


@dataclass(frozen=True, kw_only=True)
class TrackPositions:
    """One value for each time asked. Where there is no position, numbers are NaN and quality is empty."""

    latitude: Floats
    longitude: Floats
    altitude_m: Floats
    age_s: Floats
    """To the nearest fix, whose quality is given."""
    speed_m_per_s: Floats
    """Along the track, climb included where it is known."""
    quality: NDArray[np.str_]


@dataclass(frozen=True)
class _Timed:
    time_s: Floats
    latitude: Floats
    longitude: Floats
    altitude_m: Floats
    quality: NDArray[np.str_]


@dataclass(frozen=True)
class Track:
    fixes: tuple[Fix, ...]
    """In the order of the log."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_stamped(cls, pairs: Iterable[tuple[float, Fix]]) -> Self:
        """A track on the laptop's clock, from `PositionSource.since`."""
        return cls(tuple(replace(fix, time_s=time_s, time_of_day_s=time_s % DAY_S) for time_s, fix in pairs))

    @property
    def span_s(self) -> tuple[float, float] | None:
        """The first and the last Unix time, or None if no fix is dated."""
        times_s = self._timed.time_s
        return (float(times_s[0]), float(times_s[-1])) if times_s.size else None

    def dated_near(self, time_s: float) -> Self:
        """The track with its times of day put on the date that brings its middle nearest to `time_s`."""
        if self.span_s is not None:
            return self
        running_s: dict[int, float] = {}
        last_s = None
        for index, fix in enumerate(self.fixes):
            if fix.time_of_day_s is not None:
                near_s = fix.time_of_day_s if last_s is None else last_s
                last_s = running_s[index] = nearest_time_s(fix.time_of_day_s, near_s=near_s)
        if not running_s:
            return self
        middle_s = (min(running_s.values()) + max(running_s.values())) / 2
        shift_s = DAY_S * round((time_s - middle_s) / DAY_S)
        fixes = (
            replace(fix, time_s=running_s[index] + shift_s) if index in running_s else fix
            for index, fix in enumerate(self.fixes)
        )
        return replace(self, fixes=tuple(fixes))

    def at(self, times_s: ArrayLike, *, max_gap_s: float) -> TrackPositions:
        """Positions on the geodesics between fixes. None lies outside the track or in a longer gap."""
        times = np.atleast_1d(np.asarray(times_s, dtype=float))
        fixes = self._timed
        if not fixes.time_s.size:
            if self.fixes:
                raise InputError("The track has no dates, so it cannot be matched to readings by time.")
            return _nowhere(times.shape)
        asked = np.where(np.isfinite(times), times, fixes.time_s[0] - 1)
        start, end = _legs(fixes.time_s, asked, max_gap_s)
        leg_s = fixes.time_s[end] - fixes.time_s[start]
        into_s = asked - fixes.time_s[start]
        share = np.clip(into_s / np.where(leg_s > 0, leg_s, np.inf), 0, 1)
        nearest = np.where(share <= 0.5, start, end)
        age_s = np.abs(asked - fixes.time_s[nearest])
        short = (leg_s > 0) & (leg_s <= max_gap_s + _SAME_TIME_S)
        on_fix = age_s <= _SAME_TIME_S
        known = on_fix | (short & (into_s >= 0) & (into_s <= leg_s))

        origin = fixes.longitude[start].ravel().tolist(), fixes.latitude[start].ravel().tolist()
        goal = fixes.longitude[end].ravel().tolist(), fixes.latitude[end].ravel().tolist()
        azimuth, _, ground_m = wgs84().inv(*origin, *goal)
        longitude, latitude, _ = wgs84().fwd(*origin, azimuth, (share.ravel() * ground_m).tolist())
        climb_m = fixes.altitude_m[end] - fixes.altitude_m[start]
        length_m = np.hypot(np.reshape(ground_m, times.shape), np.nan_to_num(climb_m))

        def placed(between: ArrayLike, at_fixes: Floats) -> Floats:
            values = np.where(on_fix, at_fixes[nearest], np.reshape(between, times.shape))
            return np.where(known, values, np.nan)

        return TrackPositions(
            latitude=placed(latitude, fixes.latitude),
            longitude=placed(longitude, fixes.longitude),
            altitude_m=placed(fixes.altitude_m[start] + share * climb_m, fixes.altitude_m),
            age_s=np.where(known, age_s, np.nan),
            speed_m_per_s=length_m / np.where(known & short, leg_s, np.nan),
            quality=np.where(known, fixes.quality[nearest], ""),
        )

    @cached_property
    def _timed(self) -> _Timed:
        """The dated fixes by time. Of two with one time, the later in the log counts."""
        by_time = {fix.time_s: fix for fix in self.fixes if fix.time_s is not None}
        times_s = sorted(by_time)
        fixes = [by_time[time_s] for time_s in times_s]
        return _Timed(
            np.array(times_s, dtype=float),
            np.array([fix.latitude for fix in fixes], dtype=float),
            np.array([fix.longitude for fix in fixes], dtype=float),
            np.array([fix.altitude_m for fix in fixes], dtype=float),
            np.array([fix.quality for fix in fixes], dtype=str),
        )


def _legs(fixes_s: Floats, times_s: Floats, max_gap_s: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The fixes on either side of each time. The last fix before a gap belongs to the leg that it ends."""
    last = fixes_s.size - 1
    start = np.clip(np.searchsorted(fixes_s, times_s + _SAME_TIME_S) - 1, 0, max(last - 1, 0))
    before_gap = fixes_s[np.minimum(start + 1, last)] - fixes_s[start] > max_gap_s + _SAME_TIME_S
    start = start - (before_gap & (start > 0) & (np.abs(times_s - fixes_s[start]) <= _SAME_TIME_S))
    return start, np.minimum(start + 1, last)


def _nowhere(shape: tuple[int, ...]) -> TrackPositions:
    latitude, longitude, altitude_m, age_s, speed_m_per_s = np.full((5, *shape), np.nan)
    return TrackPositions(
        latitude=latitude,
        longitude=longitude,
        altitude_m=altitude_m,
        age_s=age_s,
        speed_m_per_s=speed_m_per_s,
        quality=np.full(shape, ""),
    )
