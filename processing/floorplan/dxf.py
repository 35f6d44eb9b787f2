"""Walls from a CAD drawing."""

import io
import logging
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ezdxf import path as dxf_path
from ezdxf import recover
from ezdxf.document import Drawing
from ezdxf.filemanagement import readfile

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import decode_text
from rfwalk.campaigns.tables.cells import listed
from rfwalk.processing.floorplan.cleaning import cleaned
from rfwalk.processing.floorplan.doors import LEAF_WIDTH_M, with_openings_seated, with_swings_shut
from rfwalk.processing.floorplan.layers import short_name, understood
from rfwalk.processing.floorplan.options import Options
from rfwalk.processing.floorplan.plan import FloorPlan, Layer
from rfwalk.processing.floorplan.units import METRES, metres_a_unit
from rfwalk.processing.floorplan.walls import Line, Walls, is_opening

MAX_ENTITIES = 1_000_000
MAX_NESTING = 32
_VERTICES_AN_ENTITY = 4
ARC_STEP_DEG = 5
WIDEST_SWING_DEG = 135
_INSUNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 10: "yd", 14: "dm", 21: "ft"}
_COMPOUND = ("LWPOLYLINE", "POLYLINE", "MLINE")
_CURVES = ("ELLIPSE", "SPLINE", "SOLID", "TRACE", "3DFACE")
_DRAWN = ("LINE", "ARC", "CIRCLE", "HATCH", *_COMPOUND, *_CURVES)

# Without a handler, every repair that ezdxf makes would be printed.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read_dxf(path: Path, content: bytes, options: Options) -> FloorPlan:
    try:
        document, damage = _document(path, content)
        _check_blocks(document, path)
        entities = _flattened(document)
        layers = understood(Counter(name for name, _ in entities), options, place=path)
        lines, arcs = _lines(entities, {layer.name: layer for layer in layers})
        hidden = _hidden(document, layers, path)
        declared = _INSUNITS.get(document.header.get("$INSUNITS", 0))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged file fails inside ezdxf in many ways.
        cause = str(error).strip().rstrip(".") or "it ends too soon"
        raise InputError(f"{path} cannot be read as DXF: {cause}. Save it again as DXF.") from error
    drawn = Walls.from_lines([*lines, *(line for line, _ in arcs)])
    if not len(drawn):
        names = ", ".join(short_name(layer.name) for layer in layers[:60])
        cure = (
            f"Choose among its layers with --set layer.NAME=MATERIAL: {names}" if names else "It has no lines"
        )
        raise InputError(f"{path} has no walls. {cure}.")
    drawn.check_size(path)
    scale, warnings = metres_a_unit(drawn.ends_m, declared=declared, override=options.units, place=path)
    seat = partial(with_openings_seated, thickest_m=options.wall_thickness_m)
    walls = cleaned(_in_metres(lines, arcs, scale), thickest_m=options.wall_thickness_m, seat_doors=seat)
    walls.check_size(path)
    unit = next(unit for unit, metres in METRES.items() if metres == scale)
    taken = [f"{short_name(layer.name)} as {layer.material}" for layer in layers if layer.material]
    ignored = [short_name(layer.name) for layer in layers if not layer.material]
    note = f"{path}: read in {unit}, with the layers {', '.join(taken)}."
    note += f" Ignored: {listed(ignored)}." * bool(ignored)
    return FloorPlan(walls, layers=layers, notes=(note,), warnings=damage + hidden + warnings)


def _document(path: Path, content: bytes) -> tuple[Drawing, tuple[str, ...]]:
    if content.startswith(b"AutoCAD Binary DXF"):
        return readfile(path), ()
    if content.startswith(b"AC10"):
        raise InputError(f"{path} cannot be read: it is a DWG drawing. Save it as DXF.")
    if b"EOF" not in content[-4000:].replace(b"\0", b""):
        raise InputError(f"{path} cannot be read: it is cut short, or is not DXF. Copy or save it again.")
    document, auditor = recover.read(io.BytesIO(_tidied(content)))
    damage = f"{path} is damaged in {len(auditor.errors)} places. Check its walls with: rfwalk walls"
    return document, (damage,) if auditor.errors else ()


def _tidied(content: bytes) -> bytes:
    """Undo what a text editor may have done. Text in a code page is left for the header to explain."""
    with suppress(UnicodeDecodeError):
        text = decode_text(content) if b"\0" in content[:100] else content.decode("utf-8-sig")
        content = re.sub(r"[\x80-\uffff]", lambda letter: f"\\U+{ord(letter[0]):04X}", text).encode()
    return b"\n".join(line.rstrip() for line in content.splitlines()) + b"\n"


def _hidden(document: Drawing, layers: Iterable[Layer], place: Path) -> tuple[str, ...]:
    hidden = {layer.dxf.name for layer in document.layers if layer.is_off() or layer.is_frozen()}
    return tuple(
        f"{place}: {layer.name} is hidden in the drawing, and is taken as {layer.material}. "
        f'If it is not built, give --set "layer.{short_name(layer.name)}=ignore".'
        for layer in layers
        if layer.material and layer.name in hidden
    )


