"""The models in order of their error on held-out blocks."""

from collections.abc import Iterator, Sequence

from rfwalk.processing.fitting.fit import Fit
from rfwalk.tools.figures.comparison import ranking_figure
from rfwalk.tools.report.document import (
    Block,
    Cell,
    Number,
    Paragraph,
    Picture,
    Remarks,
    Section,
    Table,
    section,
)
from rfwalk.tools.report.study import Case, Study

_MOST_DRAWN = 10
_METHOD = (
    "Each model is scored on blocks of the site that were held out of its fit, since near points share their "
    "shadowing. The data cannot tell models of one tier apart, so the simplest of them leads. An error is "
    "the point's loss less the model's."
)


def scores_table(name: str, caption: str, fits: Sequence[Fit], *, ranked: bool = True) -> Table:
    counts_differ = len({len(fit.points) for fit in fits}) > 1
    headers = ["Tier", "Model", "Points", "Held-out RMSE (dB)", "Test RMSE (dB)", "RMSE (dB)"]
    headers += ["Mean (dB)", "σ (dB)", "R²", "Over (%)", "Under (%)", "Outside range"]
    rows: list[list[Cell]] = [
        [
            fit.tier if ranked else None,
            fit.label,
            len(fit.points) if counts_differ else None,
            Number(fit.cv_rmse_db),
            Number(fit.test.rmse_db if fit.test else None),
            *map(Number, (fit.rmse_db, fit.scores.mean_db, fit.scores.std_db, fit.scores.r_squared)),
            Number(100 * fit.scores.share_over, ".0f"),
            Number(100 * fit.scores.share_under, ".0f"),
            fit.outside_range if any(other.outside_range for other in fits) else None,
        ]
        for fit in fits
    ]
    caption += " Over and under: the points whose loss it over- and underestimates."
    if any(fit.outside_range for fit in fits):
        caption += " Outside range: the points at which it is not valid."
    return Table(name, caption, headers, rows).without_empty_columns()


def _of_case(case: Case) -> Iterator[Block]:
    yield scores_table(case.name("ranking"), case.caption("The error of each model, best first."), case.fits)
    if len(case.fits) > 2:
        fits = [
            fit
            for fit in case.leading(_MOST_DRAWN)
            if fit in case.headline or fit.rmse_db <= 2 * case.best.rmse_db
        ]
        caption = "The error of the leading models, on held-out blocks and on the points fitted."
        yield Picture(case.name("ranking"), case.caption(caption), ranking_figure(fits))


def ranking(study: Study) -> Section | None:
    if study.ranking is None or not study.cases:
        return None
    lacking: dict[str, dict[str, None]] = {}
    for model in study.ranking.not_fitted:
        lacking.setdefault(model.lacks, {})[model.name.partition(":")[0]] = None
    not_fitted = Remarks(
        f"Not fitted{' in some groups' * (len(study.cases) > 1)}",
        [f"For want of {lacks}: {', '.join(names)}." for lacks, names in lacking.items()],
    )
    blocks = [block for case in study.cases for block in _of_case(case)]
    return section("Ranking", [Paragraph(_METHOD), *blocks, not_fitted])
