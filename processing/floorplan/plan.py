"""A building as it was understood: clean walls, floor heights, and any images under them."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rfwalk.campaigns.columns import DEFAULT_STOREY_M
from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import decode_text
from rfwalk.campaigns.settings import checked
from rfwalk.processing.floorplan.geojson import geojson_text, parse_geojson
from rfwalk.processing.floorplan.image import SIGNATURES, Backdrop, Tracing, backdrop_from, tracing_text
from rfwalk.processing.floorplan.options import Options
from rfwalk.processing.floorplan.walls import MAX_FLOOR, Walls

ATTACHMENT_PREFIX = "floor_plan"
WALLS_ATTACHMENT = f"{ATTACHMENT_PREFIX}.geojson"
_SCALE_SUFFIX = ".walls.toml"


@dataclass(frozen=True)
class Layer:
    """A layer of a DXF drawing, and what it was taken for. It has no material if it was ignored."""

    name: str
    entities: int
    material: str | None
    floor: int


@dataclass(frozen=True, eq=False)
class FloorPlan:
    walls: Walls
    floor_heights_m: Mapping[int, float] = field(default_factory=dict)
    """From each floor to the next, where it is known. The others are taken as 3 m."""
    backdrops: tuple[Backdrop, ...] = ()
    name: str = "The floor plan"
    simulated: bool = False
    layers: tuple[Layer, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def floors(self) -> list[int]:
        pictured = (backdrop.floor for backdrop in self.backdrops)
        return sorted({*self.walls.floor.tolist(), *self.floor_heights_m, *pictured})

    @cached_property
    def materials(self) -> list[str]:
        return self.walls.materials

    @cached_property
    def bounds_m(self) -> tuple[float, float, float, float]:
        """The least x and y and the greatest x and y of the walls, or without walls of the images."""
        corners = [self.walls.ends_m] if len(self.walls) else [image.corners_m for image in self.backdrops]
        places_m = np.concatenate(corners).reshape(-1, 2)
        (left_m, bottom_m), (right_m, top_m) = places_m.min(axis=0).tolist(), places_m.max(axis=0).tolist()
        return left_m, bottom_m, right_m, top_m

    @property
    def size_m(self) -> tuple[float, float]:
        left_m, bottom_m, right_m, top_m = self.bounds_m
        return right_m - left_m, top_m - bottom_m

    @property
    def span(self) -> str:
        return "x {0:.1f} to {2:.1f} m and y {1:.1f} to {3:.1f} m".format(*self.bounds_m)

    def outside_m(self, x_m: Floats, y_m: Floats) -> Floats:
        """How far places are beyond the bounds."""
        left_m, bottom_m, right_m, top_m = self.bounds_m
        return np.asarray(np.hypot(x_m - x_m.clip(left_m, right_m), y_m - y_m.clip(bottom_m, top_m)))

    @cached_property
    def _elevations_m(self) -> Floats:
        floors = range(-MAX_FLOOR, MAX_FLOOR + 1)
        sums_m = np.cumsum([0.0, *(self.floor_heights_m.get(floor, DEFAULT_STOREY_M) for floor in floors)])
        return np.asarray(sums_m - sums_m[MAX_FLOOR]).round(9)

    def elevation_m(self, floor: ArrayLike) -> Floats:
        """How far each floor is above floor 0."""
        return np.asarray(self._elevations_m[np.asarray(floor, dtype=np.int64) + MAX_FLOOR])

    def check_floors(self, floors: ArrayLike, *, whose: str) -> None:
        if len(missing := np.setdiff1d(floors, self.floors)):
            cure = "Give --set tx_floor=..." if "transmitter" in whose else "Number the floors alike in both"
            raise InputError(
                f"{self.name} does not contain {whose}: it has no floor {missing[0]:g}, only "
                f"{', '.join(map(str, self.floors))}. {cure}, or add a floor "
                f"without walls by --set floor_height_m.{missing[0]:g}=3."
            )

    def with_heights(self, options: Options) -> Self:
        heights_m = {**self.floor_heights_m}
        if options.floor_height_m:
            floors = [*self.floors, *options.floor_heights_m]
            heights_m = dict.fromkeys(range(min(floors), max(floors) + 1), options.floor_height_m)
        return replace(self, floor_heights_m=heights_m | options.floor_heights_m)

    def to_geojson(self) -> str:
        return geojson_text(self.walls, self.floor_heights_m, simulated=self.simulated)

    def to_attachments(self) -> dict[str, bytes]:
        """The files that a campaign keeps: the clean walls, and each image with its scale."""
        files = {WALLS_ATTACHMENT: self.to_geojson().encode()}
        for number, backdrop in enumerate(self.backdrops, 1):
            stem = f"{ATTACHMENT_PREFIX}_{number}"
            tracing = Tracing(floor=backdrop.floor, scale=backdrop.scale)
            files[stem + backdrop.suffix] = backdrop.content
            files[stem + _SCALE_SUFFIX] = tracing_text(tracing).encode()
        return files

    @classmethod
    def from_attachments(cls, attachments: Mapping[str, bytes]) -> Self | None:
        """The plan among a campaign's attachments, or None if there is none."""
        if WALLS_ATTACHMENT not in attachments:
            return None
        name = "The campaign's floor plan"
        stored = parse_geojson(decode_text(attachments[WALLS_ATTACHMENT]), place=name)
        backdrops = []
        for key, content in attachments.items():
            stem, dot, extension = key.rpartition(".")
            scale = attachments.get(stem + _SCALE_SUFFIX)
            if key.startswith(ATTACHMENT_PREFIX) and dot + extension in SIGNATURES.values() and scale:
                tracing = checked(Tracing, tomllib.loads(decode_text(scale)), place=name)
                backdrops.append(backdrop_from(content, tracing, place=name))
        return cls(stored.walls, stored.floor_heights_m, tuple(backdrops), name, stored.simulated)
