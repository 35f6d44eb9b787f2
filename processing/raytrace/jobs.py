"""What is handed to the tracer, what comes back, and how much of it fits in memory."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.raytrace.city import City
from rfwalk.processing.raytrace.layout import Layout
from rfwalk.processing.raytrace.mesh import Mesh, building_mesh, ground_mesh
from rfwalk.processing.raytrace.settings import StudySettings

LOSS, POWER_SUM_LOSS, PATHS, IN_SIGHT = FIELDS = range(4)
"""The last axis of a result, after receiver and transmitter height. With no path, a loss is infinite."""
_GROUND_MARGIN_M = 1000
# Measured with Sionna RT 2.2.0, and rounded up.
_IDLE_BYTES = 600e6
_TRIANGLE_BYTES = 500
_HASH_TABLE_ENTRIES = 1e6
_HASH_ENTRY_BYTES = 8
_BOUNCE_BYTES = 170
_MAX_BOUNCES = 2**30
"""The tracer counts them in 31 bits."""


@dataclass(frozen=True, eq=False)
class Scene:
    """In metres from the foot of the transmitter, as single precision is best near the origin."""

    buildings: Mesh
    ground: Mesh
    has_sheets: bool
    settings: StudySettings

    @cached_property
    def key(self) -> str:
        meshes = b"".join(part.vertices_m.tobytes() for part in (self.buildings, self.ground))
        return hashlib.sha256(meshes + self.settings.model_dump_json().encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Batch:
    """Receivers at one frequency, traced to every transmitter height."""

    frequency_mhz: float
    receivers_m: Floats
    rays: int
    width: int
    """How many to trace at once. The tracer compiles anew for each width, so a short batch is padded."""


def build_scene(city: City, layout: Layout, settings: StudySettings) -> Scene:
    outlines = shapely.transform(city.outlines, lambda corners_m: corners_m - layout.transmitter_m)
    places_m = np.vstack(
        [shapely.get_coordinates(outlines), layout.receivers_m[:, :2] - layout.transmitter_m]
    )
    return Scene(
        building_mesh(outlines, city.heights_m),
        ground_mesh(np.hypot(*places_m.T).max() + _GROUND_MARGIN_M),
        has_sheets=bool((shapely.get_dimensions(outlines) == 1).any()),
        settings=settings,
    )


def batch_width(scene: Scene, rays: int, *, memory_gb: float) -> int:
    """The most receivers that fit in one batch. A job in which not even one fits is refused."""
    settings = scene.settings
    links = rays * len(settings.transmitter.height_m)
    bounces = links * settings.depth
    idle_bytes = _IDLE_BYTES + _TRIANGLE_BYTES * len(scene.buildings.faces)
    receiver_bytes = _HASH_ENTRY_BYTES * max(_HASH_TABLE_ENTRIES, links) + _BOUNCE_BYTES * bounces
    fitting = min((memory_gb * 1e9 - idle_bytes) // receiver_bytes, _MAX_BOUNCES // bounces)
    if fitting < 1:
        raise InputError(
            f"One receiver at {rays:,} rays, the most that this study uses, needs about "
            f"{(idle_bytes + receiver_bytes) / 1e9:.2f} GB, and {memory_gb:.2f} GB may be used. Lower rays "
            "or depth, give fewer heights, or raise memory_gb if the machine has more."
        )
    return int(min(fitting, settings.batch_receivers))
