"""A city from GeoJSON footprints. What is wrong with a feature is repaired, or it is left out by name."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import read_text
from rfwalk.processing.raytrace.city import MAX_BUILDINGS, City
from rfwalk.processing.raytrace.coordinates import centre_of, declared_crs, in_local_metres
from rfwalk.processing.raytrace.heights import Properties, height_rule
from rfwalk.processing.raytrace.settings import Footprints

MAX_FILE_MB = 200
_TALLEST_M = 1000
_NAMED = 5
_THIN_M = 0.5
_PRECISION_M = 0.001
# Corners closer to a straight wall than this would only add edges to trace.
_STRAIGHT_M = 0.01


class _Faults:
    """Features by what is wrong with them."""

    def __init__(self, place: str, properties: list[Properties]) -> None:
        self._place, self._properties = place, properties
        self._found: defaultdict[str, list[int]] = defaultdict(list)

    def add(self, index: int, fault: str) -> None:
        self._found[fault].append(index)

    def name(self, index: int) -> str:
        name = self._properties[index].get("name")
        return f"feature {index + 1}" + (f" ({str(name)[:40]!r})" if name else "")

    def sentences(self) -> tuple[str, ...]:
        return tuple(
            f"{self._place}: {fault}: {', '.join(map(self.name, found[:_NAMED]))}"
            + (f" and {len(found) - _NAMED:,} more." if len(found) > _NAMED else ".")
            for fault, found in self._found.items()
        )

    def nothing_left(self) -> InputError:
        return InputError("\n".join([f"{self._place} has no building that can be used.", *self.sentences()]))


def _document(path: Path) -> tuple[dict[str, Any], list[Any]]:
    text = read_text(path, limit_mb=MAX_FILE_MB)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not GeoJSON: {error}. Convert other formats with: ogr2ogr city.geojson {path.name}"
        ) from error
    if isinstance(document, dict):
        features = [document] if document.get("type") == "Feature" else document.get("features")
        if isinstance(features, list):
            if len(features) > MAX_BUILDINGS:
                raise InputError(
                    f"{path} has {len(features):,} features, and the limit is {MAX_BUILDINGS:,}. "
                    "Cut it to the area of the study."
                )
            return document, features
    raise InputError(f'{path} has no list of "features". Save the footprints as a GeoJSON FeatureCollection.')


def _properties(feature: Any) -> Properties:
    properties = feature.get("properties") if isinstance(feature, dict) else None
    if not isinstance(properties, dict):
        return {}
    # OSMnx and osmtogeojson may keep OpenStreetMap's tags one level down.
    return {**tags, **properties} if isinstance(tags := properties.get("tags"), dict) else properties


def _shape(feature: Any) -> shapely.Geometry | None:
    try:
        with np.errstate(invalid="ignore"):
            shape = shapely.force_2d(shapely.geometry.shape(feature["geometry"]))
    except (ShapelyError, ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        return None
    corners = shapely.get_coordinates(shape)
    return shape if len(corners) > 1 and (np.abs(corners) < 1e9).all() else None


def _parts(shape: shapely.Geometry) -> list[shapely.Geometry]:
    if hasattr(shape, "geoms"):
        return [part for inner in shape.geoms for part in _parts(inner)]
    # OpenStreetMap's closed ways are often exported as lines.
    if isinstance(shape, shapely.LineString) and shape.is_closed and len(shape.coords) > 3:
        return [shapely.Polygon(shape.coords)]
    return [shape] if shapely.length(shape) > 0 else []


def _thin_as_a_line(outline: shapely.Geometry) -> shapely.Geometry:
    """A path diffracts once, so it could not cross the two top edges of a thin wall. A sheet has one."""
    if not isinstance(outline, shapely.Polygon) or outline.area > _THIN_M * outline.length / 2:
        return outline
    corners_m = shapely.get_coordinates(shapely.oriented_envelope(outline))
    sides_m = np.hypot(*np.diff(corners_m, axis=0).T)
    if len(sides_m) != 4 or sides_m.min() > _THIN_M:
        return outline
    middles_m = (corners_m[:-1] + corners_m[1:]) / 2
    return shapely.LineString(middles_m[int(sides_m[:2].argmin()) :: 2])


def _outlines(parts: list[shapely.Geometry]) -> list[shapely.Geometry]:
    valid = shapely.make_valid(np.array(parts, object), method="structure", keep_collapsed=False)
    tidy = shapely.simplify(shapely.set_precision(valid, _PRECISION_M), _STRAIGHT_M)
    return [_thin_as_a_line(part) for shape in tidy for part in shapely.get_parts(shape) if part.length > 0]


def _heights_m(
    properties: dict[int, Properties], options: Footprints, faults: _Faults, place: str
) -> tuple[dict[int, float], str]:
    rule = height_rule(list(properties.values()), options, place=place)
    heights_m = {}
    for index, own in properties.items():
        height_m = rule.height_m(own)
        if height_m and height_m > _TALLEST_M:
            raise InputError(
                f'{place}: {faults.name(index)} is {height_m:,.0f} m tall by "{rule.key}", and no building '
                "is. If that is in feet, add --set footprints.height_unit=ft; or else mend the feature."
            )
        if height_m:
            heights_m[index] = height_m
        elif options.default_height_m:
            heights_m[index] = options.default_height_m
            faults.add(index, f"taken as {options.default_height_m:g} m tall, for want of a height")
        else:
            faults.add(index, "left out, for want of a height (--set footprints.default_height_m gives one)")
    return heights_m, f"Heights are from {rule}."


def read_footprints(path: str | Path, options: Footprints | None = None) -> City:
    path, options = Path(path), options or Footprints()
    document, features = _document(path)
    properties = [_properties(feature) for feature in features]
    faults, shapes = _Faults(path.name, properties), {}
    for index, feature in enumerate(features):
        if (shape := _shape(feature)) is None:
            faults.add(index, "left out, as the geometry is missing, a point or malformed")
        else:
            shapes[index] = shape
    if not shapes:
        raise faults.nothing_left()
    heights_m, note = _heights_m({index: properties[index] for index in shapes}, options, faults, path.name)
    if not heights_m:
        raise faults.nothing_left()
    indices = np.array(list(heights_m))
    shapes_m, near, projection = in_local_metres(
        np.array([shapes[index] for index in heights_m], object),
        options.crs or declared_crs(document),
        place=path.name,
    )
    for index in indices[~near]:
        faults.add(index, "left out, as over 50 km from the rest")
    outlines, tops_m = [], []
    for index, shape in zip(indices[near], shapes_m, strict=True):
        parts = _parts(shape)
        own = _outlines(parts)
        if not own:
            faults.add(index, "left out, as the outline has no area")
        elif not shapely.is_valid(parts).all():
            faults.add(index, "repaired, as the outline crosses itself")
        outlines += own
        tops_m += [heights_m[index]] * len(own)
    if not outlines:
        raise faults.nothing_left()
    found = f"{path.name}: {len(outlines):,} outlines, {min(tops_m):.1f} to {max(tops_m):.1f} m tall. {note}"
    together = np.array(outlines, object)
    centre_m = (0.0, 0.0) if projection else centre_of(together)
    return City(path.stem, together, np.array(tops_m), centre_m, projection, (found,), faults.sentences())
