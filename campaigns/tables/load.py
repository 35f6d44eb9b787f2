"""The way in: points from a campaign or from any table, and plain tables for other readers."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import is_hdf5
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables.constants import with_settings
from rfwalk.campaigns.tables.convert import Loaded, to_points
from rfwalk.campaigns.tables.options import is_plan_setting, is_table_setting, options_from
from rfwalk.campaigns.tables.source import read_table
from rfwalk.campaigns.tables.table import Table
from rfwalk.campaigns.tables.where import Where, column_named, conditions, keep_rows

__all__ = ["Loaded", "Table", "is_campaign", "is_table_setting", "load_points", "load_rows", "load_table"]


def is_campaign(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5") or is_hdf5(path)


def load_table(
    path: str | Path, *, sheet: str | None = None, settings: Mapping[str, Any] | None = None
) -> Table:
    """The cells of a table of any kind. `settings` may give its `encoding`, `separator` and `decimal`."""
    return read_table(Path(path), sheet, options_from(settings or {}))


def _kept(points: Points, where: Where, path: Path) -> Points:
    wanted = conditions(where)
    if not wanted:
        return points
    columns = {name: column_named(points.table, name, name=str(path)) for name in wanted}
    return points.rows(keep_rows(columns, wanted, name=str(path)))


def _campaign_points(path: Path, settings: Mapping[str, Any]) -> Points:
    from rfwalk.campaigns.campaign import open_campaign

    campaign = open_campaign(path)
    # In a campaign without a plan, a key such as transmitter.x_m is a column, as it is in a table.
    corrections = {key: value for key, value in settings.items() if campaign.plan and is_plan_setting(key)}
    options = options_from({key: value for key, value in settings.items() if key not in corrections})
    if options.limits or options.encoding or options.separator or options.decimal or options.not_detected:
        raise InputError(f"{path} is a campaign: its limits and its text were settled when it was made.")
    points = campaign.points(corrections)
    if options.from_positions:
        points = replace(points, observed=points.observed.drop(columns="distance_m", errors="ignore"))
    return with_settings(points, options)


def load_rows(
    path: str | Path,
    *,
    columns: Mapping[str, str] | None = None,
    where: Where = (),
    sheet: str | None = None,
    settings: Mapping[str, Any] | None = None,
    need_level: bool | None = True,
) -> Loaded:
    """`load_points`, with the table's own rows beside the points."""
    path = Path(path)
    if is_campaign(path):
        if columns or sheet is not None:
            raise InputError(f"{path} is a campaign, so --column and --sheet do not apply to it.")
        points = _kept(_campaign_points(path, settings or {}), where, path)
        return Loaded(points, None, np.ones(len(points), dtype=bool))
    options = options_from(settings or {})
    table = read_table(path, sheet, options)
    return to_points(table, columns=columns or {}, where=where, options=options, need_level=need_level)


def load_points(
    path: str | Path,
    *,
    columns: Mapping[str, str] | None = None,
    where: Where = (),
    sheet: str | None = None,
    settings: Mapping[str, Any] | None = None,
    need_level: bool | None = True,
) -> Points:
    """The points of a campaign or a table. The arguments are those of --column, --where, --sheet and --set.

    `need_level=False` admits a table with no power or loss, such as a route or places to predict at.
    None admits one too, but checks the power or loss if there is any.
    """
    return load_rows(
        path, columns=columns, where=where, sheet=sheet, settings=settings, need_level=need_level
    ).points
