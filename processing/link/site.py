"""Where a link's ends are and what lies between them, in the form that models take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rfwalk.campaigns.columns import WALLS
from rfwalk.campaigns.derive import Floats, ground_distance_m
from rfwalk.campaigns.ends import PlacedEnd
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.processing.link.propagation import for_a_link
from rfwalk.processing.link.spec import Link
from rfwalk.processing.positions import Position, look_swapped
from rfwalk.processing.terrain.clearance import RadioPath
from rfwalk.processing.terrain.profile import Profile, load_profile
from rfwalk.processing.terrain.terrain import Terrain

THE_LINK = "The link"
_SAME_LENGTH_SHARE = 0.02
_SAME_GROUND_M = 10
_PLACE = ("latitude", "longitude", "x_m", "y_m")


@dataclass(frozen=True, eq=False)
class Site:
    columns: Mapping[str, float]
    """The link as one point. The receiver is on the x axis, so that the distance follows the heights."""
    path: RadioPath | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def points(self, **changed: Floats) -> Points:
        """The link as it is, or once for each entry of the changed columns."""
        count = max(map(len, changed.values()), default=1)
        columns = {name: np.full(count, value) for name, value in self.columns.items()}
        return Points(pd.DataFrame(columns | changed), THE_LINK)


def site_of(
    link: Link, *, measured: Points | None, terrain_at: Callable[[tuple[Path, ...]], Terrain]
) -> Site:
    notes: list[str] = []
    columns = _columns(link) | _measured_transmitter(link, measured, notes)
    ends = [_position(columns, prefix) for prefix in ("tx_", "")]
    profile = load_profile(link.profile) if link.profile else None
    if link.terrain:
        if ends[0] is None or ends[1] is None:
            raise InputError("terrain needs latitude and longitude in both [transmitter] and [receiver].")
        profile = terrain_at(link.terrain).profile(transmitter=ends[0], receiver=ends[1])
    elif ends[0] and ends[1] and look_swapped(ends[0], ends[1]):
        raise InputError(
            f"The ends are {ends[0].distance_m(ends[1]) / 1000:,.0f} km apart, and would be near with one of "
            "them the other way round: latitude and longitude are swapped at one end."
        )
    warnings = list(profile.warnings if profile else ())
    columns |= _counted(link, columns, measured, notes, warnings)
    apart_m = float(ground_distance_m(pd.DataFrame([columns]))[0])
    length_m = _length_m(link, profile, apart_m=apart_m, warnings=warnings)
    if profile:
        profile = _on_given_ground(profile, link, warnings)
        columns |= {"tx_elevation_m": profile.elevation_m[0], "rx_elevation_m": profile.elevation_m[-1]}
    elif link.obstacle:
        profile = _even_ground(link, length_m, notes)
    columns = {
        name: float(value) for name, value in columns.items() if name.removeprefix("tx_") not in _PLACE
    }
    columns |= {"x_m": length_m, "y_m": 0.0, "tx_x_m": 0.0, "tx_y_m": 0.0}
    path = _path(link, profile, warnings) if profile else None
    site = Site(columns, path, tuple(notes), tuple(warnings))
    if not site.points().numbers("distance_m")[0] > 0:
        raise InputError("Both antennas are at one place. Give each its own position.")
    return site


def _columns(link: Link) -> dict[str, float]:
    columns: dict[str, Any] = {**link.inputs, **{WALLS + name: count for name, count in link.walls.items()}}
    columns |= {"frequency_mhz": link.frequency_mhz, "distance_m": link.distance_m, "floors": link.floors}
    ends: list[tuple[PlacedEnd, str, str]] = [(link.transmitter, "tx_", "tx_"), (link.receiver, "", "rx_")]
    for end, of_place, of_height in ends:
        columns |= {of_place + key: getattr(end, key) for key in (*_PLACE, "floor")}
        columns |= {of_height + key: getattr(end, key) for key in ("height_m", "elevation_m")}
    return {name: float(value) for name, value in columns.items() if value is not None}


def _position(columns: Mapping[str, float], prefix: str) -> Position | None:
    if prefix + "latitude" not in columns:
        return None
    return Position(latitude=columns[prefix + "latitude"], longitude=columns[prefix + "longitude"])


def _measured_transmitter(link: Link, measured: Points | None, notes: list[str]) -> dict[str, float]:
    """Where a link places only its receiver, the transmitter stands where it stood for the measurements."""
    tx, rx = link.transmitter, link.receiver
    if measured is None or tx.latitude is not None or tx.x_m is not None:
        return {}
    names = [f"tx_{key}" for key in _PLACE if getattr(rx, key) is not None]
    names += ["tx_floor"] * (rx.x_m is not None and tx.floor is None)
    places = {name: measured.table[name].dropna().unique() for name in names if measured.has(name)}
    if not places or any(len(values) > 1 for values in places.values()):
        return {}
    taken = {name: float(values[0]) for name, values in places.items()}
    listed = ", ".join(f"{name} {value:.10g}" for name, value in taken.items())
    notes.append(f"The transmitter is taken to be where it was for the measurements: {listed}.")
    return taken


def _counted(
    link: Link, columns: Mapping[str, float], measured: Points | None, notes: list[str], warnings: list[str]
) -> dict[str, float]:
    """Walls, floors and elevations from the link's floor plan, or else from that of the measurements."""
    attachments = measured.attachments if measured is not None and "x_m" in columns else {}
    if not link.floor_plan and not attachments:
        return {}
    from rfwalk.processing.floorplan.points import with_floor_plan

    if "x_m" not in columns:
        raise InputError(
            "floor_plan needs x_m and y_m in [receiver], and in [transmitter] unless it is at 0, 0."
        )
    points = Points(pd.DataFrame([columns]), THE_LINK, attachments=attachments)
    points = with_floor_plan(points, link.floor_plan)
    counted = {
        name: float(points.observed[name].iloc[0]) for name in points.observed.columns if name not in columns
    }
    if crossed := [f"{name} {count:g}" for name, count in counted.items() if name.startswith(WALLS)]:
        notes.append(f"Counted on the floor plan: {', '.join(crossed)}.")
    warnings += map(for_a_link, points.warnings)
    return counted


