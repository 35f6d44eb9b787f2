"""The leading models written out, and against the points stop by stop."""

from collections.abc import Iterator

from rfwalk.processing.fitting.fit import Fit
from rfwalk.tools.figures.fits import MARKERS_A_PANEL, stops_figure
from rfwalk.tools.report.document import Block, Cell, Picture, Section, Table, section
from rfwalk.tools.report.study import Case, Study
from rfwalk.tools.report.wording import PARAMETER_HEADERS, frequencies_text, parameter_rows, thinning

_INDOOR = ("wall-window-door", "mwf", "extended-lam", "p1238", "log-distance", "lam")
_MOST_PANELS = 8
_LEADING = 4


def _shown(case: Case) -> list[Fit]:
    """The leading models, and where walls were counted the indoor ones, as the thesis compares them."""
    indoor = [fit for fit in case.fits if fit.name in _INDOOR and not fit.is_standard]
    chosen = {*case.headline, *(indoor if case.best.points.materials else [])}
    for fit in case.fits:
        if len(chosen) < _LEADING or (len(chosen) % 2 and len(chosen) < _MOST_PANELS):
            chosen.add(fit)
    return [fit for fit in dict.fromkeys([*case.fits, *case.headline]) if fit in chosen]


def _equations(case: Case) -> Table:
    fitted = [fit for fit in case.fits if not fit.is_standard or fit.estimate.setup.tuned]
    rows: list[list[Cell]] = [
        [fit.label, ", or ".join(filter(None, [fit.equation, fit.ln_equation])), fit.model.source]
        for fit in dict.fromkeys([*fitted, *case.headline])
    ]
    caption = "The fitted equations, in dB, with d in metres. FS is the loss in free space."
    return Table(case.name("equations"), case.caption(caption), ["Model", "Equation", "Source"], rows)


def _parameters(case: Case) -> Table:
    fits = [fit for fit in _shown(case) if fit is not case.best and fit.intervals]
    rows: list[list[Cell]] = [[fit.label, row[0], *row[2:]] for fit in fits for row in parameter_rows(fit)]
    headers = ["Model", PARAMETER_HEADERS[0], *PARAMETER_HEADERS[2:]]
    caption = case.caption("The parameters of the other models that are drawn.")
    return Table(case.name("parameters"), caption, headers, rows).without_empty_columns()


def _stops(study: Study, case: Case) -> Picture:
    fits = _shown(case)
    caption = "The models against the points, stop by stop"
    if study.frequencies:
        # Three levels at each stop would hide the models, so one frequency stands for all.
        first = study.frequencies[0]
        fits = [own for fit in fits if (own := first.fit_of(fit.label))] or first.headline
        caption += f", fitted at {frequencies_text(first.best.points)}"
    caption = case.caption(f"{caption}.{thinning(fits[0].points, MARKERS_A_PANEL)}")
    return Picture(case.name("stop-by-stop"), caption, stops_figure(fits))


def _of_case(study: Study, case: Case) -> Iterator[Block]:
    yield _stops(study, case)
    yield _equations(case)
    yield _parameters(case)


def fits(study: Study) -> Section | None:
    return section("The fits", [block for case in study.cases for block in _of_case(study, case)])
