"""Whether one slope is enough: the two-zone split, and the number of intervals."""

from collections.abc import Iterator

from rfwalk.processing.fitting.fit import Fit
from rfwalk.tools.figures.fits import interval_count_figure, loss_figure, split_figure
from rfwalk.tools.report.document import Block, Paragraph, Picture, Section, section
from rfwalk.tools.report.study import Case, Study
from rfwalk.tools.report.wording import counted, parameter, thinning


def _against_one_slope(case: Case, fit: Fit) -> str:
    line = case.log_distance
    if line is None or line.cv_rmse_db is None or fit.cv_rmse_db is None:
        return ""
    return (
        f" With that choice made anew for each held-out block, its error is {fit.cv_rmse_db:.2f} dB, against "
        f"{line.cv_rmse_db:.2f} dB for one slope."
    )


def _two_zone(case: Case, fit: Fit) -> Iterator[Block]:
    value = {name: parameter(name, number) for name, number in fit.parameters.items()}
    text = (
        f"The two-zone model splits the points at {value['split_m']} m. Up to there, n = "
        f"{value['near_exponent']} and σ = {value['near_sigma_db']} dB; beyond, n = {value['far_exponent']} "
        f"and σ = {value['far_sigma_db']} dB."
    )
    yield Paragraph(case.caption(text + _against_one_slope(case, fit)))
    caption = f"The two-zone fit, with each zone's σ.{thinning(fit.points)}"
    yield Picture(case.name("two-zone"), case.caption(caption), loss_figure([fit], band=True))
    if fit.curve:
        caption = (
            "σ on each side of every split tried. The split is where they differ most, so there always is "
            "one, even on a site that has no zones."
        )
        figure = split_figure(fit.curve, simulated=fit.points.simulated)
        yield Picture(case.name("two-zone-split"), case.caption(caption), figure)


def _mild(case: Case, fit: Fit) -> Iterator[Block]:
    count = int(fit.parameters["k"] or 1)
    text = f"The multiple-interval model (mild) takes {counted(count, 'interval')} of distance."
    yield Paragraph(case.caption(text + _against_one_slope(case, fit) * (count > 1)))
    if count > 1:
        caption = f"A log-distance line in each of {count} intervals.{thinning(fit.points)}"
        yield Picture(
            case.name("intervals"), case.caption(caption), loss_figure([fit], [f"mild, K = {count}"])
        )
    if fit.curve and len(fit.curve.x) > 1:
        caption = "Error against the number of intervals. K is where the held-out error is least."
        figure = interval_count_figure(fit.curve, simulated=fit.points.simulated)
        yield Picture(case.name("interval-count"), case.caption(caption), figure)


def zones(study: Study) -> Section | None:
    blocks: list[Block] = []
    for case in study.cases:
        for name, describe in ("two-zone", _two_zone), ("mild", _mild):
            if fit := case.fit_of(name):
                blocks += describe(case, fit)
    return section("Zones and intervals", blocks)
