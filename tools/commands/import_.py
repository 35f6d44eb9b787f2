from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.inputs import read_rows, refuse_unused, tell_how_read
from rfwalk.tools.options import Column, FloorPlan, Json, Set, Sheet, Where, command, settings_from
from rfwalk.tools.output import print_json

if TYPE_CHECKING:
    from rfwalk.campaigns.points import Points
    from rfwalk.campaigns.tables.load import Loaded


def _names(paths: list[Path]) -> list[str]:
    """The shortest kind of name that tells the files apart."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A file is named twice, which would count its points twice.")
    kinds = [path.stem for path in paths], [path.name for path in paths], [path.as_posix() for path in paths]
    return next(names for names in kinds if len(set(names)) == len(paths))


def _as_one(sources: dict[str, "Points"], out: Path) -> "Points":
    from rfwalk.campaigns.tables.merge import merged

    return merged(sources, name=out.stem) if len(sources) > 1 else next(iter(sources.values()))


def _to_store(sources: dict[str, "Loaded"], counted: "Points", out: Path) -> "Points":
    """With a floor plan in the campaign, walls are counted on reading, so that a correction repairs them."""
    if not counted.attachments:
        return counted
    observed = _as_one({name: loaded.uncounted or loaded.points for name, loaded in sources.items()}, out)
    return replace(observed, attachments=counted.attachments)


@command("import", panel="Data", example='rfwalk import walk.xlsx --column "rss_dbm=Level" --out walk.h5')
def import_(
    inputs: Annotated[list[Path], typer.Argument(metavar="TABLE...", help="Tables or campaigns.")],
    out: Annotated[Path, typer.Option("--out", metavar="C.h5", help="The new campaign.")],
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    floor_plan: FloorPlan = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Make a campaign of a table, or merge several tables and campaigns.

    Reads CSV, TSV, text columns, XLSX, XLS, XLSB, ODS, MAT and Wireless InSite .p2m.
    """
    from rfwalk.campaigns.store import create_campaign
    from rfwalk.campaigns.tables.load import is_campaign

    if out.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"--out {out}: a campaign's name ends in .h5. For other formats, use: rfwalk export")
    sources = {}
    any_table = not all(map(is_campaign, inputs))
    for name, path in zip(_names(inputs), inputs, strict=True):
        for_tables_only = any_table and is_campaign(path)
        loaded, unused = read_rows(
            path,
            column=None if for_tables_only else column,
            where=where,
            sheet=None if for_tables_only else sheet,
            settings=settings_from(set_),
            floor_plan=floor_plan,
        )
        refuse_unused(unused)
        sources[name] = loaded
    points = _as_one({name: loaded.points for name, loaded in sources.items()}, out)
    tell_how_read(points)
    create_campaign(out, _to_store(sources, points, out))
    lost = int((~points.detected).sum())
    if as_json:
        print_json(
            {
                "out": out,
                "points": len(points),
                "not_detected": lost,
                "left_out": len(points.left_out),
                "left_out_rows": points.left_out,
                "columns": list(points.table.columns),
                "simulated": points.simulated,
                "notes": points.notes,
                "warnings": points.warnings,
            }
        )
    else:
        kind = "simulated points" if points.simulated else "points"
        print(
            f"Wrote {out}: {len(points):,} {kind}, {lost:,} not detected, {len(points.left_out):,} left out."
        )
