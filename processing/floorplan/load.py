"""One way in for every kind of drawing."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import Field

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import decode_text, read_bytes
from rfwalk.campaigns.settings import Settings, checked, read_toml
from rfwalk.processing.floorplan.cleaning import cleaned
from rfwalk.processing.floorplan.geojson import parse_geojson
from rfwalk.processing.floorplan.image import SIGNATURES, backdrop_from, read_tracing, tracing_path
from rfwalk.processing.floorplan.options import Floor, FloorHeightM, Options, options_from
from rfwalk.processing.floorplan.plan import FloorPlan
from rfwalk.processing.floorplan.units import POSSIBLE_M, metres_a_unit
from rfwalk.processing.floorplan.walls import Walls

MAX_DRAWING_MB = 200


class _Storey(Settings):
    floor: Floor
    file: Path
    height_m: FloorHeightM | None = None
    origin_m: tuple[float, float] = (0, 0)
    """The place in this drawing that is the building's origin."""
    settings: dict[str, Any] = Field(default_factory=dict)


class _Building(Settings):
    floors: tuple[_Storey, ...] = Field(min_length=1, max_length=300)


def load_floor_plan(
    path: str | Path, settings: Mapping[str, Any] | None = None, *, walls_needed: bool = True
) -> FloorPlan:
    """Read and clean GeoJSON, DXF, a traced PNG or JPEG, or a TOML file that names a drawing for each floor.

    With `walls_needed=False`, an image that has a scale and no walls yet is loaded for display.
    """
    path, options = Path(path), options_from(settings)
    if path.suffix.lower() == ".toml":
        plan = _read_building(path, settings or {}, walls_needed)
    else:
        plan = _read_drawing(path, options, walls_needed)
    return replace(plan, name=str(path)).with_heights(options)


def _read_drawing(path: Path, options: Options, walls_needed: bool) -> FloorPlan:
    content = read_bytes(path, limit_mb=MAX_DRAWING_MB)
    is_image = content.startswith(tuple(SIGNATURES))
    start = "" if is_image else decode_text(content[:4096]).lstrip()
    if not is_image and not start.startswith("{") and ("SECTION" in start or path.suffix.lower() == ".dxf"):
        from rfwalk.processing.floorplan.dxf import read_dxf

        return read_dxf(path, content, options)
    if not is_image and not start.startswith("{") and not path.suffix.lower().endswith("json"):
        raise InputError(
            f"{path} cannot be read as a floor plan: it is not GeoJSON, DXF, PNG or JPEG. "
            "Save a DWG drawing as DXF, and a PDF as PNG."
        )
    if options.layer or options.layer_floor:
        raise InputError(f"{path} has no layers: layer.NAME and layer_floor.NAME are settings for DXF.")
    if is_image:
        return _read_image(path, content, options, walls_needed)
    return _read_geojson(path, content, options)


def _read_geojson(path: Path, content: bytes, options: Options) -> FloorPlan:
    drawn = parse_geojson(decode_text(content), place=path)
    drawn.walls.check_size(path)
    scale, warnings = metres_a_unit(drawn.walls.ends_m, declared="m", override=options.units, place=path)
    walls = replace(drawn.walls, ends_m=drawn.walls.ends_m * scale)
    if not drawn.is_clean or "wall_thickness_m" in options.model_fields_set:
        walls = cleaned(walls, thickest_m=options.wall_thickness_m)
        walls.check_size(path)
    return FloorPlan(
        walls, drawn.floor_heights_m, simulated=drawn.simulated, warnings=drawn.warnings + warnings
    )


def _read_image(path: Path, content: bytes, options: Options, walls_needed: bool) -> FloorPlan:
    beside = tracing_path(path)
    if options.units:
        raise InputError(f"{path} takes its scale from {beside.name}, not from --set units.")
    tracing = read_tracing(path)
    walls = tracing.walls_in_metres()
    if len(walls):
        walls.check_size(beside)
        walls = cleaned(walls, thickest_m=options.wall_thickness_m)
        walls.check_size(beside)
    elif walls_needed:
        raise InputError(f"{path} has no walls. Trace them, as [[walls]] in {beside.name}.")
    heights_m = {tracing.floor: tracing.floor_height_m} if tracing.floor_height_m else {}
    plan = FloorPlan(walls, heights_m, (backdrop_from(content, tracing, place=path),))
    width_m = max(FloorPlan(walls[:0], backdrops=plan.backdrops).size_m)
    if not POSSIBLE_M[0] <= width_m <= POSSIBLE_M[1]:
        raise InputError(
            f"{beside}: the scale makes the image {width_m:,.2f} m across, which is absurd for a building. "
            "Give the two points in pixels, and their distance in metres."
        )
    return plan


def _read_building(path: Path, settings: Mapping[str, Any], walls_needed: bool) -> FloorPlan:
    values = read_toml(path)
    if "floors" not in values:
        raise InputError(
            f"{path} cannot be read as a floor plan: it has no [[floors]]. Name the drawing or image itself."
        )
    storeys = checked(_Building, values, place=path).floors
    plans = []
    for storey in storeys:
        options = options_from({**storey.settings, **settings}, place=f"{path}, floor {storey.floor}")
        plans.append(
            _on_storey(_read_drawing(path.parent / storey.file, options, walls_needed), storey, path)
        )
    walls = Walls.joined(plan.walls for plan in plans)
    if len(walls):
        walls.check_size(path)
    return FloorPlan(
        walls,
        {floor: height_m for plan in plans for floor, height_m in plan.floor_heights_m.items()},
        tuple(backdrop for plan in plans for backdrop in plan.backdrops),
        simulated=any(plan.simulated for plan in plans),
        layers=tuple(layer for plan in plans for layer in plan.layers),
        notes=tuple(dict.fromkeys(note for plan in plans for note in plan.notes)),
        warnings=tuple(dict.fromkeys(warning for plan in plans for warning in plan.warnings)),
    )


def _on_storey(plan: FloorPlan, storey: _Storey, place: Path) -> FloorPlan:
    if len(plan.floors) > 1:
        raise InputError(f"{place}: {storey.file} holds several floors. Name a drawing of one floor.")
    height_m = storey.height_m or plan.floor_heights_m.get(plan.floors[0])
    walls = plan.walls
    return replace(
        plan,
        walls=replace(walls, ends_m=walls.ends_m - storey.origin_m, floor=0 * walls.floor + storey.floor),
        floor_heights_m={storey.floor: height_m} if height_m else {},
        backdrops=tuple(
            replace(image, floor=storey.floor, scale=image.scale.with_origin(storey.origin_m))
            for image in plan.backdrops
        ),
        layers=tuple(replace(layer, floor=storey.floor) for layer in plan.layers),
    )
