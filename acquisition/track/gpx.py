"""The track points of a GPX file."""

import math
import re
from datetime import UTC
from pathlib import Path

import gpxpy
from gpxpy.gpx import GPXException, GPXTrackPoint

from rfwalk.acquisition.track.track import Track
from rfwalk.campaigns.errors import InputError
from rfwalk.hardware.position.fix import DAY_S, Fix, is_position

_YEAR_2200_S = 7_258_118_400
_QUALITIES = {"2d": "gps", "3d": "gps", "dgps": "dgps", "pps": "pps"}


def gpx_track(text: str, *, path: Path) -> Track:
    """Every point of every track, in the order of the file. Waypoints and routes are not fixes."""
    if "<!ENTITY" in text:
        raise InputError(f"{path} defines XML entities, which GPX has no use for. Export it again.")
    # The text is decoded already, so the encoding that it declares no longer holds.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    warnings = []
    if "</gpx" not in text[-4096:] and (end := text.rfind("</trkpt>")) > 0:
        text = text[:end] + "</trkpt></trkseg></trk></gpx>"
        warnings.append("The file is cut short. It is read up to its last whole point.")
    try:
        gpx = gpxpy.parse(text)
    except (GPXException, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is not valid GPX: {str(error)[:200]}. Export it again.") from error
    points = [point for track in gpx.tracks for segment in track.segments for point in segment.points]
    if not points:
        raise InputError(f"{path} has no track points. Export the recorded track, not waypoints or a route.")
    fixes = tuple(
        _fix(point)
        for point in points
        if point.type_of_gpx_fix != "none" and is_position(latitude=point.latitude, longitude=point.longitude)
    )
    if len(fixes) < len(points):
        warnings.append(f"Points left out for having no fix: {len(points) - len(fixes):,}.")
    return Track(fixes, tuple(warnings))


def _fix(point: GPXTrackPoint) -> Fix:
    # GPX times are UTC unless they say otherwise.
    time_s = point.time.replace(tzinfo=point.time.tzinfo or UTC).timestamp() if point.time else None
    if time_s is not None and not 0 <= time_s < _YEAR_2200_S:
        time_s = None
    return Fix(
        latitude=point.latitude,
        longitude=point.longitude,
        altitude_m=_finite(point.elevation),
        time_s=time_s,
        time_of_day_s=None if time_s is None else time_s % DAY_S,
        quality=_QUALITIES.get(point.type_of_gpx_fix or "", "unknown"),
        satellites=None if point.satellites is None else int(point.satellites),
        hdop=_finite(point.horizontal_dilution),
    )


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
