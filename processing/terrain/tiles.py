"""One terrain file: an SRTM tile or a GeoTIFF. Heights are read only where they are asked for."""

import gzip
import math
import re
import warnings
import zipfile
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats, Mask, wgs84
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import read_bytes

LOWEST_M, HIGHEST_M = -500, 9000
"""No ground lies beyond these, so anything else marks a void."""
MAX_HGT_MB = 210
_HGT_ENDINGS = (".hgt", ".hgt.zip", ".hgt.gz")
_GEOTIFF_ENDINGS = (".tif", ".tiff")
ENDINGS = _HGT_ENDINGS + _GEOTIFF_ENDINGS
_HGT_SIDES = (1201, 3601)
_METRES_PER_DEGREE = 111_195
_WINDOW_CELLS = 1024
# A position typed to six decimals may miss its grid point by this share of a cell.
_ON_THE_GRID = 2e-3
_METRES_IN = {"m": 1.0, "metre": 1.0, "meter": 1.0, "ft": 0.3048, "foot": 0.3048, "feet": 0.3048}


class Tile(Protocol):
    path: Path

    @property
    def cell_m(self) -> float: ...

    def covers(self, *, latitude: Floats, longitude: Floats) -> Mask: ...

    def heights_m(self, *, latitude: Floats, longitude: Floats) -> Floats:
        """At positions that it covers; NaN at a void."""


def open_tile(path: Path) -> Tile:
    if not path.is_file():
        raise InputError(f"The terrain file {path} does not exist.")
    if path.name.lower().endswith(_HGT_ENDINGS):
        return HgtTile(path)
    if path.name.lower().endswith(_GEOTIFF_ENDINGS):
        return GeoTiffTile(path)
    raise InputError(
        f"{path} is not a terrain file, whose name ends in {', '.join(ENDINGS)}. "
        "A table of distances and elevations is a profile."
    )


def hgt_name(*, latitude: float, longitude: float) -> str:
    """The SRTM tile that holds a position."""
    south, west = math.floor(latitude), math.floor(longitude)
    return f"{'NS'[south < 0]}{abs(south):02}{'EW'[west < 0]}{abs(west):03}.hgt"


def _bilinear(grid: NDArray[Any], *, rows: Floats, columns: Floats) -> Floats:
    """NaN wherever a void has any weight."""
    total_m, weights = np.zeros((2, len(rows)))
    for row, row_weight in _neighbours(rows, grid.shape[0]):
        for column, column_weight in _neighbours(columns, grid.shape[1]):
            height_m, weight = grid[row, column].astype(np.float64), row_weight * column_weight
            void = ~((height_m >= LOWEST_M) & (height_m <= HIGHEST_M))
            weight[void] = np.where(weight[void] < _ON_THE_GRID, 0, np.nan)
            total_m += weight * np.where(void, 0, height_m)
            weights += weight
    return np.asarray(total_m / weights)


def _neighbours(index: Floats, count: int) -> list[tuple[NDArray[np.intp], Floats]]:
    index = np.clip(index, 0, count - 1)
    below = index.astype(np.intp)
    return [(below, 1 - (index - below)), (np.minimum(below + 1, count - 1), index - below)]


