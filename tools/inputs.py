"""Reading a command's INPUT, and telling the user how it was read."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.tools.options import split_pairs
from rfwalk.tools.output import tell, warn

if TYPE_CHECKING:
    from rfwalk.campaigns.points import Points
    from rfwalk.campaigns.tables.load import Loaded

LEFT_OUT_SHOWN = 10


def tell_how_read(points: "Points") -> None:
    for note in points.notes:
        tell(note)
    for warning in points.warnings:
        warn(warning)
    for row in points.left_out[:LEFT_OUT_SHOWN]:
        tell(f"{row}. The row is left out.")
    if count := len(points.left_out):
        more = f", of which the first {LEFT_OUT_SHOWN} are named above" if count > LEFT_OUT_SHOWN else ""
        tell(f"Rows left out: {count:,}{more}.")


def refuse_unused(settings: dict[str, str]) -> None:
    """For a command that has no settings but those of its input."""
    from rfwalk.campaigns.columns import NUMERIC
    from rfwalk.campaigns.tables.options import LIMITS

    for key in settings:
        raise InputError(
            f"--set {key}: there is no such column or setting.{did_you_mean(key, [*NUMERIC, *LIMITS])}"
        )


def refuse_overwriting(out: Path, *inputs: Path | None) -> None:
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} is also an input. Choose another name.")


def _columns(column: list[str] | None) -> dict[str, str]:
    columns: dict[str, str] = {}
    for key, header in split_pairs("--column", column):
        if columns.setdefault(key, header) != header:
            raise InputError(
                f"--column {key} is given twice. To stack columns, write {key}={columns[key]},{header}"
            )
    return columns


def read_rows(
    path: Path,
    *,
    column: list[str] | None = None,
    where: list[str] | None = None,
    sheet: str | None = None,
    settings: dict[str, str],
    floor_plan: Path | None = None,
    need_level: bool | None = True,
) -> tuple["Loaded", dict[str, str]]:
    """The points and the table's own rows, and the settings that were not about reading. Prints nothing."""
    from rfwalk.campaigns.tables.load import is_table_setting, load_rows

    unused = {key: value for key, value in settings.items() if not is_table_setting(key)}
    loaded = load_rows(
        path,
        columns=_columns(column),
        where=split_pairs("--where", where),
        sheet=sheet,
        settings={key: value for key, value in settings.items() if key not in unused},
        need_level=need_level,
    )
    if "terrain" in unused:
        from rfwalk.processing.terrain.terrain import open_terrain, with_terrain

        loaded = replace(loaded, points=with_terrain(loaded.points, open_terrain(unused.pop("terrain"))))
    if floor_plan or any(name.startswith("floor_plan") for name in loaded.points.attachments):
        from rfwalk.processing.floorplan.points import is_floor_plan_setting, with_floor_plan

        own = {key: unused.pop(key) for key in list(unused) if is_floor_plan_setting(key)}
        loaded = replace(
            loaded, points=with_floor_plan(loaded.points, floor_plan, own), uncounted=loaded.points
        )
    return loaded, unused


def rows_from(path: Path, **options: Any) -> tuple["Loaded", dict[str, str]]:
    """`read_rows`, telling the user how the input was read."""
    loaded, unused = read_rows(path, **options)
    tell_how_read(loaded.points)
    return loaded, unused


def points_from(
    path: Path,
    *,
    column: list[str] | None = None,
    where: list[str] | None = None,
    sheet: str | None = None,
    settings: dict[str, str],
    floor_plan: Path | None = None,
    need_level: bool | None = True,
) -> tuple["Points", dict[str, str]]:
    """The points, and the settings that were not about reading them."""
    loaded, unused = rows_from(
        path,
        column=column,
        where=where,
        sheet=sheet,
        settings=settings,
        floor_plan=floor_plan,
        need_level=need_level,
    )
    return loaded.points, unused
