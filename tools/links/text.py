"""Links in the terminal."""

from collections.abc import Sequence

from rfwalk.processing.link.planner import PlannedLink
from rfwalk.tools.links import wording
from rfwalk.tools.output import print_table

_SIMULATED = "The model is fitted to simulated data."


def _print_rows(headers: Sequence[str], rows: wording.Rows) -> None:
    if not rows:
        return
    text_columns = sum(any(isinstance(cell, str) for cell in column) for column in zip(*rows, strict=True))
    texts = [
        [cell if isinstance(cell, str) else "" if cell is None else f"{cell:z.2f}" for cell in row]
        for row in rows
    ]
    print()
    print_table(headers, texts, text_columns=text_columns)


def _print_facts(title: str, facts: wording.Facts) -> None:
    if facts:
        print(title)
        print_table([], facts, text_columns=2)


def print_link(planned: PlannedLink) -> None:
    _print_facts(f"{planned.link.name}: {wording.heading(planned)}", wording.model_facts(planned))
    _print_rows(wording.BUDGET_HEADERS, wording.budget_rows(planned))
    _print_rows(wording.MEASURED_HEADERS, wording.measured_rows(planned))
    _print_facts("\nProbability", wording.chance_facts(planned))
    _print_facts("\nThe path", wording.path_facts(planned))
    _print_facts(f"\n{wording.what_if_title(planned)}", wording.what_if_facts(planned))
    print(f"\n{wording.answer(planned)}{f' {_SIMULATED}' * planned.simulated}")


def print_links(links: Sequence[PlannedLink]) -> None:
    _print_rows(*wording.overview(links))
    if any(planned.simulated for planned in links):
        print(_SIMULATED)
