from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.options import Json, Set, command, settings_from
from rfwalk.tools.output import print_json, print_table, progress, tell, warn

if TYPE_CHECKING:
    from rfwalk.campaigns.points import Points


class Generated(StrEnum):
    high_rise = "high-rise"
    suburban = "suburban"
    empty = "empty"


def _show(points: "Points", out: Path, *, as_json: bool) -> None:
    from rfwalk.processing.raytrace.outcome import by_elevation, by_height
    from rfwalk.processing.raytrace.record import StudyRecord
    from rfwalk.tools.raytrace_text import convergence_table, elevation_table, height_table
    from rfwalk.tools.report.document import cell_text

    record = StudyRecord.of(points)
    assert record
    heights, bands = by_height(points, record.settings), by_elevation(points, record.settings)
    if as_json:
        print_json(
            {
                "out": out,
                "simulated": True,
                "cell_averaged": record.settings.preview,
                "receivers": record.receivers,
                "indoors": record.indoors,
                "points": len(points),
                "not_detected": int((~points.detected).sum()),
                "by_height": heights,
                "by_elevation": bands,
                "convergence": record.convergence,
                "settings": record.settings.model_dump(),
                "warnings": points.warnings,
            }
        )
        return
    print(f"{points.name} (simulated): {len(points):,} points in {out}")
    for table in height_table(heights), elevation_table(bands), convergence_table(record.convergence):
        if table.rows:
            print(f"\n{table.caption}")
            print_table(table.headers, [list(map(cell_text, row)) for row in table.rows], text_columns=0)


@command("raytrace", panel="Plan", example="rfwalk raytrace --city suburban --preview --out suburb.h5")
def raytrace(
    out: Annotated[Path, typer.Option("--out", metavar="C.h5", help="The campaign to make.")],
    footprints: Annotated[
        Path | None, typer.Argument(metavar="[FOOTPRINTS]", help="Buildings with heights, as GeoJSON.")
    ] = None,
    city: Annotated[Generated | None, typer.Option("--city", help="Generate the buildings instead.")] = None,
    route: Annotated[
        Path | None, typer.Option("--route", metavar="TABLE", help="Receivers at these stops, not on a grid.")
    ] = None,
    preview: Annotated[bool, typer.Option("--preview", help="Quick, and averaged over each cell.")] = False,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="Run the batches on this Dask cluster."),
    ] = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Simulate an air-to-ground campaign over a city, with Sionna RT.

    By default the transmitter is 300 m over 110 × 110 receivers on a 1.8 km square, at 470, 580 and 670 MHz.
    Change that as in `--set frequencies_mhz=580 --set transmitter.height_m=100,200,300`. After an
    interruption, run the same command again to resume.
    """
    from rfwalk.processing.raytrace.checkpoint import checkpoint_path
    from rfwalk.processing.raytrace.city import generate_city
    from rfwalk.processing.raytrace.footprints import read_footprints
    from rfwalk.processing.raytrace.settings import study_settings
    from rfwalk.processing.raytrace.study import run_study

    settings = study_settings(settings_from(set_) | ({"preview": "true"} if preview else {}))
    if out.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(
            f"--out {out}: a campaign ends in .h5. For a table, run rfwalk export on it afterwards."
        )
    if footprints and not city:
        buildings = read_footprints(footprints, settings.footprints)
    elif city and not footprints:
        buildings = generate_city(city.value, size_m=settings.grid.size_m, seed=settings.seed)
    else:
        raise InputError("Give either a GeoJSON file of footprints, or --city high-rise or --city suburban.")
    # Now, and not only after an hour of tracing the wrong city.
    for note in buildings.notes:
        tell(note)
    for warning in buildings.warnings:
        warn(warning)
    checkpoint = checkpoint_path(out)
    if checkpoint.exists() and not out.exists():
        tell(f"Resuming from {checkpoint}.")
    try:
        points = run_study(buildings, settings, out, route=route, runner=scheduler, progress=progress)
    except (KeyboardInterrupt, OSError):
        if checkpoint.exists():
            tell(f"The finished batches are safe in {checkpoint}. Run the same command again to resume.")
        raise
    for note in points.notes[len(buildings.notes) :]:
        tell(note)
    for warning in points.warnings[len(buildings.warnings) :]:
        warn(warning)
    _show(points, out, as_json=as_json)
