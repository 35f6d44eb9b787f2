"""What it would take to have a given fade margin, changing one thing at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.link.budget import Budget
from rfwalk.processing.models.physics import free_space_db
from rfwalk.processing.terrain.clearance import CLEAR_SHARE, Raised, radio_horizon_m
from rfwalk.processing.terrain.diffraction import diffraction_db

TALLEST_MAST_M = 300
LOWEST_MAST_M = 0.5
FARTHEST_M = 1e6
_NEAREST_M = 0.1
_REFINEMENTS, _STEPS = 2, 25


@dataclass(frozen=True)
class Masts:
    """Heights above the ground: of either antenna with the other as it is, and of both alike."""

    tx_height_m: float | None
    rx_height_m: float | None
    both_heights_m: float | None


@dataclass(frozen=True)
class Range:
    """By the model alone, with no terrain. The distance is None where there is no such limit to be found."""

    distance_m: float | None
    extrapolated: bool = False
    """Outside the model's valid range, or what was measured."""


@dataclass(frozen=True)
class WhatIf:
    margin_db: float
    shortfall_db: float
    """Negative where there is some to spare."""
    tx_power_dbm: float
    tx_gain_dbi: float
    rx_gain_dbi: float
    eirp_dbm: float
    """With that power, or with that transmit gain."""
    over_eirp_limit: bool | None
    masts: Masts | None
    """None where the loss does not depend on the heights."""
    masts_extrapolated: bool
    masts_for_line_of_sight: Masts | None
    masts_for_60_percent: Masts | None
    range: Range
    range_at_no_margin: Range
    radio_horizon_m: float


def what_if(budget: Budget) -> WhatIf:
    link, path = budget.link, budget.site.path
    shortfall_db = link.wanted_margin_db - budget.fade_margin_db
    eirp_dbm, limit_dbm = budget.eirp_dbm + shortfall_db, link.eirp_limit_dbm
    masts, extrapolated = _masts(budget) if _height_matters(budget) else (None, False)
    line_of_sight, fresnel = (
        Masts(*(path.height_to_clear_m(raised, share=share) for raised in get_args(Raised))) if path else None
        for share in (0, CLEAR_SHARE)
    )
    return WhatIf(
        margin_db=link.wanted_margin_db,
        shortfall_db=shortfall_db,
        tx_power_dbm=budget.tx_power_dbm + shortfall_db,
        tx_gain_dbi=link.transmitter.gain_dbi[0] + shortfall_db,
        rx_gain_dbi=link.receiver.gain_dbi[0] + shortfall_db,
        eirp_dbm=eirp_dbm,
        over_eirp_limit=None if limit_dbm is None else round(eirp_dbm - limit_dbm, 9) > 0,
        masts=masts,
        masts_extrapolated=extrapolated,
        masts_for_line_of_sight=line_of_sight,
        masts_for_60_percent=fresnel,
        range=greatest_range(budget, margin_db=link.wanted_margin_db),
        range_at_no_margin=greatest_range(budget, margin_db=0),
        radio_horizon_m=radio_horizon_m(
            link.transmitter.height_m, link.receiver.height_m, k_factor=link.k_factor
        ),
    )


def _loss_db(budget: Budget, **changed: Floats) -> Floats:
    """The model's, with NaN where it has no value."""
    try:
        return budget.propagation.predict(budget.site.points(**changed)).loss_db
    except InputError:
        return np.full(max(map(len, changed.values())), np.nan)


def _is_extrapolated(budget: Budget, **changed: Floats) -> bool:
    return bool(budget.propagation.predict(budget.site.points(**changed)).outside.any())


def _first_met(margins_db: Callable[[Floats], Floats], grid: Floats, wanted_db: float) -> float | None:
    """The first value along the grid that gives the margin, found to well under a thousandth of its size."""
    found = None
    for _ in range(1 + _REFINEMENTS):
        met = np.flatnonzero(margins_db(grid) >= wanted_db)
        if not len(met):
            break
        found = float(grid[met[0]])
        if met[0] == 0:
            break
        grid = np.linspace(grid[met[0] - 1], found, _STEPS)
    return found