def _check_blocks(document: Drawing, place: Path) -> None:
    """Count what the blocks would unfold to, without unfolding them."""
    sizes: dict[str, int] = {}

    def size_of(entities: Iterable[Any], depth: int) -> int:
        size = 0
        for entity in entities:
            if entity.dxftype() != "INSERT":
                size += 1 + (len(entity) if entity.dxftype() in _COMPOUND else 0) // _VERTICES_AN_ENTITY
            elif depth <= MAX_NESTING and not entity.dxf.invisible:
                if entity.dxf.name not in sizes:
                    sizes[entity.dxf.name] = size_of(entity.block() or (), depth + 1)
                size += entity.mcount * (1 + sizes[entity.dxf.name])
            if depth > MAX_NESTING or size > MAX_ENTITIES:
                raise InputError(
                    f"{place} cannot be read: its blocks nest over {MAX_NESTING} deep or hold over "
                    f"{MAX_ENTITIES:,} entities. Save the walls alone in a new drawing."
                )
        return size

    size_of(document.modelspace(), 0)


def _flattened(document: Drawing) -> list[tuple[str, Any]]:
    """Each drawn entity with the name of its layer, out of any blocks."""
    spellings = {layer.dxf.name.lower(): layer.dxf.name for layer in document.layers}
    found: list[tuple[str, Any]] = []

    def visit(entities: Iterable[Any], parent: str) -> None:
        for entity in entities:
            kind = entity.dxftype()
            if kind not in (*_DRAWN, "INSERT") or entity.dxf.invisible:
                continue
            # Inside a block, layer 0 stands for the layer that the block is placed on.
            name = parent if entity.dxf.layer == "0" else entity.dxf.layer
            if kind != "INSERT":
                found.append((spellings.setdefault(name.lower(), name), entity))
                continue
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                visit(copy.virtual_entities(), name)

    visit(document.modelspace(), "0")
    return found


def _lines(
    entities: list[tuple[str, Any]], layers: dict[str, Layer]
) -> tuple[list[Line], list[tuple[Line, Floats]]]:
    """Lines in the drawing's units; and apart, with their centres, the arcs that may be a door's swing."""
    lines, arcs = [], []
    for name, whole in entities:
        layer = layers[name]
        if layer.material is None:
            continue
        for entity in whole.virtual_entities() if whole.dxftype() in _COMPOUND else [whole]:
            for vertices in _outlines(entity):
                line = Line(_in_plan(vertices), layer.material, layer.floor)
                if is_opening(layer.material) and _may_be_a_swing(entity):
                    centre = entity.dxf.center
                    centre = entity.ocs().to_wcs(centre) if entity.dxftype() == "ARC" else centre
                    arcs.append((line, _in_plan([centre])[0]))
                else:
                    lines.append(line)
    return lines, arcs


def _may_be_a_swing(entity: Any) -> bool:
    sweep_deg = 0.0
    if entity.dxftype() == "ELLIPSE":
        sweep_deg = math.degrees(entity.dxf.end_param - entity.dxf.start_param)
    elif entity.dxftype() == "ARC":
        sweep_deg = entity.dxf.end_angle - entity.dxf.start_angle
    return 0 < sweep_deg % 360 <= WIDEST_SWING_DEG


def _in_plan(vertices: Iterable[Any]) -> Floats:
    places = np.array([(vertex.x, vertex.y) for vertex in vertices], dtype=float).reshape(-1, 2)
    if not np.isfinite(places).all():
        raise ValueError("a coordinate is not a finite number")
    return places


def _outlines(entity: Any) -> Iterator[Iterable[Any]]:
    kind = entity.dxftype()
    if kind == "LINE":
        yield entity.dxf.start, entity.dxf.end
    elif kind in ("ARC", "CIRCLE"):
        start, end = (entity.dxf.start_angle % 360, entity.dxf.end_angle) if kind == "ARC" else (0, 360)
        end = start + ((end - start) % 360 or 360)
        # Chords on one grid of angles are parallel on both faces of a curved wall.
        grid = np.arange(0, 720, ARC_STEP_DEG)
        yield entity.vertices([start, *grid[(start + 0.01 < grid) & (grid < end - 0.01)], end])
    elif kind == "HATCH" or kind in _CURVES:
        for curve in dxf_path.from_hatch(entity) if kind == "HATCH" else [dxf_path.make_path(entity)]:
            size = np.ptp(_in_plan([curve.start, *curve.control_vertices()]), axis=0).max()
            if size > 0:
                yield curve.flattening(size / 2000)


def _in_metres(lines: list[Line], arcs: list[tuple[Line, Floats]], scale: float) -> Walls:
    swings, curves = [], []
    for arc, centre in arcs:
        radius_m = math.dist(arc.vertices[0], centre) * scale
        if LEAF_WIDTH_M[0] <= radius_m <= LEAF_WIDTH_M[1]:
            swings.append(
                arc._replace(vertices=np.array([centre, arc.vertices[0], arc.vertices[-1]]) * scale)
            )
        else:
            curves.append(arc)
    walls = Walls.from_lines([*lines, *curves])
    return with_swings_shut(replace(walls, ends_m=walls.ends_m * scale), swings)
