"""Several tables and campaigns as one set of points."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rfwalk.campaigns.columns import WALLS
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables.cells import listed
from rfwalk.campaigns.tables.convert import SIMULATED

SOURCE = "source"


def _scale(points: Points) -> str:
    if not points.loss_is_relative:
        return "path loss"
    return "dBm without a transmit power" if points.has("rss_dbm") else "uncalibrated levels"


def _check_one_scale(sources: Mapping[str, Points]) -> None:
    scales = {_scale(points): name for name, points in sources.items() if len(points)}
    if len(scales) > 1:
        raise InputError(
            "These are not on one scale, so a fit across them would be wrong: "
            f"{'; '.join(f'{name} has {scale}' for scale, name in scales.items())}. First import each "
            "that lacks a path loss by itself, with --set tx_power_dbm=... or with --set anchor.point=... "
            "--set anchor.path_loss_db=..., and then merge the campaigns."
        )


def _labelled(name: str, points: Points, *, materials: set[str], mark_simulated: bool) -> pd.DataFrame:
    table = points.observed.reset_index(drop=True)
    table = table.assign(point=points.table["point"], detected=points.detected)
    earlier = table.get(SOURCE, pd.Series(None, table.index, dtype=object))
    table[SOURCE] = [name if pd.isna(own) else f"{name}/{own}" for own in earlier]
    if mark_simulated and SIMULATED not in table:
        table[SIMULATED] = points.simulated
    if points.materials:
        counted = table[[WALLS + material for material in points.materials]].notna().any(axis=1)
        for material in sorted(materials - set(points.materials)):
            table[WALLS + material] = np.where(counted, 0.0, np.nan)
    return table


def merged(sources: Mapping[str, Points], *, name: str) -> Points:
    """The points of all, with a `source` tag that holds their keys, and each number used once."""
    _check_one_scale(sources)
    parts = list(sources.values())
    materials = {material for points in parts for material in points.materials}
    simulated = [source for source, points in sources.items() if points.simulated]
    mixed = 0 < len(simulated) < len(parts)
    tables = [_labelled(*source, materials=materials, mark_simulated=mixed) for source in sources.items()]
    table = pd.concat(tables, ignore_index=True)
    notes = [f'Merged {listed(list(sources))}. The tag "{SOURCE}" says which each point came from.']
    warnings = []
    if not table["point"].is_unique:
        table = table.assign(source_point=table["point"], point=np.arange(1, len(table) + 1))
        notes.append('The points are numbered anew. The tag "source_point" holds their earlier numbers.')
    if any(points.materials and set(points.materials) != materials for points in parts):
        notes.append("Where a source counts walls, a material that it does not name counts as 0.")
    if any(points.campaign and points.campaign.plan for points in parts):
        notes.append("Plans, single readings and IQ stay in the measured campaigns, so keep those.")
    if mixed:
        warnings.append(f"Measured points are mixed with simulated ones, from {listed(simulated)}.")
    if parts[0].loss_is_relative:
        warnings.append(
            "The levels are not path losses, and compare only if one pair of radios made them all. "
            f"If not, fit with --by {SOURCE}"
        )
    same_files = all(points.attachments == parts[0].attachments for points in parts)
    if not same_files:
        notes.append("The sources' floor plans differ, so their wall counts are kept and the plans are not.")
    return Points(
        table,
        name=name,
        simulated=bool(simulated),
        notes=(*notes, *(f"{source}: {note}" for source, points in sources.items() for note in points.notes)),
        warnings=(
            *warnings,
            *(f"{source}: {text}" for source, one in sources.items() for text in one.warnings),
        ),
        left_out=tuple(row for points in parts for row in points.left_out),
        attachments=parts[0].attachments if same_files else {},
    )
