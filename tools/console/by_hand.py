"""Positions that are clicked or typed, where there is neither a route nor a GPS."""

import pandas as pd

from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.record import Row
from rfwalk.tools.console.orders import Pin

_COLUMNS = ("x_m", "y_m", "floor", "distance_m")


def pinned(walk: Walk, pin: Pin) -> Row | None:
    if walk.plan.position.source != "none" or walk.plan.mode == "moving":
        raise InputError('A position is set by hand only at stops, with position.source = "none".')
    if pin.place_m:
        return {"x_m": pin.place_m[0], "y_m": pin.place_m[1], "floor": float(pin.floor)}
    return {"distance_m": pin.distance_m} if pin.distance_m else None


def place_of(walk: Walk, stop: int, *, pin: Row | None) -> Row | None:
    """The pin, for a new stop. One that is redone stays where it was, if it was anywhere."""
    if walk.plan.position.source != "none":
        return None
    if stop != walk.next_stop and walk.ledger.last_point:
        stored = open_campaign(walk.ledger.writer.path).stored_points
        for row in stored[stored["stop"] == stop].tail(1).to_dict("records"):
            if place := {name: row[name] for name in _COLUMNS if pd.notna(row.get(name))}:
                return place
    if pin is None and walk.plan.floor_plan:
        raise InputError("Click the plan where you stand, then measure.")
    return pin
