"""Walls in GeoJSON: lines in metres, each with a material and a floor."""

import json
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.settings import Settings, checked
from rfwalk.processing.floorplan.options import Floor, FloorHeightM
from rfwalk.processing.floorplan.walls import DEFAULT_MATERIAL, MAX_COORDINATE, Line, Walls, material_name

MAX_VALUES = 5_000_000
_NESTING = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}


class _Properties(Settings):
    material: str | None = Field(default=None, max_length=100, coerce_numbers_to_str=True)
    floor: Floor | None = None
    thickness_m: float = Field(default=0, ge=0, le=3)
    floor_height_m: FloorHeightM | None = None


class _Members(Settings):
    floor_heights_m: dict[Floor, FloorHeightM] = Field(default_factory=dict)
    simulated: bool = False


@dataclass(frozen=True)
class GeoJsonPlan:
    walls: Walls
    floor_heights_m: dict[int, float]
    simulated: bool
    warnings: tuple[str, ...]
    is_clean: bool
    """Written by rfwalk and not edited since, so that cleaning it again could only harm it."""


def parse_geojson(text: str, *, place: object, default_floor: int = 0) -> GeoJsonPlan:
    document = _document(text, place)
    members = checked(_Members, _known(document, _Members), place=str(place))
    heights_m = dict(members.floor_heights_m)
    lines: list[Line] = []
    drawn: list[_Properties] = []
    features = _features(document, place)
    for number, feature in enumerate(features, 1):
        where = f"{place}, feature {number}"
        if not (found := list(_lines(feature.get("geometry"), where))):
            continue
        given = checked(_Properties, _known(feature.get("properties"), _Properties), place=where)
        floor = default_floor if given.floor is None else given.floor
        if given.floor_height_m and heights_m.setdefault(floor, given.floor_height_m) != given.floor_height_m:
            raise InputError(
                f"{where}: floor {floor} is {given.floor_height_m:g} m high here "
                f"and {heights_m[floor]:g} m elsewhere. Give each floor one height."
            )
        material = material_name(given.material or DEFAULT_MATERIAL)
        lines += [Line(vertices, material, floor, given.thickness_m) for vertices in found]
        drawn.append(given)
    several_floors = any(given.floor for given in drawn)
    doubts = {
        "are not lines or polygons, and are left out": len(features) - len(drawn),
        f'have no "material", and are taken as "{DEFAULT_MATERIAL}"': sum(not g.material for g in drawn),
        f'have no "floor", and are put on floor {default_floor}': several_floors
        * sum(g.floor is None for g in drawn),
    }
    warnings = [f"{place}: {n} of {len(features)} features {doubt}." for doubt, n in doubts.items() if n]
    is_clean = "clean_crc32" in document and document["clean_crc32"] == _checksum(features)
    return GeoJsonPlan(Walls.from_lines(lines), heights_m, members.simulated, tuple(warnings), is_clean)


def _checksum(features: list[dict[str, Any]]) -> int:
    return zlib.crc32(json.dumps(features, sort_keys=True).encode())


def _document(text: str, place: object) -> dict[str, Any]:
    # Parsed, a value takes many times the memory of its text.
    if (values := sum(map(text.count, ",[{"))) > MAX_VALUES:
        raise InputError(
            f"{place} holds about {values:,} values, and the limit is {MAX_VALUES:,}. Save the walls alone."
        )
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place} cannot be read: it is not valid JSON ({error}).") from error
    if not isinstance(document, dict):
        raise InputError(f"{place} cannot be read: GeoJSON is one object, such as a FeatureCollection.")
    return document


def _known(values: Any, kind: type[Settings]) -> dict[str, Any]:
    """The filled-in keys that we read, in any case, as a GIS may have written them."""
    pairs = values.items() if isinstance(values, dict) else ()
    tidy = {key.strip().lower(): value.strip() if isinstance(value, str) else value for key, value in pairs}
    return {key: tidy[key] for key in kind.model_fields if tidy.get(key) not in (None, "")}


def _features(document: dict[str, Any], place: object) -> list[dict[str, Any]]:
    if "features" not in document:
        if "type" not in document:
            raise InputError(f'{place} cannot be read: it is JSON, but has no "features" as GeoJSON does.')
        return [document if "geometry" in document else {"geometry": document}]
    features = document["features"]
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f'{place} cannot be read: "features" must be a list of objects.')
    return features


def _lines(geometry: Any, where: str) -> Iterator[Floats]:
    waiting = [geometry]
    while waiting:
        geometry = waiting.pop()
        kind = str(geometry.get("type")) if isinstance(geometry, dict) else None
        if geometry is None or kind in ("Point", "MultiPoint"):
            continue
        if kind == "GeometryCollection" and isinstance(geometry.get("geometries"), list):
            waiting += geometry["geometries"]
        elif kind in _NESTING:
            for vertices in _nested(geometry.get("coordinates"), _NESTING[kind], where):
                yield np.vstack([vertices, vertices[:1]]) if "Polygon" in kind else vertices
        else:
            raise InputError(f"{where} cannot be read: its geometry is not a LineString or Polygon.")


def _nested(coordinates: Any, depth: int, where: str) -> Iterator[Floats]:
    if isinstance(coordinates, list) and (depth or not coordinates):
        for inner in coordinates:
            yield from _nested(inner, depth - 1, where)
        return
    try:
        vertices = np.array([vertex[:2] for vertex in coordinates], dtype=float)
    except (TypeError, ValueError, KeyError, OverflowError):
        vertices = np.empty(0)
    if vertices.shape[1:] != (2,) or len(vertices) < 2 or not np.all(np.abs(vertices) < MAX_COORDINATE):
        raise InputError(f"{where} cannot be read: a line needs two or more [x, y] pairs of finite numbers.")
    yield vertices


def geojson_text(walls: Walls, floor_heights_m: Mapping[int, float], *, simulated: bool) -> str:
    """Clean walls as a FeatureCollection, one piece to a line of text."""
    features = [
        {
            "type": "Feature",
            "properties": {"material": material, "floor": floor}
            | ({"thickness_m": round(thickness_m, 9)} if thickness_m else {}),
            "geometry": {"type": "LineString", "coordinates": ends_m},
        }
        for ends_m, material, floor, thickness_m in zip(
            walls.ends_m.round(9).tolist(),
            walls.material.tolist(),
            walls.floor.tolist(),
            walls.thickness_m.tolist(),
            strict=True,
        )
    ]
    members = {
        "type": "FeatureCollection",
        "simulated": simulated,
        "floor_heights_m": dict(floor_heights_m),
        "clean_crc32": _checksum(features),
    }
    return json.dumps(members)[:-1] + ', "features": [\n' + ",\n".join(map(json.dumps, features)) + "\n]}\n"
