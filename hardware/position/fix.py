"""One position, and the arithmetic of GPS time."""

from dataclasses import dataclass

DAY_S = 86_400
ROLLOVER_S = 1024 * 7 * DAY_S
"""GPS counts weeks in ten bits, so a receiver can be wrong by exactly this."""


@dataclass(frozen=True, kw_only=True)
class Fix:
    latitude: float
    longitude: float
    altitude_m: float | None = None
    """Above mean sea level."""
    time_s: float | None = None
    """Unix time by the GPS; None if the date is unknown."""
    time_of_day_s: float | None = None
    """Seconds since midnight UTC."""
    quality: str = "unknown"
    satellites: int | None = None
    hdop: float | None = None


def is_position(*, latitude: float, longitude: float) -> bool:
    """Whether this is a place on Earth, other than the 0,0 that receivers give when they have none."""
    return abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude, longitude) != (0, 0)


def nearest_time_s(time_of_day_s: float, *, near_s: float) -> float:
    """The time with this time of day that is within twelve hours of `near_s`."""
    return time_of_day_s + DAY_S * round((near_s - time_of_day_s) / DAY_S)
