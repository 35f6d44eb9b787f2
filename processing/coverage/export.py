"""A map as GeoTIFF, GeoJSON contours, KMZ or a table of cells."""

import io
import json
import zipfile
from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from contourpy import contour_generator
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator
from PIL import Image

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import writing
from rfwalk.processing.coverage.maps import CoverageMap

_GUESSING_ALPHA, _KNOWN_ALPHA = 60, 190


def loss_levels_db(coverage: CoverageMap) -> Floats:
    """Round steps over the map's losses, but for the few cells beside the antenna."""
    low_db, high_db = np.nanquantile(coverage.loss_db, [0.002, 1])
    return np.asarray(MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(low_db, max(high_db, low_db + 1)))


def _coordinates(coverage: CoverageMap, places_m: Floats) -> Floats:
    """Longitude and latitude, or indoors the plan's own metres."""
    projection = coverage.scene.projection
    if not projection:
        return places_m.round(3)
    latitude, longitude = projection.to_degrees(east_m=places_m[..., 0], north_m=places_m[..., 1])
    return np.stack([longitude, latitude], axis=-1).round(9)


def _corners(coverage: CoverageMap) -> list[float]:
    """West, south, east and north."""
    return list(_coordinates(coverage, np.reshape(coverage.edges_m, (2, 2)).T).ravel().tolist())


def _area(coverage: CoverageMap, grid: Floats, above: float) -> dict[str, Any]:
    contours: Any = contour_generator(coverage.x_m, coverage.y_m, grid, fill_type="OuterOffset")
    polygons = [
        [ring.tolist() for ring in np.split(_coordinates(coverage, corners_m), offsets[1:-1])]
        for corners_m, offsets in zip(*contours.filled(above, np.inf), strict=True)
    ]
    return {"type": "MultiPolygon", "coordinates": polygons}


