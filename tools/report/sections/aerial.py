"""The air-to-ground standards beside the fit, where one end is aloft."""

from collections.abc import Iterator

import numpy as np

from rfwalk.processing.models.inputs import Inputs
from rfwalk.tools.figures.fits import loss_figure
from rfwalk.tools.report.document import Block, Picture, Section, section
from rfwalk.tools.report.sections.ranking import scores_table
from rfwalk.tools.report.study import Case, Study
from rfwalk.tools.report.wording import thinning

_STANDARDS = ("al-hourani", "tr36777")
# Transmitters stand on masts, and receivers seldom do.
_LEAST_TX_HEIGHT_M = 50
_LEAST_RX_HEIGHT_M = 20


def _of_case(study: Study, case: Case) -> Iterator[Block]:
    inputs = Inputs(case.best.points)
    if np.mean((inputs.tx_height_m >= _LEAST_TX_HEIGHT_M) | (inputs.rx_height_m >= _LEAST_RX_HEIGHT_M)) < 0.5:
        return
    models = [f"{name}:all" for name in _STANDARDS]
    settings = {key: value for key, value in study.settings_for(models).items() if key != "tune"}
    ranking = study.refit(models, points=case.best.points, by=(), settings=settings)
    if ranking is None:
        return
    fits = sorted(ranking.fits, key=lambda fit: fit.rmse_db)
    nearest = {fit.name: fit for fit in reversed(fits)}
    own = case.log_distance or case.best
    caption = (
        f"The nearest variants of Al-Hourani and 3GPP TR 36.777, beside {own.label}.{thinning(own.points)}"
    )
    figure = loss_figure([own, *(nearest[name] for name in _STANDARDS if name in nearest)])
    yield Picture(case.name("aerial-standards"), case.caption(caption), figure)
    caption = case.caption("The error of each air-to-ground standard, with its published numbers.")
    yield scores_table(case.name("aerial-standards"), caption, [own, *fits], ranked=False)


def aerial(study: Study) -> Section | None:
    return section(
        "Air-to-ground standards", [block for case in study.cases for block in _of_case(study, case)]
    )