class HgtTile:
    """A square degree of big-endian 16-bit metres, from the north-west. Only its name says where it is."""

    def __init__(self, path: Path) -> None:
        corner = re.search(r"([NS])(\d\d)_?([EW])(\d{3})", path.name.upper())
        if corner is None:
            raise InputError(
                f"{path}: only its name places an SRTM tile. Name it after its south-west corner, "
                "as in N44W072.hgt."
            )
        self.path = path
        self._south = int(corner[2]) * (1 if corner[1] == "N" else -1)
        self._west = int(corner[4]) * (1 if corner[3] == "E" else -1)

    def _content(self) -> bytes:
        limit = MAX_HGT_MB * 10**6
        try:
            if self.path.suffix.lower() == ".gz":
                with gzip.open(self.path) as packed:
                    return packed.read(limit)
            if self.path.suffix.lower() == ".zip":
                with zipfile.ZipFile(self.path) as archive:
                    inside = [name for name in archive.namelist() if name.lower().endswith(".hgt")]
                    with archive.open(min(inside, key=len, default="an .hgt file")) as member:
                        return member.read(limit)
        except (OSError, EOFError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{self.path} cannot be unpacked ({error}). Fetch it again.") from error
        return read_bytes(self.path, limit_mb=MAX_HGT_MB)

    @cached_property
    def _grid(self) -> NDArray[Any]:
        content = self._content()
        side = math.isqrt(len(content) // 2)
        if len(content) == MAX_HGT_MB * 10**6:
            raise InputError(f"{self.path} unpacks to more than an SRTM tile's limit of {MAX_HGT_MB} MB.")
        if side < 2 or 2 * side**2 != len(content):
            usual = " or ".join(f"{2 * known**2:,}" for known in _HGT_SIDES)
            raise InputError(
                f"{self.path} holds {len(content):,} bytes, which is no square of heights: an SRTM tile "
                f"has {usual}. It may be cut short; fetch it again."
            )
        return np.frombuffer(content, ">i2").reshape(side, side)

    @property
    def cell_m(self) -> float:
        return _METRES_PER_DEGREE / (len(self._grid) - 1)

    def _east(self, longitude: Floats) -> Floats:
        return (longitude - self._west + 180) % 360 - 180

    def covers(self, *, latitude: Floats, longitude: Floats) -> Mask:
        # A geodesic between two places on the tile's edge strays a little from that parallel.
        half = 0.5 + 1e-5
        return (np.abs(latitude - self._south - 0.5) <= half) & (np.abs(self._east(longitude) - 0.5) <= half)

    def heights_m(self, *, latitude: Floats, longitude: Floats) -> Floats:
        cells = len(self._grid) - 1
        rows = (self._south + 1 - latitude) * cells
        return _bilinear(self._grid, rows=rows, columns=self._east(longitude) * cells)


class GeoTiffTile:
    """The first band, in any map projection."""

    def __init__(self, path: Path) -> None:
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        self.path = path
        with self._open() as raster:
            if raster.crs is None or raster.transform.is_identity or raster.transform.is_degenerate:
                raise InputError(f"{path} does not say where it lies. Export it as a GeoTIFF with a CRS.")
            if raster.count >= 3 and raster.dtypes[0] == "uint8":
                raise InputError(f"{path} is a colour picture. Give an elevation model, with heights in it.")
            self._to_map, self._shape = np.reshape(raster.transform[:9], (3, 3)), raster.shape
            try:
                crs = CRS.from_wkt(raster.crs.to_wkt())
                self._projection = Transformer.from_crs("EPSG:4326", crs.to_2d(), always_xy=True)
            except ProjError as error:
                raise InputError(f"{path}: its CRS has no latitude and longitude. Reproject it.") from error
            upward = [axis.unit_conversion_factor for axis in crs.axis_info if axis.direction == "up"]
            unit = (raster.units[0] or "m").lower().split()[-1].removesuffix("s")
            if not upward and unit not in _METRES_IN:
                raise InputError(f'{path} is in "{raster.units[0]}". Give heights in metres or feet.')
            metres = upward[0] if upward else _METRES_IN[unit]
            self._scale, self._offset_m = raster.scales[0] * metres, raster.offsets[0] * metres

    def _open(self) -> Any:
        try:
            import rasterio
        except ImportError as error:
            raise ImportError('GeoTIFF terrain needs rasterio: pip install ".[geotiff]"') from error
        try:
            with warnings.catch_warnings(action="ignore"):
                return rasterio.open(self.path.resolve(), driver="GTiff")
        except rasterio.errors.RasterioError as error:
            raise InputError(f"{self.path} cannot be read as a GeoTIFF. It may be damaged.") from error

    @cached_property
    def cell_m(self) -> float:
        row, column = self._shape[0] / 2, self._shape[1] / 2
        x, y, _ = self._to_map @ np.array([[column, column], [row, row + 1], [1, 1]])
        longitude, latitude = self._projection.transform(x, y, direction="INVERSE")
        return float(wgs84().line_length(longitude, latitude))

    def _place(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """Rows and columns, counted so that a cell's centre is a whole number."""
        x, y = np.array(self._projection.transform(longitude.tolist(), latitude.tolist()))
        with np.errstate(invalid="ignore"):
            columns, rows, _ = np.linalg.inv(self._to_map) @ np.array([x, y, np.ones(len(x))])
        return rows - 0.5, columns - 0.5

    def covers(self, *, latitude: Floats, longitude: Floats) -> Mask:
        (rows, columns), (height, width) = self._place(latitude, longitude), self._shape
        return np.asarray(
            (np.minimum(rows, columns) >= -0.5) & (rows <= height - 0.5) & (columns <= width - 0.5)
        )

    def heights_m(self, *, latitude: Floats, longitude: Floats) -> Floats:
        rows, columns = self._place(latitude, longitude)
        corners = np.maximum([rows, columns], 0).astype(np.intp) // _WINDOW_CELLS * _WINDOW_CELLS
        heights_m = np.empty(len(rows))
        with self._open() as raster:
            for top, left in np.unique(corners, axis=1).T:
                here = (corners[0] == top) & (corners[1] == left)
                window = self._window_m(raster, top=int(top), left=int(left))
                heights_m[here] = _bilinear(window, rows=rows[here] - top, columns=columns[here] - left)
        return heights_m

    def _window_m(self, raster: Any, *, top: int, left: int) -> Floats:
        spans = [
            (start, min(start + _WINDOW_CELLS + 1, size))
            for start, size in zip((top, left), self._shape, strict=True)
        ]
        try:
            stored = raster.read(1, window=tuple(spans), masked=True)
        except OSError as error:
            raise InputError(f"{self.path} is damaged or cut short. Fetch it again.") from error
        return np.asarray(stored.astype(np.float64).filled(np.nan) * self._scale + self._offset_m)
