from pathlib import Path
from typing import Annotated

import typer

from rfwalk.tools.commands.fit import InterceptPer, Models, Shadowing, Test, Train, Tune, fit_options
from rfwalk.tools.inputs import points_from, refuse_overwriting
from rfwalk.tools.options import (
    By,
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


def _taken(settings: dict[str, str], prefix: str) -> dict[str, str]:
    return {key.removeprefix(prefix): settings.pop(key) for key in list(settings) if key.startswith(prefix)}


@command("report", panel="Analyse", example="rfwalk report campaign.h5 --out report.html --figures paper")
def report(
    source: PointsFile,
    out: Annotated[Path, typer.Option(metavar="R.html", help="The report.")] = Path("report.html"),
    figures: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write figures as PDF and PNG, and tables as CSV and LaTeX."),
    ] = None,
    model: Models = None,
    by: By = None,
    shadowing: Shadowing = None,
    tune: Tune = False,
    intercept_per: InterceptPer = None,
    train: Train = None,
    test: Test = None,
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    floor_plan: FloorPlan = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Fit the models, and write the report: one HTML file that needs no network.

    It takes the options of `rfwalk fit`, and --set uncertainty.KEY=... and coverage.KEY=... for its own.
    """
    from rfwalk.processing.fitting.summary import fit_summary
    from rfwalk.tools.report.render import check_targets
    from rfwalk.tools.report.write import write_report

    sources = [path for path in (source, floor_plan) if path]
    refuse_overwriting(out, *sources)
    check_targets(out, figures)
    given = settings_from(set_)
    uncertainty, coverage = _taken(given, "uncertainty."), _taken(given, "coverage.")
    points, settings = points_from(
        source, column=column, where=where, sheet=sheet, settings=given, floor_plan=floor_plan
    )
    options = fit_options(
        points,
        settings,
        tune=tune,
        intercept_per=intercept_per,
        column=column,
        by=by,
        shadowing=shadowing,
        train=train,
        test=test,
    )
    written = write_report(
        points,
        out,
        figures=figures,
        uncertainty=uncertainty,
        coverage=coverage,
        sources=sources,
        models=model,
        **options,
    )
    for warning in written.warnings:
        if warning not in points.warnings:
            warn(warning)
    best = written.best
    if as_json:
        print_json(
            {
                "report": written.path,
                "points": len(points),
                "simulated": points.simulated,
                "best": best and fit_summary(best),
                "sections": written.sections,
                "files": written.files,
                "warnings": written.warnings,
            }
        )
        return
    print(f"The report is in {written.path}.")
    if written.files:
        print(f"Its figures and tables are in {figures}, as {len(written.files)} files.")
