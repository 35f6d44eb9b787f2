import re
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rfwalk.tools.inputs import LEFT_OUT_SHOWN, points_from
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
from rfwalk.tools.output import print_json, tell, warn

if TYPE_CHECKING:
    from rfwalk.campaigns.points import Points
    from rfwalk.processing.fitting.ranking import Ranking


class Distribution(StrEnum):
    gaussian = "gaussian"
    mixture = "mixture"


Models = Annotated[
    list[str] | None,
    typer.Option("--model", metavar="M", help="A model, or MODEL:VARIANT; see `rfwalk models`. Repeats."),
]
Shadowing = Annotated[Distribution | None, typer.Option("--shadowing", help="Force the distribution.")]
Tune = Annotated[bool, typer.Option("--tune", help="Fit an offset and a slope on top of standard models.")]
InterceptPer = Annotated[
    str | None,
    typer.Option("--intercept-per", metavar="TAG", help="One intercept for each receiver or run."),
]
Train = Annotated[
    list[str] | None, typer.Option("--train", metavar="TAG=VALUE", help="Fit to these rows. Repeats.")
]
Test = Annotated[
    list[str] | None,
    typer.Option("--test", metavar="TAG=VALUE", help="Score on these rows, and do not fit to them."),
]


def fit_options(
    points: "Points",
    settings: dict[str, str],
    *,
    tune: bool,
    intercept_per: str | None,
    column: list[str] | None,
    by: list[str] | None = None,
    shadowing: Distribution | None = None,
    train: list[str] | None = None,
    test: list[str] | None = None,
) -> dict[str, Any]:
    """A command's options, as `fit_models` takes them. A tag may go by the header that --column mapped."""
    from rfwalk.campaigns.tables.where import conditions

    keys = {header: key for key, header in split_pairs("--column", column) if key in points.table}
    return {
        "settings": ({"tune": "true"} if tune else {}) | settings,
        "by": [keys.get(tag, tag) for tag in by or ()],
        "shadowing": shadowing.value if shadowing else None,
        "intercept_per": intercept_per,
        "train": conditions(split_pairs("--train", train)),
        "test": conditions(split_pairs("--test", test)),
    }


def tell_how_fitted(ranking: "Ranking", points: "Points", *, choose_with: str = "--by {}") -> None:
    """What the fit left out beyond what reading did, and what to distrust.

    `choose_with` is how the command fits one value of a tag by itself.
    """
    causes: dict[str, list[str]] = {}
    for row in ranking.left_out[len(points.left_out) :]:
        causes.setdefault(row.cause, []).append(row.place)
    for cause, places in causes.items():
        more = len(places) - LEFT_OUT_SHOWN
        tell(
            f"Left out, as {cause}: {', '.join(places[:LEFT_OUT_SHOWN])}{f' and {more:,} more' * (more > 0)}."
        )
    for warning in ranking.warnings:
        warn(re.sub(r"(?<=each with )--by (\w+)", lambda found: choose_with.format(found[1]), warning))


@command("fit", panel="Analyse", example="rfwalk fit walk.csv --set frequency_mhz=580")
def fit(
    source: PointsFile,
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
    """Fit path-loss models, and rank them by their error on held-out blocks.

    Without --model it fits all that the columns allow. --set on a parameter holds it fixed.
    """
    from rfwalk.processing.fitting.ranking import fit_models
    from rfwalk.processing.fitting.summary import ranking_summary
    from rfwalk.tools.fit_text import print_ranking

    points, settings = points_from(
        source, column=column, where=where, sheet=sheet, settings=settings_from(set_), floor_plan=floor_plan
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
    ranking = fit_models(points, model, **options)
    tell_how_fitted(ranking, points)
    if as_json:
        print_json(ranking_summary(ranking))
        shown = list(ranking.fits) if model else [fits[0] for fits in ranking.groups]
    else:
        shown = print_ranking(ranking, asked=bool(model))
    for warning in dict.fromkeys(warning for one in shown for warning in one.warnings):
        warn(warning)
    for lacking in dict.fromkeys(map(str, ranking.not_fitted)) if model else ():
        warn(f"Not fitted: {lacking}.")
