"""A city: outlines in local metres with their heights, and two seeded generators."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.statistics.projection import LocalProjection

CityKind = Literal["high-rise", "suburban", "empty"]
LOCAL = "local"
"""The name of the coordinate system that is plain metres, east and north."""
MAX_BUILDINGS = 200_000
# On a wall, the tracer cannot tell which side an antenna is on.
_ON_THE_WALL_M = 0.05


@dataclass(frozen=True, eq=False)
class City:
    name: str
    outlines: NDArray[np.object_]
    """Polygons, and lines for free-standing walls."""
    heights_m: Floats
    centre_m: tuple[float, float] = (0, 0)
    projection: LocalProjection | None = None
    """From the metres to degrees, if the city is somewhere on earth."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.outlines)

    def roof_m(self, places_m: Floats) -> Floats:
        """The height of the building at each (x, y), and 0 in the open."""
        place, building = self._tree.query(shapely.points(places_m), "dwithin", distance=_ON_THE_WALL_M)
        roofs_m = np.zeros(len(places_m))
        np.maximum.at(roofs_m, place, self.heights_m[building])
        return roofs_m

    def to_geojson(self) -> bytes:
        """In local metres, as it was traced."""
        features = [
            {"type": "Feature", "properties": {"height": height_m}, "geometry": outline.__geo_interface__}
            for outline, height_m in zip(self.outlines, self.heights_m.tolist(), strict=True)
        ]
        crs = {"type": "name", "properties": {"name": LOCAL}}
        return json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}).encode()

    @classmethod
    def from_geojson(cls, name: str, content: bytes) -> Self:
        """What `to_geojson` wrote. Anyone else's file goes through `read_footprints`."""
        features = json.loads(content)["features"]
        outlines = np.array([shapely.geometry.shape(feature["geometry"]) for feature in features], object)
        return cls(name, outlines, np.array([feature["properties"]["height"] for feature in features]))


def generate_city(kind: CityKind, *, size_m: float = 1800, seed: int = 1) -> City:
    """One box on each plot of a square street grid about the origin, with a crossing in the middle."""
    if kind == "empty":
        return City("empty ground", np.empty(0, object), np.empty(0))
    pitch_m, sides_m, street_m = (75, (40, 60), 15) if kind == "high-rise" else (40, (12, 22), 10)
    per_side = 2 * int(np.ceil(size_m / pitch_m / 2))
    count = per_side**2
    if count > MAX_BUILDINGS:
        raise InputError(
            f"A {kind} city {size_m:,.0f} m across has {count:,} buildings, and the limit is "
            f"{MAX_BUILDINGS:,}. Lower grid.size_m."
        )
    random = np.random.default_rng(seed)
    along_m = (np.arange(per_side) - per_side / 2) * pitch_m + street_m / 2
    plots_m = np.stack(np.meshgrid(along_m, along_m), axis=-1).reshape(-1, 2)
    sizes_m = random.uniform(*sides_m, (count, 2))
    corners_m = plots_m + random.random((count, 2)) * (pitch_m - street_m - sizes_m)
    if kind == "high-rise":
        heights_m = np.clip(random.lognormal(np.log(60), 0.6, count), 15, 280)
    else:
        heights_m = random.uniform(6, 15, count)
    outlines = shapely.box(*corners_m.round(2).T, *(corners_m + sizes_m).round(2).T)
    note = f"The city is generated: {count:,} {kind} buildings, from seed {seed}."
    return City(f"{kind} city", np.asarray(outlines), heights_m.round(2), notes=(note,))
