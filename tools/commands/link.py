from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.commands.fit import tell_how_fitted
from rfwalk.tools.inputs import tell_how_read
from rfwalk.tools.options import Json, Set, command, settings_from
from rfwalk.tools.output import print_json, progress, tell, warn

if TYPE_CHECKING:
    from rfwalk.processing.link.load import Row
    from rfwalk.processing.link.planner import PlannedLink

_PLOTS = (".png", ".pdf", ".svg")
_PAGES = (".html", ".htm")
_TABLES = (".csv", ".tsv", ".xlsx", ".mat")
_WORTH_A_BAR = 50


@command("link", panel="Plan", example="rfwalk link link.toml --set power_dbm=30 --out link.html")
def link(
    source: Annotated[
        Path, typer.Argument(metavar="LINK", help="A link, as a TOML file, or a table of them.")
    ],
    links: Annotated[
        Path | None,
        typer.Option("--links", metavar="TABLE", help="One link a row. Its cells replace the file's keys."),
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            "--out",
            metavar="FILE",
            help="A report (.html), a plot (.png, .pdf, .svg) or a table (.csv, .tsv, .xlsx, .mat). Repeats.",
        ),
    ] = None,
    profile_out: Annotated[
        Path | None,
        typer.Option("--profile-out", metavar="FILE", help="The profile and its clearances, as a table."),
    ] = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Work out a link's budget, its clearance, its probability of holding, and what would improve it.

    --set replaces any key of the file, as in `--set receiver.height_m=12` or `--set model.name=two-ray`.
    """
    from rfwalk.processing.link.load import load_links, table_of_links
    from rfwalk.processing.link.summary import link_summary
    from rfwalk.tools.links.text import print_link, print_links

    settings = settings_from(set_) | ({"links": str(links.resolve())} if links else {})
    table, rows = table_of_links(source, settings), load_links(source, settings)
    _check_outputs(out or [], profile_out, rows=rows, table=table)
    planned, of_measurements = _planned(rows)
    if profile_out:
        _write_profile(planned[0], profile_out)
    for path in out or []:
        _write(planned, path, table=table, of_measurements=of_measurements)
    if as_json:
        print_json({"links": list(map(link_summary, planned))} if table else link_summary(planned[0]))
    elif table:
        print_links(planned)
    else:
        print_link(planned[0])


def _check_outputs(
    outs: list[Path], profile_out: Path | None, *, rows: list["Row"], table: Path | None
) -> None:
    if profile_out and table:
        raise InputError("--profile-out writes the profile of one link, and this is a table of links.")
    inputs = {table, *(row.link.profile for row in rows), *(row.link.model.source for row in rows)}
    taken = {path.resolve() for path in inputs if path}
    wanted = [(path, _PAGES + _PLOTS + _TABLES) for path in outs]
    for path, known in [*wanted, (profile_out, _TABLES)] if profile_out else wanted:
        if path.suffix.lower() not in known:
            raise InputError(
                f"{path}: the extension chooses the format, and must be one of {', '.join(known)}."
            )
        if path.resolve() in taken:
            raise InputError(f"{path} is an input, or is named twice. Choose another name.")
        taken.add(path.resolve())


def _planned(rows: list["Row"]) -> tuple[list["PlannedLink"], list[str]]:
    """The links, and the warnings on the measurements behind them. All remarks are told here."""
    from rfwalk.processing.link.planner import Planner
    from rfwalk.tools.links.wording import remarks_of

    planner, planned = Planner(), []
    if len(rows) < _WORTH_A_BAR:
        planned = list(map(planner.plan, rows))
    else:
        with progress("Links", len(rows)) as show:
            for row in rows:
                planned.append(planner.plan(row))
                show(len(planned))
    of_measurements: list[str] = []
    for points, ranking in planner.fitted:
        tell_how_read(points)
        tell_how_fitted(ranking, points, choose_with="where.{} = VALUE under [model]")
        of_measurements += [*points.warnings, *ranking.warnings]
    if rows[0].tags:
        tell(f"These columns do not enter the budget, and are kept as tags: {', '.join(rows[0].tags)}.")
    for note in remarks_of(planned, warnings=False):
        tell(note)
    for warning in remarks_of(planned, warnings=True):
        warn(warning)
    return planned, list(dict.fromkeys(of_measurements))


def _write_profile(planned: "PlannedLink", path: Path) -> None:
    from rfwalk.campaigns.export import write_frame
    from rfwalk.processing.link.summary import profile_frame

    if planned.budget.site.path is None:
        raise InputError("--profile-out needs a link with a profile, terrain or an obstacle.")
    write_frame(profile_frame(planned.budget.site.path), path)
    tell(f"Wrote {path}.")


def _write(
    planned: list["PlannedLink"], path: Path, *, table: Path | None, of_measurements: list[str]
) -> None:
    first = planned[0]
    if path.suffix.lower() in _TABLES:
        from rfwalk.campaigns.export import write_frame
        from rfwalk.processing.link.summary import links_frame

        write_frame(links_frame(planned), path)
    elif path.suffix.lower() in _PLOTS:
        from rfwalk.tools.figures.link import margins_figure, profile_figure, range_figure
        from rfwalk.tools.figures.style import save_figure

        draw = profile_figure if first.budget.site.path else range_figure
        save_figure(margins_figure(planned) if table else draw(first), path)
    else:
        from rfwalk.tools.links.document import link_document, links_document
        from rfwalk.tools.report.render import write_document

        if table:
            write_document(links_document(table.stem, planned, of_measurements), path)
        else:
            write_document(link_document(first, of_measurements), path)
    tell(f"Wrote {path}.")
