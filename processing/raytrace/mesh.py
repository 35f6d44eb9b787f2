"""Triangles for a city. Faces share their vertices, or the tracer would find no edge to diffract at."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats

# A wall's foot is a free edge too. Under the ground, no ray finds it.
_FOOT_M = -1.0
Part = tuple[Floats, NDArray[np.int64]]


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices_m: NDArray[np.float32]
    faces: NDArray[np.uint32]


def _joined(parts: Iterable[Part]) -> Mesh:
    vertices, faces, count = [np.empty((0, 3))], [np.empty((0, 3), np.int64)], 0
    for own_vertices, own_faces in parts:
        vertices.append(own_vertices)
        faces.append(own_faces + count)
        count += len(own_vertices)
    return Mesh(np.vstack(vertices).astype(np.float32), np.vstack(faces).astype(np.uint32))


def _walls(corners_m: Floats, following: NDArray[np.int64], height_m: float) -> Part:
    """The top corners, then the bottom ones; and two triangles from each corner to the one that follows."""
    count, first = len(corners_m), np.arange(len(following))
    levels_m = np.repeat([height_m, _FOOT_M], count)
    lower = np.column_stack([first + count, following + count, following])
    upper = np.column_stack([first + count, following, first])
    return np.column_stack([np.tile(corners_m, (2, 1)), levels_m]), np.vstack([lower, upper])


def _prism(outline: shapely.Polygon, height_m: float) -> Part:
    from mapbox_earcut import triangulate_float64

    outline = shapely.orient_polygons(outline)
    rings = [shapely.get_coordinates(ring)[:-1] for ring in (outline.exterior, *outline.interiors)]
    ends = np.cumsum([len(ring) for ring in rings])
    corners_m = np.vstack(rings)
    following = np.arange(1, len(corners_m) + 1)
    following[ends - 1] = [0, *ends[:-1]]
    vertices_m, walls = _walls(corners_m, following, height_m)
    roof = triangulate_float64(corners_m, ends.astype(np.uint32)).reshape(-1, 3)
    return vertices_m, np.vstack([walls, roof])


def _sheet(line: shapely.Geometry, height_m: float) -> Part:
    corners_m = shapely.get_coordinates(line)
    return _walls(corners_m, np.arange(1, len(corners_m)), height_m)


def building_mesh(outlines: Iterable[shapely.Geometry], heights_m: Iterable[float]) -> Mesh:
    """A polygon becomes a block with a flat roof, and a line a wall of one sheet."""
    return _joined(
        _prism(outline, height_m) if isinstance(outline, shapely.Polygon) else _sheet(outline, height_m)
        for outline, height_m in zip(outlines, heights_m, strict=True)
    )


def ground_mesh(radius_m: float) -> Mesh:
    """One triangle round a circle, so that there is no seam for a ray to slip through."""
    angles = np.radians([90, 210, 330])
    corners_m = 2 * radius_m * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(3)])
    return _joined([(corners_m, np.array([[0, 1, 2]]))])
