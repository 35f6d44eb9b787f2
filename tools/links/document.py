"""The report of one link, or of many."""

from collections.abc import Iterator, Sequence

from rfwalk.processing.link.planner import PlannedLink
from rfwalk.tools.figures.link import levels_figure, margins_figure, profile_figure, range_figure
from rfwalk.tools.links import wording
from rfwalk.tools.report.document import (
    Block,
    Cell,
    Document,
    Facts,
    Heading,
    Number,
    Paragraph,
    Picture,
    Remarks,
    Table,
    section,
)
from rfwalk.tools.report.wording import capped

MOST_IN_FULL = 12
"""Of more links than this, only those with the least margin are shown in full."""


def _table(name: str, caption: str, headers: Sequence[str], rows: wording.Rows) -> Table:
    cells: list[list[Cell]] = [
        [c if c is None or isinstance(c, str) else Number(c) for c in row] for row in rows
    ]
    return Table(name, caption, headers, cells)


def _remarks(links: Sequence[PlannedLink], of_measurements: Sequence[str]) -> list[Block]:
    warnings = [*wording.remarks_of(links, warnings=True), *of_measurements]
    return [
        Remarks("What to distrust", capped(warnings), warning=True),
        Remarks("What was assumed", capped(wording.remarks_of(links, warnings=False))),
    ]


def _budget(planned: PlannedLink) -> Iterator[Block]:
    limits = planned.link.verdict
    caption = (
        f"The budget. A link is reliable from a margin of {limits.reliable_db:g} dB, fair from "
        f"{limits.fair_db:g} dB and poor from {limits.poor_db:g} dB."
    )
    yield Facts(wording.model_facts(planned))
    yield _table("budget", caption, wording.BUDGET_HEADERS, wording.budget_rows(planned))
    yield _table(
        "measured", "Measured beside predicted.", wording.MEASURED_HEADERS, wording.measured_rows(planned)
    )


def _path(planned: PlannedLink) -> Iterator[Block]:
    if planned.budget.site.path:
        caption = "The path. The ground is drawn raised by the earth's bulge, so that the ray is straight."
        yield Picture("profile", caption, profile_figure(planned))
        yield Facts(wording.path_facts(planned))


def _chance(planned: PlannedLink) -> Iterator[Block]:
    if planned.chance:
        yield Facts(wording.chance_facts(planned))
        yield Paragraph(
            "This is a share of places, not of time: it holds for paths of this length in surroundings like "
            "those behind the model. The three spreads are taken as independent."
        )


def _what_if(planned: PlannedLink) -> Iterator[Block]:
    yield Heading(wording.what_if_title(planned))
    yield Facts(wording.what_if_facts(planned))


def link_document(planned: PlannedLink, of_measurements: Sequence[str] = ()) -> Document:
    """`of_measurements` are the warnings on the points behind a fit."""
    levels = Picture("levels", "The level after each line of the budget.", levels_figure(planned))
    reach = Picture("range", "Received power against distance, by the model alone.", range_figure(planned))
    sections = [
        section(
            "Answer", [Paragraph(wording.answer(planned), lead=True), *_remarks([planned], of_measurements)]
        ),
        section("Budget", [*_budget(planned), levels]),
        section("Path", _path(planned)),
        section("Probability", _chance(planned)),
        section("What if", [*_what_if(planned), reach]),
    ]
    subtitle = f"Link report: {wording.heading(planned)}"
    return Document(planned.link.name, list(filter(None, sections)), subtitle, planned.simulated)


def links_document(title: str, links: Sequence[PlannedLink], of_measurements: Sequence[str] = ()) -> Document:
    verdicts = [planned.budget.verdict for planned in links]
    counts = ", ".join(f"{verdicts.count(verdict):,} {verdict}" for verdict in dict.fromkeys(verdicts))
    weakest = sorted(links, key=lambda planned: planned.budget.fade_margin_db)[:MOST_IN_FULL]
    blocks = [
        Paragraph(f"Verdicts: {counts}.", lead=True),
        *_remarks(links, of_measurements),
        _table("links", "The links.", *wording.overview(links)),
        Picture("margins", "Fade margins.", margins_figure(links)),
        Paragraph(f"The {MOST_IN_FULL} with the least margin follow.") if len(weakest) < len(links) else None,
    ]
    sections = [section("All links", blocks)]
    for planned in (one for one in links if one in weakest):
        lead = Paragraph(f"{wording.heading(planned)}. {wording.answer(planned)}")
        parts = [
            lead,
            *_budget(planned),
            *_path(planned),
            Facts(wording.chance_facts(planned)),
            *_what_if(planned),
        ]
        sections.append(section(planned.link.name, parts))
    simulated = any(planned.simulated for planned in links)
    return Document(title, list(filter(None, sections)), "Link report", simulated)
