"""The ground's height anywhere in a set of terrain files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rfwalk.campaigns.derive import Floats, Mask, first_known, wgs84
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.processing.positions import Position
from rfwalk.processing.terrain.profile import MAX_LENGTH_M, Profile
from rfwalk.processing.terrain.tiles import ENDINGS, Tile, hgt_name, open_tile

Source = str | Path | Sequence[str | Path]
MAX_FILES = 30_000
MAX_SAMPLES = 20_000
_SAMPLES_PER_CELL = 4
_LONGEST_NAME = 255


@dataclass(frozen=True, eq=False)
class Terrain:
    name: str
    tiles: tuple[Tile, ...]

    def _covering(self, latitude: Floats, longitude: Floats) -> list[tuple[Tile, Mask]]:
        """The finest first."""
        found = [(tile, tile.covers(latitude=latitude, longitude=longitude)) for tile in self.tiles]
        return sorted((pair for pair in found if pair[1].any()), key=lambda pair: pair[0].cell_m)

    def _tiles_at(self, position: Position) -> list[Tile]:
        covering = self._covering(np.array([position.latitude]), np.array([position.longitude]))
        return [tile for tile, _ in covering]

    def elevations_m(self, *, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """From the finest file that has a height there; NaN outside them all, and at a void."""
        north, east = (np.atleast_1d(np.asarray(values, dtype=float)) for values in (latitude, longitude))
        heights_m = np.full(len(north), np.nan)
        for tile, covered in self._covering(north, east):
            if (wanted := covered & np.isnan(heights_m)).any():
                heights_m[wanted] = tile.heights_m(latitude=north[wanted], longitude=east[wanted])
        return heights_m

    def why_unknown(self, position: Position) -> str:
        """Completes a sentence on a position that has no elevation."""
        if tiles := self._tiles_at(position):
            return (
                f"({position}) is on a void in {tiles[0].path.name}. Add a void-filled file to the terrain, "
                "or give the elevations yourself."
            )
        outside = f"({position}) is outside the terrain ({self.name})"
        if self._tiles_at(position.swapped):
            return (
                f"{outside}, but would be inside it the other way round: latitude and longitude are swapped."
            )
        for name, side in ("longitude", "West"), ("latitude", "South"):
            if self._tiles_at(replace(position, **{name: -getattr(position, name)})):
                return f"{outside}, but would be inside it with the {name}'s sign turned. {side} is negative."
        wanted = hgt_name(latitude=position.latitude, longitude=position.longitude)
        return f"{outside}. Add the file that covers it, such as {wanted}."

    def profile(self, *, transmitter: Position, receiver: Position) -> Profile:
        """Along the geodesic, in steps of a quarter of the finest cell on the way."""
        for name, end in ("transmitter", transmitter), ("receiver", receiver):
            if np.isnan(self.elevations_m(latitude=end.latitude, longitude=end.longitude)[0]):
                raise InputError(f"The {name} {self.why_unknown(end)}")
        length_m = transmitter.distance_m(receiver)
        if not 0 < length_m <= MAX_LENGTH_M:
            raise InputError(
                f"The ends are {length_m:,.0f} m apart. A profile is over 0 and up to {MAX_LENGTH_M:,.0f} m."
            )
        cell_m = self._covering(*_geodesic(transmitter, receiver, 200))[0][0].cell_m
        count = int(np.clip(_SAMPLES_PER_CELL * length_m / cell_m + 2, 21, MAX_SAMPLES))
        latitude, longitude = _geodesic(transmitter, receiver, count)
        distance_m = np.linspace(0, length_m, count)
        elevation_m = self.elevations_m(latitude=latitude, longitude=longitude)
        for first in np.flatnonzero(np.isnan(elevation_m))[:1]:
            place = Position(latitude=latitude[first], longitude=longitude[first])
            raise InputError(
                f"The path, {distance_m[first]:,.0f} m from the transmitter {self.why_unknown(place)}"
            )
        return Profile(distance_m, elevation_m, np.zeros(count), source=self.name)


def _geodesic(start: Position, end: Position, count: int) -> tuple[Floats, Floats]:
    places = wgs84().npts(start.longitude, start.latitude, end.longitude, end.latitude, count - 2)
    longitude, latitude = np.array(
        [(start.longitude, start.latitude), *places, (end.longitude, end.latitude)]
    ).T
    return latitude, longitude


def listed_paths(source: Source, folder: Path = Path()) -> list[Path]:
    """A path, a list of them, or a text such as `a.hgt,b.hgt`."""
    if isinstance(source, str) and not (_can_name_a_file(source) and (folder / source).exists()):
        source = [part.strip(" \"'") for part in source.strip("[]").split(",")]
    return [path_in(folder, one) for one in ([source] if isinstance(source, str | Path) else source)]


def _can_name_a_file(name: str | Path) -> bool:
    too_long = any(len(part.encode(errors="replace")) > _LONGEST_NAME for part in Path(name).parts)
    return not too_long and "\0" not in str(name)


def path_in(folder: Path, name: str | Path) -> Path:
    if not str(name) or not _can_name_a_file(name):
        raise InputError(f"{str(name)[:60]!r} cannot be the name of a file.")
    return folder / name


def open_terrain(source: Source) -> Terrain:
    """From a file, a folder of them, or a list of either."""
    paths, files = listed_paths(source), []
    if not source:
        raise InputError("terrain is empty. Name a terrain file, or a folder of them.")
    for path in paths:
        if not path.is_dir():
            files.append(path)
        elif inside := sorted(
            one for one in path.iterdir() if one.name.lower().endswith(ENDINGS) and one.name[0] != "."
        ):
            files += inside
        else:
            raise InputError(f"The folder {path} holds no terrain file ({', '.join(ENDINGS)}).")
    if len(files) > MAX_FILES:
        raise InputError(f"The terrain has {len(files):,} files, and the limit is {MAX_FILES:,}.")
    name = ", ".join(path.resolve().name for path in paths[:3]) + ", …" * (len(paths) > 3)
    return Terrain(name, tuple(map(open_tile, files)))


def with_terrain(points: Points, terrain: Terrain) -> Points:
    """The points with the ground's elevation under both antennas, where they do not give it already."""
    if not points.has("latitude") and not points.has("tx_latitude"):
        raise InputError(f"{points.name} has no latitude and longitude, so the terrain cannot be looked up.")
    columns, notes, warnings = {}, [], []
    for column, prefix, end in ("rx_elevation_m", "", "receiver"), ("tx_elevation_m", "tx_", "transmitter"):
        latitude, longitude = points.numbers(prefix + "latitude"), points.numbers(prefix + "longitude")
        given_m = points.numbers(column)
        wanted = np.isnan(given_m) & ~np.isnan(latitude + longitude)
        if not wanted.any():
            if points.has(column):
                notes.append(f"{column} is given, so the terrain is not used for it.")
            else:
                warnings.append(f"The {end} has no latitude and longitude, so {column} stays unknown.")
            continue
        found_m = terrain.elevations_m(latitude=latitude, longitude=longitude)
        lacking = wanted & np.isnan(found_m)
        for first in np.flatnonzero(lacking)[:1]:
            why = terrain.why_unknown(Position(latitude=latitude[first], longitude=longitude[first]))
            cause = f"{points.name}: the {end} of point {points.table['point'].iloc[first]} {why}"
            if lacking.all():
                raise InputError(cause)
            warnings.append(f"{cause} {lacking.sum():,} of {len(points):,} points get no {column}.")
        columns[column] = first_known(given_m, found_m)
        notes.append(f"{column} of {(wanted & ~lacking).sum():,} points is from {terrain.name}.")
    return replace(
        points.with_columns(columns),
        terrain=terrain,
        notes=(*points.notes, *notes),
        warnings=(*points.warnings, *warnings),
    )
