"""From a file's coordinate system to local metres, with the usual mistakes named."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.raytrace.city import LOCAL
from rfwalk.processing.statistics.projection import LocalProjection

Shapes = NDArray[np.object_]
_STRAY_M = 50_000
_NARROWEST_M = 0.5
_WIDEST_M = 20_000
_ANTARCTICA = -60
_CURE = (
    f"Name the coordinate system, as in --set footprints.crs=EPSG:32618; footprints.crs={LOCAL} means "
    "plain metres."
)


def declared_crs(document: dict[str, Any]) -> str | None:
    """GeoJSON is in degrees, but GDAL and QGIS still write the `crs` member of its first edition."""
    crs = document.get("crs")
    if isinstance(crs, dict) and isinstance(properties := crs.get("properties"), dict):
        crs = properties.get("name") or f"EPSG:{properties.get('code')}"
    return crs if isinstance(crs, str) else None


def _middles(shapes: Shapes) -> Floats:
    bounds = shapely.bounds(shapes)
    return np.asarray((bounds[:, :2] + bounds[:, 2:]) / 2)


def _in_degrees(shapes: Shapes, crs: str, place: str) -> Shapes:
    try:
        transformer = Transformer.from_crs(CRS(crs), "EPSG:4326", always_xy=True)
    except (ProjError, UnicodeError) as error:
        raise InputError(f'{place}: "{crs[:80]}" is not a known coordinate system. {_CURE}') from error
    return shapely.transform(shapes, lambda xy: np.column_stack(transformer.transform(*xy.T)))


def _typical_position(shapes: Shapes, crs: str | None, place: str) -> LocalProjection:
    x, y = np.quantile(_middles(shapes), 0.5, axis=0, method="lower")
    if abs(x) <= 90 and (90 < abs(y) <= 180 or (crs is None and -90 <= y < _ANTARCTICA)):
        raise InputError(
            f"{place}: the buildings are at longitude {x:.4f}, latitude {y:.4f}, so the two seem swapped. "
            "GeoJSON has the longitude first. If they are in Antarctica, add --set footprints.crs=EPSG:4326."
        )
    if not (abs(x) <= 360 and abs(y) <= 85):
        raise InputError(f"{place}: ({x:.7g}, {y:.7g}) is not the longitude and latitude of a city. {_CURE}")
    return LocalProjection(latitude=float(y), longitude=float(x))


def _projected(shapes: Shapes, projection: LocalProjection) -> Shapes:
    return shapely.transform(
        shapes, lambda xy: np.column_stack(projection.to_metres(longitude=xy[:, 0], latitude=xy[:, 1]))
    )


def _near(shapes_m: Shapes, place: str) -> NDArray[np.bool_]:
    """Which are with the rest. One stray would move the centre of the city."""
    bounds_m = shapely.bounds(shapes_m)
    width_m = np.median(np.max(bounds_m[:, 2:] - bounds_m[:, :2], axis=1))
    if not _NARROWEST_M <= width_m <= _WIDEST_M:
        raise InputError(f"{place}: read this way, a typical building is {width_m:,.6g} m across. {_CURE}")
    typical_m = np.quantile(_middles(shapes_m), 0.5, axis=0, method="lower")
    near = np.asarray(np.abs(bounds_m - np.tile(typical_m, 2)).max(axis=1) < _STRAY_M)
    if not near.any():
        raise InputError(f"{place}: the buildings are too far apart to be one city. {_CURE}")
    return near


def centre_of(shapes_m: Shapes) -> tuple[float, float]:
    west, south, east, north = shapely.total_bounds(shapes_m).tolist()
    return (west + east) / 2, (south + north) / 2


@np.errstate(invalid="ignore", over="ignore")
def in_local_metres(
    shapes: Shapes, crs: str | None, *, place: str
) -> tuple[Shapes, NDArray[np.bool_], LocalProjection | None]:
    """The shapes that lie together, which those are, and the projection about their centre."""
    if crs and crs.lower() == LOCAL:
        near = _near(shapes, place)
        return shapes[near], near, None
    shapes = _in_degrees(shapes, crs, place) if crs else shapes
    rough = _typical_position(shapes, crs, place)
    rough_m = _projected(shapes, rough)
    near = _near(rough_m, place)
    east_m, north_m = centre_of(rough_m[near])
    latitude, longitude = rough.to_degrees(east_m=east_m, north_m=north_m)
    projection = LocalProjection(latitude=float(latitude), longitude=float((longitude + 180) % 360 - 180))
    return _projected(shapes[near], projection), near, projection
