"""Straight pieces of wall, as arrays."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.errors import InputError

Ints = NDArray[np.int64]

TOUCHING_M = 1e-5
"""Nearer than this is the same place: far below any drawing's detail, and above rounding."""
MAX_PIECES = 200_000
MAX_MATERIALS = 100
MAX_COORDINATE = 1e11
MAX_FLOOR = 1000
DEFAULT_MATERIAL = "wall"


class Line(NamedTuple):
    """A drawn line of two or more vertices."""

    vertices: Floats
    material: str
    floor: int = 0
    thickness_m: float = 0.0


def material_name(text: str) -> str:
    """One spelling for each material, fit to be part of a column's name."""
    return "_".join(unicodedata.normalize("NFC", text).lower().split())


def is_opening(material: str) -> bool:
    return bool(re.search("door|window|opening", material))


def cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def dot(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]


@dataclass(frozen=True, eq=False)
class Walls:
    """One entry for each straight piece. Doors and windows are pieces too."""

    ends_m: Floats
    """Indexed by piece, end, and x or y."""
    material: NDArray[np.str_]
    floor: Ints
    thickness_m: Floats
    """Zero for a wall drawn as one line."""

    @classmethod
    def from_lines(cls, lines: Iterable[Line]) -> Self:
        lines = [line for line in lines if len(line.vertices) > 1]
        pieces = [len(line.vertices) - 1 for line in lines]
        ends = [np.stack([line.vertices[:-1], line.vertices[1:]], axis=1) for line in lines]
        walls = cls(
            np.concatenate([np.empty((0, 2, 2)), *ends]),
            np.repeat(np.array([line.material for line in lines], dtype=str), pieces),
            np.repeat(np.array([line.floor for line in lines], dtype=np.int64), pieces),
            np.repeat(np.array([line.thickness_m for line in lines], dtype=float), pieces),
        )
        return walls[walls.length_m > 0]

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        parts = [cls.from_lines([]), *parts]
        return cls(
            np.concatenate([part.ends_m for part in parts]),
            np.concatenate([part.material for part in parts]),
            np.concatenate([part.floor for part in parts]),
            np.concatenate([part.thickness_m for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.ends_m)

    def __getitem__(self, keep: Any) -> Self:
        return type(self)(self.ends_m[keep], self.material[keep], self.floor[keep], self.thickness_m[keep])

    @cached_property
    def length_m(self) -> Floats:
        return np.asarray(np.hypot(*(self.ends_m[:, 1] - self.ends_m[:, 0]).T))

    @cached_property
    def direction(self) -> Floats:
        return np.asarray((self.ends_m[:, 1] - self.ends_m[:, 0]) / self.length_m[:, None])

    @cached_property
    def shapes(self) -> NDArray[Any]:
        return np.asarray(shapely.linestrings(self.ends_m))

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    @cached_property
    def openings(self) -> Mask:
        return np.isin(self.material, [name for name in self.materials if is_opening(name)])

    @property
    def materials(self) -> list[str]:
        return sorted(set(self.material.tolist()))

    def stretch(self, index: int, start_m: float, stop_m: float, *, left_m: float = 0) -> Floats:
        """The ends of part of a piece, measured from its start, and moved to its left."""
        x, y = self.direction[index]
        steps = [(along_m * x - left_m * y, along_m * y + left_m * x) for along_m in (start_m, stop_m)]
        return np.asarray(self.ends_m[index, 0] + steps)

    def on_line_of(self, index: int, places_m: Floats) -> Floats:
        """Places moved sideways on to a piece, or on to its continuation."""
        start_m, direction = self.ends_m[index, 0], self.direction[index]
        return np.asarray(start_m + dot(places_m - start_m, direction)[..., None] * direction)

    def check_size(self, place: object) -> None:
        if not len(self):
            raise InputError(f"{place} has no walls: it holds no line of any length.")
        if not np.all(np.abs(self.ends_m) < MAX_COORDINATE):
            raise InputError(f"{place} cannot be read: a coordinate is infinite or absurdly large.")
        for what, count, limit in (
            ("straight pieces of wall", len(self), MAX_PIECES),
            ("materials", len(self.materials), MAX_MATERIALS),
        ):
            if count > limit:
                raise InputError(f"{place} has {count:,} {what}, and the limit is {limit:,}.")