def _features(coverage: CoverageMap) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Properties and geometry."""
    contours: Any = contour_generator(coverage.x_m, coverage.y_m, coverage.loss_db, line_type="Separate")
    for level_db in loss_levels_db(coverage).tolist():
        lines = [_coordinates(coverage, line_m).tolist() for line_m in contours.lines(level_db)]
        yield (
            {"kind": "contour", coverage.loss_name: level_db},
            {"type": "MultiLineString", "coordinates": lines},
        )
    share, percent = coverage.locations_percent / 100, {"locations_percent": coverage.locations_percent}
    covered = {"kind": "covered", "max_loss_db": coverage.threshold.loss_db, **percent}
    yield covered, _area(coverage, coverage.probability, share)
    yield {"kind": "guessing"}, _area(coverage, coverage.guessing.astype(float), 0.5)
    if keep_out := coverage.keep_out:
        facts = {"loss_db": keep_out.threshold.loss_db, "distance_m": keep_out.distance_m, **percent}
        yield {"kind": "keep-out", **facts}, _area(coverage, -keep_out.chance, -share)
    spots: list[tuple[dict[str, Any], Any]] = [({"kind": coverage.scene.fixed_name}, coverage.scene.fixed_m)]
    for rank, place in enumerate(coverage.next_places, 1):
        spots.append(({"kind": "measure next", "rank": rank}, (place.x_m, place.y_m)))
    for properties, place_m in spots:
        yield properties, {"type": "Point", "coordinates": _coordinates(coverage, np.array(place_m)).tolist()}


def _save_geojson(coverage: CoverageMap, path: Path) -> None:
    labels = {"simulated": True} if coverage.simulated else {}
    collection = {
        "type": "FeatureCollection",
        "name": coverage.title,
        **({} if coverage.scene.projection else {"units": "m"}),
        "features": [
            {"type": "Feature", "properties": properties | labels, "geometry": geometry}
            for properties, geometry in _features(coverage)
            if geometry["coordinates"]
        ],
    }
    path.write_text(json.dumps(collection, allow_nan=False) + "\n", encoding="utf-8")


def _save_geotiff(coverage: CoverageMap, path: Path) -> None:
    try:
        import rasterio
    except ImportError as error:
        raise ImportError('GeoTIFF needs rasterio. In a clone, run: pip install ".[geotiff]"') from error
    west, south, east, north = _corners(coverage)
    layers, (rows, columns) = coverage.layers, coverage.loss_db.shape
    transform = rasterio.Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
    layout = {"width": columns, "height": rows, "count": len(layers), "dtype": "float32", "nodata": np.nan}
    with rasterio.open(
        path, "w", "GTiff", crs="EPSG:4326", transform=transform, compress="deflate", **layout
    ) as file:
        file.write(np.array(list(layers.values()), dtype=np.float32)[:, ::-1])
        file.descriptions = tuple(layers)
        file.update_tags(
            title=coverage.title, threshold=coverage.threshold.text, simulated=coverage.simulated
        )


def _overlay(coverage: CoverageMap, shares: Floats, colour_map: str) -> bytes:
    """A picture from north to south, which fades where the map is guessing."""
    colours = colormaps[colour_map](shares, bytes=True)
    colours[..., 3] = np.where(coverage.guessing, _GUESSING_ALPHA, _KNOWN_ALPHA) * np.isfinite(shares)
    picture = io.BytesIO()
    Image.fromarray(colours[::-1]).save(picture, "PNG")
    return picture.getvalue()


def _kml_geometry(geometry: dict[str, Any]) -> str:
    def listed(corners: list[list[float]]) -> str:
        return f"<coordinates>{' '.join(f'{east},{north}' for east, north in corners)}</coordinates>"

    parts = geometry["coordinates"]
    if geometry["type"] == "Point":
        return f"<Point>{listed([parts])}</Point>"
    lines = [ring for polygon in parts for ring in polygon] if geometry["type"] == "MultiPolygon" else parts
    strings = "".join(f"<LineString><tessellate>1</tessellate>{listed(line)}</LineString>" for line in lines)
    return f"<MultiGeometry>{strings}</MultiGeometry>"


def _save_kmz(coverage: CoverageMap, path: Path) -> None:
    low_db, *_, high_db = loss_levels_db(coverage)
    most_db = float(np.nanmax(coverage.standard_error_db)) or 1
    overlays = {
        coverage.loss_name: (
            (high_db - coverage.loss_db) / (high_db - low_db),
            f"{high_db:g} to {low_db:g} dB",
        ),
        "probability": (coverage.probability, f"0 to 1, for {coverage.threshold.text}"),
        "standard_error_db": (1 - coverage.standard_error_db / most_db, f"{most_db:.1f} to 0 dB"),
    }
    west, south, east, north = _corners(coverage)
    box = f"<north>{north}</north><south>{south}</south><east>{east}</east><west>{west}</west>"
    parts = [f"<name>{'Simulated data: ' * coverage.simulated}{escape(coverage.title)}</name>"]
    parts += [
        f"<GroundOverlay><name>{name}</name><visibility>{int(name == coverage.loss_name)}</visibility>"
        f"<description>From purple to yellow: {escape(scale)}. Faint where the map is guessing.</description>"
        f"<Icon><href>{name}.png</href></Icon><LatLonBox>{box}</LatLonBox></GroundOverlay>"
        for name, (_, scale) in overlays.items()
    ]
    parts += [
        f"<Placemark><name>{', '.join(_kml_words(properties))}</name>"
        f"<visibility>{int(properties['kind'] not in ('contour', 'guessing'))}</visibility>"
        f"{_kml_geometry(geometry)}</Placemark>"
        for properties, geometry in _features(coverage)
        if geometry["coordinates"]
    ]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        head = (
            '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
        )
        archive.writestr("doc.kml", "\n".join([head, *parts, "</Document></kml>\n"]))
        for name, (shares, _) in overlays.items():
            archive.writestr(f"{name}.png", _overlay(coverage, shares, "viridis"))


def _kml_words(properties: dict[str, Any]) -> list[str]:
    return [
        value if key == "kind" else f"{key} {value:g}"
        for key, value in properties.items()
        if value is not None
    ]


def _save_csv(coverage: CoverageMap, path: Path) -> None:
    places = _coordinates(coverage, np.stack(np.meshgrid(coverage.x_m, coverage.y_m), axis=2).reshape(-1, 2))
    frame = pd.DataFrame(
        places, columns=["longitude", "latitude"] if coverage.scene.projection else ["x_m", "y_m"]
    )
    frame = frame.assign(**{name: grid.ravel().round(4) for name, grid in coverage.layers.items()})
    frame["guessing"] = np.where(coverage.guessing.ravel(), "true", "false")
    (frame.assign(simulated="true") if coverage.simulated else frame).to_csv(path, index=False)


SAVERS: dict[str, Callable[[CoverageMap, Path], None]] = {
    ".tif": _save_geotiff,
    ".tiff": _save_geotiff,
    ".geojson": _save_geojson,
    ".kmz": _save_kmz,
    ".csv": _save_csv,
}


def check_savable(coverage: CoverageMap, path: Path) -> None:
    if SAVERS.get(path.suffix.lower()) in (_save_geotiff, _save_kmz) and not coverage.scene.projection:
        raise InputError(
            f"{path}: the points have no latitude and longitude, so the map has no place on the earth. "
            "Write .png, .pdf, .svg, .geojson or .csv, which keep x and y."
        )


def save_map(coverage: CoverageMap, path: Path) -> None:
    """In the format that the extension names."""
    if path.suffix.lower() not in SAVERS:
        raise InputError(f"{path}: a map's data is written as {', '.join(SAVERS)}.")
    check_savable(coverage, path)
    with writing(path) as scratch:
        SAVERS[path.suffix.lower()](coverage, scratch)
