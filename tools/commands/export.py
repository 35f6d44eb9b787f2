import sys
from pathlib import Path
from typing import Annotated

import typer

from rfwalk.tools.inputs import points_from, refuse_overwriting, refuse_unused
from rfwalk.tools.options import (
    Column,
    FloorPlan,
    Json,
    PointsFile,
    Set,
    Sheet,
    Where,
    command,
    settings_from,
)
from rfwalk.tools.output import print_json, warn


@command("export", panel="Data", example="rfwalk export campaign.h5 --out points.xlsx")
def export(
    source: PointsFile,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="FILE", help="A .csv, .tsv, .xlsx, .geojson, .kml, .mat or .sigmf-meta."
        ),
    ] = None,
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    floor_plan: FloorPlan = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Write the points as CSV, XLSX, GeoJSON, KML or MAT, or their IQ as SigMF.

    Without --out it prints CSV.
    """
    from rfwalk.campaigns.export import check_format, frame_of, write_csv, write_points
    from rfwalk.campaigns.export.maps import IN_PLAN_METRES, is_in_plan_metres
    from rfwalk.campaigns.export.values import rows_of

    if out is not None:
        check_format(out, with_iq=True)
        refuse_overwriting(out, source, floor_plan)
    points, unused = points_from(
        source,
        column=column,
        where=where,
        sheet=sheet,
        settings=settings_from(set_),
        floor_plan=floor_plan,
        need_level=None,
    )
    refuse_unused(unused)
    if out is not None:
        write_points(points, out)
        if out.suffix.lower() == ".geojson" and is_in_plan_metres(points.table):
            warn(IN_PLAN_METRES)
    frame = frame_of(points)
    if as_json:
        summary = {
            "out": out,
            "points": len(points),
            "left_out": len(points.left_out),
            "columns": list(frame),
        }
        print_json(summary if out else summary | {"rows": list(rows_of(frame))})
    elif out is None:
        write_csv(frame, sys.stdout)
    else:
        print(f"Wrote {out}: {len(points):,} {'simulated ' * points.simulated}points.")