def _length_m(link: Link, profile: Profile | None, *, apart_m: float, warnings: list[str]) -> float:
    """Along the ground."""
    lengths_m = {"the profile": profile.length_m} if profile else {}
    if link.distance_m is not None:
        lengths_m["distance_m"] = link.distance_m
    if not np.isnan(apart_m) and not link.terrain:
        lengths_m["the positions"] = apart_m
    if not lengths_m:
        raise InputError(
            'The link has no length. Give distance_m, or profile = "FILE", or a position for both ends.'
        )
    (first, length_m), *others = lengths_m.items()
    # The direct path may exceed the ground's length by the difference in height.
    rise_m = link.transmitter.height_m - link.receiver.height_m
    rise_m += float(profile.elevation_m[0] - profile.elevation_m[-1]) if profile else 0
    for source, other_m in others:
        if abs(other_m - length_m) > _SAME_LENGTH_SHARE * length_m + np.hypot(length_m, rise_m) - length_m:
            cause = f"The link is {length_m:,.1f} m long by {first}, but {other_m:,.1f} m by {source}."
            if profile:
                raise InputError(f"{cause} Mend one, or leave {source} out.")
            warnings.append(f"{cause} The first is used.")
    return length_m


def _on_given_ground(profile: Profile, link: Link, warnings: list[str]) -> Profile:
    elevation_m = profile.elevation_m.copy()
    for name, end, at in ("transmitter", link.transmitter, 0), ("receiver", link.receiver, -1):
        if end.elevation_m is not None:
            if abs(end.elevation_m - elevation_m[at]) > _SAME_GROUND_M:
                warnings.append(
                    f"{name}.elevation_m is {end.elevation_m:g} m, and is used, but {profile.source} has the "
                    f"ground there at {elevation_m[at]:.1f} m."
                )
            elevation_m[at] = end.elevation_m
    return replace(profile, elevation_m=elevation_m)


def _even_ground(link: Link, length_m: float, notes: list[str]) -> Profile:
    if not length_m:
        raise InputError("One antenna is straight above the other, so no obstacle can stand between them.")
    given_m = [end.elevation_m for end in (link.transmitter, link.receiver) if end.elevation_m is not None]
    tx_m, rx_m = (given_m[0], given_m[-1]) if given_m else (0, 0)
    notes.append(f"With no profile, the ground is taken to run evenly from {tx_m:g} to {rx_m:g} m.")
    return Profile.straight(length_m=length_m, tx_elevation_m=tx_m, rx_elevation_m=rx_m)


def _path(link: Link, profile: Profile, warnings: list[str]) -> RadioPath:
    path = RadioPath(
        profile=profile.with_obstacles(link.obstacle),
        tx_height_m=link.transmitter.height_m,
        rx_height_m=link.receiver.height_m,
        frequency_mhz=link.frequency_mhz,
        k_factor=link.k_factor,
    )
    if (
        link.profile
        and path.worst.state != "blocked"
        and (worst := path.filled_in().worst).state != path.worst.state
    ):
        warnings.append(
            f"The profile's own points leave the path {path.worst.state}, but straight ground between them "
            f"would leave it {worst.state}, at {worst.distance_m:,.0f} m. Add points there."
        )
    return path
