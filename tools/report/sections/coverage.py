"""The best model's coverage, outdoors or over the floor plan."""

from collections.abc import Iterator

from rfwalk.processing.coverage.maps import CoverageMap
from rfwalk.tools.figures.coverage import coverage_figure
from rfwalk.tools.report.document import Block, Paragraph, Picture, Remarks, Section, section
from rfwalk.tools.report.study import Case, Study
from rfwalk.tools.report.wording import metres


def _of_map(case: Case, found: CoverageMap) -> Iterator[Block]:
    summary, percent = found.summary(), f"{found.locations_percent:g} %"
    threshold = found.threshold
    text = f"The threshold is {threshold.text}."
    if threshold.reason:
        text = f"No receiver was named, so coverage is taken as {threshold.text} or less: {threshold.reason}."
    text += (
        f" On {summary['covered_percent']:.0f} % of the map "
        f"the threshold is met with a probability of {percent} or more. "
        f"On {summary['guessing_percent']:.0f} %, which is hatched, the measurements say little "
        "and the map is guessing."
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
        "For your own threshold, set coverage.sensitivity_dbm or coverage.max_loss_db; for another map, "
        "coverage.floor or coverage.frequency_mhz. The command rfwalk coverage also writes the map for a GIS."
    )
    return section("Coverage", [*blocks, hint]) if blocks else None
