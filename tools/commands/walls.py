from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import writing
from rfwalk.tools.inputs import refuse_overwriting
from rfwalk.tools.options import Json, Set, command, settings_from
from rfwalk.tools.output import print_json, print_table, tell, warn

if TYPE_CHECKING:
    from rfwalk.processing.floorplan.plan import FloorPlan

_OUT_HELP = "Draw it (.png, .pdf, .svg) or save the clean walls (.geojson). Repeats."


@command("walls", panel="Data", example="rfwalk walls house.dxf --set units=in --out walls.png")
def walls(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="GeoJSON, DXF, or a traced PNG or JPEG.")],
    out: Annotated[list[Path] | None, typer.Option("--out", metavar="FILE", help=_OUT_HELP)] = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Show what was understood of a floor plan: its size, walls and layers.

    Settings: `units`, `layer.NAME`, `layer_floor.NAME`, `floor_height_m`, `floor_height_m.FLOOR`,
    `wall_thickness_m`.
    """
    from rfwalk.processing.floorplan.load import load_floor_plan

    plan = load_floor_plan(file, settings_from(set_))
    for warning in plan.warnings:
        warn(warning)
    for path in out or []:
        refuse_overwriting(path, file)
        _write(plan, path)
        tell(f"Wrote {path}")
    if as_json:
        print_json(_summary(plan))
    else:
        _print(plan)


def _write(plan: "FloorPlan", path: Path) -> None:
    if path.suffix.lower() in (".geojson", ".json"):
        with writing(path) as scratch:
            scratch.write_text(plan.to_geojson(), encoding="utf-8")
    elif path.suffix.lower() in (".png", ".pdf", ".svg"):
        from rfwalk.tools.figures.floor_plan import floor_plan_figure
        from rfwalk.tools.figures.style import save_figure

        save_figure(floor_plan_figure(plan), path)
    else:
        raise InputError(f"--out {path}: walls are written as .png, .pdf, .svg or .geojson.")


def _summary(plan: "FloorPlan") -> dict[str, Any]:
    groups = [
        (
            floor,
            material,
            plan.walls.length_m[(plan.walls.floor == floor) & (plan.walls.material == material)],
        )
        for floor in plan.floors
        for material in plan.materials
    ]
    return {
        "size_m": plan.size_m,
        "bounds_m": plan.bounds_m,
        "simulated": plan.simulated,
        "floors": [
            {
                "floor": floor,
                "elevation_m": plan.elevation_m(floor),
                "height_m": plan.floor_heights_m.get(floor),
            }
            for floor in plan.floors
        ],
        "walls": [
            {"floor": floor, "material": material, "pieces": len(lengths_m), "length_m": lengths_m.sum()}
            for floor, material, lengths_m in groups
            if len(lengths_m)
        ],
        "layers": plan.layers,
        "warnings": plan.warnings,
    }


def _print(plan: "FloorPlan") -> None:
    summary, (width_m, depth_m) = _summary(plan), plan.size_m
    print(f"{'A simulated building of ' * plan.simulated}{width_m:.1f} × {depth_m:.1f} m: {plan.span}")
    for floor in summary["floors"]:
        height = f"{floor['height_m']:g} m high" if floor["height_m"] else "height not given"
        print(f"Floor {floor['floor']}: at {floor['elevation_m']:g} m, {height}")
    print()
    print_table(
        ["Material", "Floor", "Pieces", "Length (m)"],
        (
            [w["material"], str(w["floor"]), str(w["pieces"]), f"{w['length_m']:.1f}"]
            for w in summary["walls"]
        ),
    )
    if layers := sorted(summary["layers"], key=lambda layer: layer.material is None):
        print()
        rows = (
            [
                layer.name,
                layer.material or "ignored",
                str(layer.floor) if layer.material else "",
                str(layer.entities),
            ]
            for layer in layers
        )
        print_table(["Layer", "Taken as", "Floor", "Entities"], rows, text_columns=2)
        print("\nChange one with --set layer.NAME=MATERIAL, or leave it out with --set layer.NAME=ignore.")
