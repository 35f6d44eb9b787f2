from pathlib import Path
from typing import Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.commands.fit import InterceptPer, Models, Shadowing, Test, Train, Tune
from rfwalk.tools.inputs import points_from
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
    split_pairs,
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
    from rfwalk.campaigns.tables.options import is_plan_setting
    from rfwalk.processing.fitting.summary import fit_summary
    from rfwalk.tools.report.render import check_targets
    from rfwalk.tools.report.write import write_report

    sources = [path for path in (source, floor_plan) if path]
    if any(out.exists() and path.exists() and out.samefile(path) for path in sources):
        raise InputError(f"--out {out} is an input. Choose another name.")
    check_targets(out, figures)
    given = settings_from(set_)
    uncertainty, coverage = _taken(given, "uncertainty."), _taken(given, "coverage.")
    points, settings = points_from(
        source, column=column, where=where, sheet=sheet, settings=given, floor_plan=floor_plan
    )
    has_plan = points.campaign is not None and points.campaign.plan is not None
    keys = {header: key for key, header in split_pairs("--column", column) if key in points.table}
    written = write_report(
        points,
        out,
        figures=figures,
        uncertainty=uncertainty,
        coverage=coverage,
        corrections={key: value for key, value in given.items() if has_plan and is_plan_setting(key)},
        sources=sources,
        models=model,
        settings=({"tune": "true"} if tune else {}) | settings,
        by=[keys.get(tag, tag) for tag in by or ()],
        shadowing=shadowing.value if shadowing else None,
        intercept_per=intercept_per,
        train=dict(split_pairs("--train", train)),
        test=dict(split_pairs("--test", test)),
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
