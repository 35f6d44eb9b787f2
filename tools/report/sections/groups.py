"""Groups compared: those of `--by`, or else the frequencies and the tags that look like conditions."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rfwalk.campaigns.columns import FIXED, WALLS
from rfwalk.campaigns.points import Points
from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.fitting.sample import MIN_POINTS, matching
from rfwalk.processing.statistics.censoring import expected_residuals_db
from rfwalk.tools.figures.comparison import groups_figure, parameter_figure
from rfwalk.tools.figures.parts import MOST_MARKERS
from rfwalk.tools.figures.style import COLOURS
from rfwalk.tools.report.document import (
    Block,
    Cell,
    Heading,
    Number,
    Paragraph,
    Picture,
    Section,
    Table,
    section,
)
from rfwalk.tools.report.study import LOG_DISTANCE, Case, Study
from rfwalk.tools.report.wording import group_label, parameter, thinning, with_interval

_MOST_TAGS = 3
_MOST_VALUES = 8
_MOST_COLUMNS = 12
_MOST_ROWS_DRAWN = 40
_CONDITION = re.compile(r"orient|polari[sz]|antenna|(^|[^a-z])n?los($|[^a-z])|sight", re.IGNORECASE)
_NO_CONDITION = re.compile(
    r"note|comment|remark|flags|^(method|port|locked|fix_.*|.*_detected)$", re.IGNORECASE
)


def tags_to_compare(points: Points) -> list[str]:
    """Text that nearly all points have, in a few values. A number counts if it names the antenna or sight."""
    tags = []
    for name, column in points.table.items():
        tag = str(name)
        if tag in FIXED or tag.startswith(WALLS) or _NO_CONDITION.search(tag):
            continue
        if column.dtype.kind in "iuf" and not _CONDITION.search(tag):
            continue
        codes, values = pd.factorize(column)
        if 1 < len(values) <= _MOST_VALUES and (codes >= 0).mean() > 0.8:
            tags += [tag] * int((np.bincount(codes[codes >= 0]) >= MIN_POINTS).sum() > 1)
    return sorted(tags, key=lambda tag: not _CONDITION.search(tag))[:_MOST_TAGS]


def _header(tag: str) -> str:
    return "Frequency" if tag == "frequency" else tag


def _offset_db(pooled: Fit | None, case: Case) -> float | None:
    if pooled is None or not (rows := matching(pooled.points, case.best.group)).any():
        return None
    residuals_db = expected_residuals_db(pooled.residuals_db, pooled.sample.censored, pooled.sigma_db)
    return float(residuals_db[rows].mean())


def _lines(tag: str, cases: Sequence[Case], pooled: Fit | None) -> Iterator[Block]:
    lines = [(group_label(case.best.group), case, case.log_distance) for case in cases if case.log_distance]
    rows: list[list[Cell]] = [
        [
            label,
            len(fit.points),
            *with_interval(fit, "exponent"),
            Number(fit.parameters.get("intercept_db")),
            parameter("sigma_db", fit.sigma_db),
            Number(_offset_db(pooled, case), "+.2f"),
        ]
        for label, case, fit in lines
    ]
    headers = [_header(tag), "Points", "n", "95 % from", "95 % to", "Intercept (dB)", "σ (dB)", "Offset (dB)"]
    caption = f"Log-distance by {tag}."
    if pooled:
        caption += f" Offset: the group's mean loss above {pooled.label} as fitted to all the points."
    yield Table(f"by-{tag}", caption, headers, rows).without_empty_columns()
    if 1 < len(lines) <= len(COLOURS):
        largest = max((fit.points for _, _, fit in lines), key=len)
        sample = thinning(largest, MOST_MARKERS // len(lines))
        figure = groups_figure({label: fit for label, _, fit in lines})
        yield Picture(f"by-{tag}", f"Loss against distance by {tag}, with log-distance.{sample}", figure)
    if 1 < len(lines) <= _MOST_ROWS_DRAWN:
        figure = parameter_figure([(label, fit, "exponent") for label, _, fit in lines], xlabel="Exponent n")
        yield Picture(f"exponent-by-{tag}", f"The exponent by {tag}, with its 95 % interval.", figure)


def _models(tag: str, cases: Sequence[Case]) -> Iterator[Block]:
    labels = [group_label(case.best.group) for case in cases]
    rows: list[list[Cell]] = [
        [label, case.best.label, Number(case.best.cv_rmse_db), case.best.equation]
        for label, case in zip(labels, cases, strict=True)
    ]
    headers = [_header(tag), "Best model", "Held-out RMSE (dB)", "Equation"]
    yield Table(f"best-by-{tag}", f"The best model by {tag}.", headers, rows)
    if len(cases) <= _MOST_COLUMNS:
        fits = [{fit.label: fit for fit in case.fits} for case in cases]
        rows = [
            [model, *(Number(own[model].scores.std_db if model in own else None) for own in fits)]
            for model in dict.fromkeys(model for own in fits for model in own)
        ]
        caption = f"The standard deviation σ of the error, in dB, by model and {tag}."
        yield Table(f"sigma-by-{tag}", caption, ["Model", *labels], rows)


def _comparisons(study: Study) -> Iterator[Block]:
    if study.ranking is None:
        return
    best = study.ranking.best
    if best.group:
        tag = " and ".join(best.group).replace("frequency_mhz", "frequency")
        yield from _models(tag, study.groups)
        yield from _lines(tag, study.groups, None)
        return
    if len(study.frequencies) > 1:
        yield Heading("By frequency")
        yield from _models("frequency", study.frequencies)
        yield from _lines("frequency", study.frequencies, best)
    for tag in tags_to_compare(study.ranking.points):
        ranking = study.refit([LOG_DISTANCE], by=[tag])
        if ranking and len(cases := study.cases_of(ranking)) > 1:
            yield Heading(f"By {tag}")
            yield from _lines(tag, cases, best)
            if ranking.left_out[len(study.points.left_out) :]:
                yield Paragraph("A group with too few points or distances to fit is not shown.")


def groups(study: Study) -> Section | None:
    return section("Groups compared", _comparisons(study))
