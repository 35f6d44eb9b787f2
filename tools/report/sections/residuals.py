"""What the models leave unexplained, against distance."""

from collections.abc import Iterator

from rfwalk.tools.figures.fits import residuals_figure, squared_error_figure
from rfwalk.tools.report.document import Picture, Section, section
from rfwalk.tools.report.study import Case, Study
from rfwalk.tools.report.wording import thinning


def _of_case(case: Case) -> Iterator[Picture]:
    caption = (
        f"The residuals of {case.best.label}: each point's loss less the model's. A trend in their mean "
        f"shows where the model is wrong.{thinning(case.best.points)}"
    )
    yield Picture(case.name("residuals"), case.caption(caption), residuals_figure(case.best))
    caption = "Squared error against distance, averaged over runs of equally many points."
    yield Picture(case.name("squared-error"), case.caption(caption), squared_error_figure(case.leading(4)))


def residuals(study: Study) -> Section | None:
    return section("Residuals", [picture for case in study.cases for picture in _of_case(case)])
