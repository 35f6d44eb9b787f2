from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.commands.fit import InterceptPer, Models, Shadowing, Tune, fit_options, tell_how_fitted
from rfwalk.tools.inputs import points_from, refuse_overwriting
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
from rfwalk.tools.output import print_json, print_table, tell, warn

if TYPE_CHECKING:
    from rfwalk.processing.coverage.maps import CoverageMap

_PICTURES = (".png", ".pdf", ".svg")
# These would otherwise be taken for constants of the measurements, so --set cannot give them to the map.
_ALSO_COLUMNS = ("frequency_mhz", "floor", "tx_power_dbm")


def _number(text: str, panel: str = "The map") -> Any:
    return typer.Option(help=text, rich_help_panel=panel, show_default=False)


@command("coverage", panel="Plan", example="rfwalk coverage campaign.h5 --sensitivity-dbm -88 --out map.png")
def coverage(
    source: PointsFile,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            "--out", metavar="FILE", help="A .png, .pdf, .svg, .tif, .geojson, .kmz or .csv. Repeats."
        ),
    ] = None,
    kriging: Annotated[bool, typer.Option(help="Add the shadowing measured nearby to the model.")] = True,
    cells: Annotated[int, _number("Cells along the longer side; 300 unless given.")] = 300,
    margin_m: Annotated[float | None, _number("How far to map beyond the measurements.")] = None,
    frequency_mhz: Annotated[float | None, _number("The frequency to map, of several.")] = None,
    floor: Annotated[int | None, _number("The floor to map.")] = None,
    height_m: Annotated[float | None, _number("The height of the antenna that moves.")] = None,
    next_places: Annotated[int | None, _number("How many places to measure next; 5 unless given.")] = None,
    tx_power_dbm: Annotated[float | None, _number("The power to plan for.", "Thresholds")] = None,
    sensitivity_dbm: Annotated[
        float | None, _number("The least level that is coverage.", "Thresholds")
    ] = None,
    max_loss_db: Annotated[float | None, _number("Or the greatest loss.", "Thresholds")] = None,
    keep_out_dbm: Annotated[float | None, _number("The most interference allowed.", "Thresholds")] = None,
    keep_out_loss_db: Annotated[float | None, _number("Or the least loss needed.", "Thresholds")] = None,
    locations_percent: Annotated[float | None, _number("For both; 95 unless given.", "Thresholds")] = None,
    model: Models = None,
    shadowing: Shadowing = None,
    tune: Tune = False,
    intercept_per: InterceptPer = None,
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    floor_plan: FloorPlan = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Map the loss, its standard error and the probability of coverage, from measurements.

    It also finds the keep-out distance, and where to measure next.
    """
    given = dict(locals())
    from rfwalk.campaigns.settings import checked
    from rfwalk.processing.coverage.maps import coverage_map
    from rfwalk.processing.coverage.options import MapOptions
    from rfwalk.processing.fitting.ranking import fit_models

    paths, settings = out or [], settings_from(set_)
    _check_outputs(paths, source, floor_plan)
    options = {name: given[name] for name in MapOptions.model_fields if given[name] is not None}
    for key in list(settings):
        name = key.removeprefix("receiver.") if key.endswith("sensitivity_dbm") else key
        if name in MapOptions.model_fields and name not in _ALSO_COLUMNS:
            options[name] = settings.pop(key)
    checked(MapOptions, options, place="The map")
    points, settings = points_from(
        source, column=column, where=where, sheet=sheet, settings=settings, floor_plan=floor_plan
    )
    fitting = fit_options(
        points, settings, tune=tune, intercept_per=intercept_per, column=column, shadowing=shadowing
    )
    ranking = fit_models(points, model, **fitting)
    tell_how_fitted(ranking, points, choose_with="--where {}=VALUE")
    found = coverage_map(ranking.fits, **options)
    for note in found.notes:
        tell(note)
    for warning in found.warnings:
        warn(warning)
    _save(found, paths)
    if as_json:
        print_json(found.summary() | {"out": paths})
    else:
        _print_summary(found, paths)


def _check_outputs(paths: list[Path], *inputs: Path | None) -> None:
    from rfwalk.processing.coverage.export import SAVERS

    for path in paths:
        if path.suffix.lower() not in (*_PICTURES, *SAVERS):
            raise InputError(f"--out {path}: a map is written as {', '.join((*_PICTURES, *SAVERS))}.")
        refuse_overwriting(path, *inputs)


def _save(found: "CoverageMap", paths: list[Path]) -> None:
    from rfwalk.processing.coverage.export import check_savable, save_map
    from rfwalk.tools.figures.coverage import coverage_figure
    from rfwalk.tools.figures.style import save_figure

    for path in paths:
        check_savable(found, path)
    for path in paths:
        if path.suffix.lower() in _PICTURES:
            save_figure(coverage_figure(found), path)
        else:
            save_map(found, path)


def _print_summary(found: "CoverageMap", paths: list[Path]) -> None:
    summary, percent = found.summary(), f"{found.locations_percent:g} %"
    rows = [
        ("Simulated map" if found.simulated else "Map", found.title),
        ("Model", found.fit.equation),
        ("Cells", f"{len(found.x_m)} × {len(found.y_m)}, of {found.cell_m:.3g} m"),
        ("Threshold", found.threshold.text),
        (
            "Covered",
            f"{summary['covered_percent']:.0f} % of the map, with a probability of {percent} or more",
        ),
        ("Guessing", f"{summary['guessing_percent']:.0f} % of the map"),
    ]
    if keep_out := found.keep_out:
        distance = "none found" if keep_out.distance_m is None else f"{keep_out.distance_m:,.1f} m"
        rows.append(("Keep-out", f"{distance}, for {keep_out.threshold.text} at {percent} of locations"))
    for rank, place in enumerate(found.next_places, 1):
        where = f"x {place.x_m:.1f} m, y {place.y_m:.1f} m"
        if place.latitude is not None:
            where = f"{place.latitude:.6f}, {place.longitude:.6f}"
        cut = f"cuts the variance by {place.variance_cut_percent:.1f} %"
        rows.append(("Measure next" if rank == 1 else "", f"{rank}. {where}: {cut}"))
    print_table([], rows, text_columns=2)
    print(f"Wrote {', '.join(map(str, paths))}." if paths else "Add --out map.png to draw it.")