def margins_at_distances_db(budget: Budget, distance_m: Floats) -> Floats:
    return budget.allowed_loss_db - budget.link.extra_loss_db - _loss_db(budget, distance_m=distance_m)


def greatest_range(budget: Budget, *, margin_db: float) -> Range:
    farthest_m = max(FARTHEST_M, 100 * budget.distance_m)
    inwards_m = np.geomspace(farthest_m, _NEAREST_M, 2000)
    found_m = _first_met(lambda grid: margins_at_distances_db(budget, grid), inwards_m, margin_db)
    if found_m is None or found_m == inwards_m[0]:
        return Range(None)
    # Where the model's formula gives out, the link does not.
    if np.isnan(_loss_db(budget, distance_m=np.array([1.001 * found_m]))[0]):
        return Range(None)
    return Range(found_m, _is_extrapolated(budget, distance_m=np.array([found_m])))


def _heights(budget: Budget, raised: Raised, height_m: Floats) -> dict[str, Floats]:
    return {
        f"{end}_height_m": height_m if raised in (end, "both") else np.full(len(height_m), own.height_m)
        for end, own in (("tx", budget.link.transmitter), ("rx", budget.link.receiver))
    }


def _height_matters(budget: Budget) -> bool:
    """Other than by the length of the direct path."""
    if budget.diffraction_counted != "none":
        return True
    tx_m, rx_m = np.array([[1, 2, 10, 30, 30, 200], [1, 2, 2, 1.5, 10, 10]], dtype=float)
    loss_db = _loss_db(budget, tx_height_m=tx_m, rx_height_m=rx_m, distance_m=np.full(6, budget.distance_m))
    return not np.allclose(loss_db, budget.model_loss_db, atol=1e-6, rtol=0)


def _margins_at_heights_db(budget: Budget, heights: dict[str, Floats]) -> Floats:
    loss_db = _loss_db(budget, **heights)
    if (path := budget.site.path) and budget.diffraction_counted != "none":
        over_terrain_db = [
            diffraction_db(replace(path, tx_height_m=tx_m, rx_height_m=rx_m), budget.link.diffraction)
            for tx_m, rx_m in zip(heights["tx_height_m"], heights["rx_height_m"], strict=True)
        ]
        distance_m = budget.site.points(**heights).numbers("distance_m")
        over_db = loss_db - free_space_db(distance_m=distance_m, frequency_mhz=budget.link.frequency_mhz)
        loss_db = loss_db + budget.added_db(
            diffraction_db=np.array(over_terrain_db), over_free_space_db=over_db
        )
    return budget.allowed_loss_db - budget.link.extra_loss_db - loss_db


def _lowest_mast_m(budget: Budget, raised: Raised) -> float | None:
    own_m = budget.link.transmitter.height_m, budget.link.receiver.height_m
    upwards_m = np.union1d(np.geomspace(LOWEST_MAST_M, max(TALLEST_MAST_M, *own_m), 80), own_m)
    return _first_met(
        lambda grid: _margins_at_heights_db(budget, _heights(budget, raised, grid)),
        upwards_m[upwards_m >= LOWEST_MAST_M],
        budget.link.wanted_margin_db,
    )


def _masts(budget: Budget) -> tuple[Masts, bool]:
    """The lowest that give the margin, and whether the model is used out of its range for any of them."""
    found_m = {raised: _lowest_mast_m(budget, raised) for raised in get_args(Raised)}
    extrapolated = any(
        _is_extrapolated(budget, **_heights(budget, raised, np.array([height_m])))
        for raised, height_m in found_m.items()
        if height_m is not None
    )
    return Masts(*found_m.values()), extrapolated
