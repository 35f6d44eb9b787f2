import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.inputs import refuse_overwriting
from rfwalk.tools.options import Json, Set, command, settings_from
from rfwalk.tools.output import print_json, tell, warn

if TYPE_CHECKING:
    import pandas as pd

    from rfwalk.processing.floorplan.plan import FloorPlan

_LINE_HELP = 'Corners in metres, as "x,y x,y ..." or x,y,floor; or a table or GeoJSON file of them.'
_OUT_HELP = "Write the stops (.csv, .xlsx), or draw them on the floor plan (.png, .pdf, .svg). Repeats."
_FIGURES = (".png", ".pdf", ".svg")


@command("route", panel="Start", example='rfwalk route "1,2 30,2 30,15" --spacing-m 1 --out route.csv')
def route(
    line: Annotated[list[str], typer.Argument(metavar="LINE", help=_LINE_HELP)],
    spacing_m: Annotated[float, typer.Option(metavar="METRES", help="Along the line.")] = 1,
    floor: Annotated[int, typer.Option("--floor", help="The floor of corners that name none.")] = 0,
    floor_plan: Annotated[
        Path | None, typer.Option("--floor-plan", metavar="FILE", help="Check the stops against this plan.")
    ] = None,
    out: Annotated[list[Path] | None, typer.Option("--out", metavar="FILE", help=_OUT_HELP)] = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Make stops at a given spacing along a line, as a plan's route.

    If the first corner is negative, begin with a space inside the quotes: `" -4,2 8,2"`.
    """
    from rfwalk.processing.floorplan.load import load_floor_plan
    from rfwalk.processing.floorplan.route import check_on_plan, corners_from, stops_along

    if set_ and not floor_plan:
        raise InputError("--set says how to read a floor plan. Name one with --floor-plan FILE.")
    corners = corners_from(" ".join(line), floor=floor)
    stops = stops_along(corners[:, :2], spacing_m=spacing_m, floor=corners[:, 2])
    plan = load_floor_plan(floor_plan, settings_from(set_), walls_needed=False) if floor_plan else None
    for warning in (*plan.warnings, *check_on_plan(plan, stops)) if plan else ():
        warn(warning)
    for path in out or []:
        # Corners that were typed may be too long for a file's name.
        refuse_overwriting(path, Path(line[0]) if os.path.exists(line[0]) else None, floor_plan)  # noqa: PTH110
        _write(stops, plan, path)
        tell(f"Wrote {len(stops):,} stops to {path}")
    if as_json:
        print_json({"spacing_m": spacing_m, "stops": stops.to_dict("records")})
    elif all(path.suffix.lower() in _FIGURES for path in out or []):
        print(stops.to_csv(index=False, lineterminator="\n"), end="")


def _write(stops: "pd.DataFrame", plan: "FloorPlan | None", path: Path) -> None:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        from rfwalk.campaigns.export import write_frame

        write_frame(stops, path)
        return
    if path.suffix.lower() not in _FIGURES:
        raise InputError(
            f"--out {path}: a route is written as .csv, .tsv or .xlsx, or drawn as {', '.join(_FIGURES)}."
        )
    if plan is None:
        raise InputError(f"--out {path} draws the stops on a floor plan. Name one with --floor-plan FILE.")
    from rfwalk.campaigns.points import Points
    from rfwalk.tools.figures.floor_plan import floor_plan_figure
    from rfwalk.tools.figures.style import save_figure

    save_figure(floor_plan_figure(plan, Points(stops)), path)
