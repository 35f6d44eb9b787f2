"""A route: the stops of a walk, in order."""

from pathlib import Path

import numpy as np
import pandas as pd

from rfwalk.campaigns.columns import LEVELS
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.record import Row
from rfwalk.campaigns.tables.load import load_rows

SIMULATION_COLUMNS = ("true_loss_db", "true_shadowing_db")
"""What a route may tell the simulated radio. They are not stored."""
_PLACES = (["x_m", "y_m"], ["distance_m"], ["latitude", "longitude"])


def load_route(path: Path, plan: Plan) -> list[Row]:
    """Each stop's columns. A bad row is an error, as leaving it out would shift the rest."""
    placed = {
        f"tx_{key}": value
        for key in ("x_m", "y_m", "floor", "latitude", "longitude", "height_m")
        if (value := getattr(plan.transmitter, key)) is not None
    }
    own_columns = load_rows(path, need_level=False).points.observed.columns
    defaults = {key: value for key, value in placed.items() if key not in own_columns}
    loaded = load_rows(path, settings=defaults, need_level=False)
    points = loaded.points
    if points.left_out:
        raise InputError("\n".join(f"{row}. Mend or remove this stop." for row in points.left_out[:10]))
    table = points.observed.drop(columns=[*defaults, "detected"], errors="ignore")
    if "point" in table and table["point"].tolist() == list(range(1, len(table) + 1)):
        del table["point"]
    if not len(table):
        raise InputError(f"{path} has no stops.")
    placed_stops = np.zeros(len(table), bool)
    for columns in _PLACES:
        placed_stops |= table.reindex(columns=columns).notna().all(axis=1).to_numpy()
    if not placed_stops.all():
        where = loaded.table.place(int(placed_stops.argmin())) if loaded.table else path
        raise InputError(f"{where}: a stop needs x_m and y_m, or distance_m, or latitude and longitude.")
    # What is about to be measured must not be taken from the route.
    table = table.rename(columns={name: f"route_{name}" for name in LEVELS})
    return [
        {str(name): value for name, value in row.items() if pd.notna(value)}
        for row in table.to_dict("records")
    ]
