"""Path loss from uncalibrated levels, by a point whose loss is known."""

from dataclasses import replace

import numpy as np

from rfwalk.campaigns.derive import relative_loss_db
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Anchor
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.quality import SPOILING_FLAGS


def anchored(points: Points, anchor: Anchor) -> Points:
    """Each anchor sets the path loss of the points that share its frequency, its radio and its port."""
    table = points.table
    relative_db = relative_loss_db(table)
    loss_db = points.numbers("path_loss_db").copy()
    notes = []
    for point, known_db in zip(anchor.point, anchor.path_loss_db, strict=True):
        rows = np.flatnonzero(table["point"].to_numpy() == point)
        if len(rows) != 1:
            raise InputError(f"anchor.point: {points.name} has no single point {point}.")
        row = table.iloc[rows[0]]
        spoiled = set(SPOILING_FLAGS) & set(str(row.get("flags")).split())
        if spoiled or not row["detected"] or np.isnan(relative_db[rows[0]]):
            raise InputError(
                f"anchor.point: point {point} has no sound reading, so it cannot anchor the others."
            )
        alike = np.ones(len(table), bool)
        for column in "frequency_mhz", "serial", "port":
            if points.has(column):
                alike &= (table[column] == row[column]).to_numpy()
        loss_db[alike] = relative_db[alike] - relative_db[rows[0]] + known_db
        notes.append(
            f"The path loss of {alike.sum()} points is anchored to {known_db:g} dB at point {point}."
        )
    return replace(points.with_columns({"path_loss_db": loss_db}), notes=(*points.notes, *notes))
