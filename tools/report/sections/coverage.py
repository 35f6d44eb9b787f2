"""The best model's coverage, outdoors or over the floor plan."""

from collections.abc import Iterator

from rfwalk.processing.coverage.maps import CoverageMap
from rfwalk.tools.figures.coverage import coverage_figure
from rfwalk.tools.report.document import Block, Paragraph, Picture, Remarks, Section, section
from rfwalk.tools.report.study import Case, Study
from rfwalk.tools.report.wording import metres


def _of_map(case: Case, found: CoverageMap) -> Iterator[Block]:
    summary, percent = found.summary(), f"{found.locations_percent:g} %"
    reason = found.threshold.reason and f", as {found.threshold.reason}"
    text = (
        f"The threshold is {found.threshold.text}{reason}. On {summary['covered_percent']:.0f} % of the map "
        f"it is met with a probability of {percent} or more. On {summary['guessing_percent']:.0f} %, which "
        "is hatched, the measurements say little and the map is guessing."
    )
    if found.keep_out and found.keep_out.distance_m is not None:
        distance = metres(found.keep_out.distance_m)
        text += f" The keep-out distance for {found.keep_out.threshold.text} is {distance} m."
    yield Paragraph(case.caption(text))
    caption = f"Coverage by {found.title}: the map, its standard error, and the probability of coverage."
    yield Picture(case.name("coverage"), case.caption(caption), coverage_figure(found))
    yield Remarks("On the map", found.warnings, warning=True)


def coverage(study: Study) -> Section | None:
    maps = [(case, found) for case, found in study.maps if isinstance(found, CoverageMap)]
    blocks = [block for case, found in maps for block in _of_map(case, found)]
    hint = Paragraph(
        "For another threshold, floor or frequency, set coverage.max_loss_db, coverage.floor or "
        "coverage.frequency_mhz. The command rfwalk coverage also writes the map for a GIS."
    )
    return section("Coverage", [*blocks, hint]) if blocks else None
