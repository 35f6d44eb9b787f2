"""What the map shows that was not measured: walls, images, the transmitter and the route."""

import math
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import pandas as pd

from rfwalk.campaigns.budget import with_plan_columns
from rfwalk.campaigns.columns import WALLS
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.record import Row
from rfwalk.campaigns.route import SIMULATION_COLUMNS
from rfwalk.processing.floorplan.image import TracedWall
from rfwalk.processing.floorplan.plan import FloorPlan
from rfwalk.processing.floorplan.points import counted_on

MAX_SHOWN = 5000
"""Of more stops or points than this, an even choice is drawn."""
PLACE_COLUMNS = ("x_m", "y_m", "floor", "latitude", "longitude", "distance_m")


@dataclass(frozen=True, kw_only=True)
class Picture:
    name: str
    """It changes with the content, so that a page need not fetch an image twice."""
    floor: int
    corners_m: list[list[float]] | None
    """Top left, top right and bottom left. None until it has a scale."""


@dataclass(frozen=True, kw_only=True)
class Site:
    transmitter: Row
    geographic: bool
    """Whether places are drawn by latitude and longitude, and not on the floor plan."""
    route: Sequence[Row] = ()
    walls: Sequence[tuple[float, float, float, float, str, int]] = ()
    """Both ends, the material and the floor."""
    pictures: Sequence[Picture] = ()
    traced: Sequence[Row] | None = None
    """The walls as they were drawn, where the floor plan is an image that can be traced."""
    has_floor_plan: bool = False
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class SiteView:
    site: Site
    images: Mapping[str, bytes] = field(default_factory=dict)


def shown_columns(stop: Row) -> Row:
    return {name: value for name, value in stop.items() if name not in SIMULATION_COLUMNS and pd.notna(value)}


def thinned(table: pd.DataFrame) -> pd.DataFrame:
    """An even choice of rows that ends with the newest."""
    step = max(math.ceil(len(table) / MAX_SHOWN), 1)
    return table.iloc[(len(table) - 1) % step :: step]


def rows_of(table: pd.DataFrame, columns: Sequence[str]) -> list[Row]:
    """These columns and the wall counts, without what is unknown."""
    names = [name for name in table if name in columns or str(name).startswith(WALLS)]
    return [
        {str(name): value for name, value in row.items() if pd.notna(value)}
        for row in table[names].to_dict("records")
    ]


def planned_route(route: Sequence[Row], plan: Plan, floor_plan: FloorPlan | None) -> list[Row]:
    """With the walls counted, so that a tracing can be checked before anything is measured."""
    if not route:
        return []
    stops = thinned(pd.DataFrame(route).assign(stop=range(1, len(route) + 1)))
    points = Points(with_plan_columns(stops.reset_index(drop=True), plan))
    if floor_plan and len(floor_plan.walls):
        with suppress(InputError):  # A route that is yet to be drawn anew may miss the plan.
            points = counted_on(floor_plan, points)
    return rows_of(points.table, ("stop", *PLACE_COLUMNS))


def site_view(
    floor_plan: FloorPlan | None,
    *,
    transmitter: Row,
    geographic: bool,
    route: Sequence[Row] = (),
    traced: Sequence[TracedWall] | None = None,
    unscaled_image: bytes | None = None,
) -> SiteView:
    images: dict[str, bytes] = {}

    def named(content: bytes) -> str:
        images[name := f"{zlib.crc32(content):08x}"] = content
        return name

    pictures = [
        Picture(name=named(each.content), floor=each.floor, corners_m=each.corners_m[:3].tolist())
        for each in (floor_plan.backdrops if floor_plan else ())
    ]
    if unscaled_image:
        pictures.append(Picture(name=named(unscaled_image), floor=0, corners_m=None))
    site = Site(
        transmitter={name: value for name, value in transmitter.items() if pd.notna(value)},
        geographic=geographic,
        route=route,
        walls=_walls(floor_plan) if floor_plan else (),
        pictures=pictures,
        traced=None if traced is None else [wall.model_dump() for wall in traced],
        has_floor_plan=bool(floor_plan or unscaled_image),
        warnings=floor_plan.warnings if floor_plan else (),
    )
    return SiteView(site, images)


def _walls(floor_plan: FloorPlan) -> list[tuple[float, float, float, float, str, int]]:
    walls = floor_plan.walls
    pieces = zip(walls.ends_m.round(3).tolist(), walls.material.tolist(), walls.floor.tolist(), strict=True)
    return [(x0, y0, x1, y1, material, floor) for ((x0, y0), (x1, y1)), material, floor in pieces]


def stored_site(points: Points) -> SiteView:
    """The site as a campaign keeps it."""
    first = points.table.iloc[0]
    return site_view(
        FloorPlan.from_attachments(points.attachments),
        transmitter={name: first.get(f"tx_{name}") for name in PLACE_COLUMNS},
        geographic=points.has("latitude") and not points.has("x_m"),
    )
