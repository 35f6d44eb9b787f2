"""Carrying a fit to other points: what they take from the measurements, and where they go beyond them."""

import numpy as np

from rfwalk.campaigns.columns import WALLS
from rfwalk.campaigns.derive import Mask
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.processing.fitting.estimate import Estimate
from rfwalk.processing.fitting.sample import matching
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import ANY_WALLS
from rfwalk.processing.positions import refuse_swapped

_TAKEN_OVER = (
    ("frequency_mhz",),
    ("tx_latitude", "tx_longitude"),
    ("tx_x_m", "tx_y_m"),
    ("tx_floor",),
    ("tx_height_m",),
    ("rx_height_m",),
    ("tx_elevation_m",),
)
_MARGIN = 0.01


def like_measured(points: Points, measured: Points) -> Points:
    """The points, given the frequency, heights and transmitter that they lack and all measurements share.

    The measurements' terrain gives them their elevations.
    """
    refuse_swapped(points, measured=measured)
    if points.has("tx_latitude"):
        points = _on_terrain_of(measured, points)
    constants: dict[str, float] = {}
    for columns in _TAKEN_OVER:
        shared = {name: measured.numbers(name) for name in columns if measured.has(name)}
        if not any(map(points.has, columns)) and all(np.nanmin(v) == np.nanmax(v) for v in shared.values()):
            constants |= {name: float(np.nanmin(values)) for name, values in shared.items()}
    return _on_terrain_of(measured, points.with_columns(constants) if constants else points)


def _on_terrain_of(measured: Points, points: Points) -> Points:
    if measured.terrain is None or points.terrain is not None or not points.has("latitude"):
        return points
    from rfwalk.processing.terrain.terrain import with_terrain

    return with_terrain(points, measured.terrain)


def beyond_measured(found: Estimate, *, measured: Inputs, wanted: Inputs) -> tuple[Mask, list[str]]:
    """The points of which the measurements say little or nothing, and why."""
    causes: dict[str, Mask] = {}
    for name in dict.fromkeys(["distance_m", "frequency_mhz", *found.setup.model.varying]):
        seen, values = measured.quantity(name), wanted.quantity(name)
        if not np.isnan(seen).all():
            low, high = np.nanmin(seen), np.nanmax(seen)
            span = f"{low:.5g} to {high:.5g}" if low < high else f"{low:.5g}"
            beyond = (values < low - _MARGIN * abs(low)) | (values > high + _MARGIN * abs(high))
            causes[f"lie outside what was measured ({name} {span})"] = beyond
    causes |= _unfitted_terms(found, measured=measured, wanted=wanted)
    if tag := found.setup.intercept_per:
        known = np.zeros(len(wanted), dtype=bool)
        for level in found.setup.levels if tag in wanted.points.table else ():
            known |= matching(wanted.points, {tag: level})
        causes[f"have no {tag} that was measured, and take the mean of the intercepts"] = ~known
    warnings = [
        f"{rows.sum():,} of {len(wanted):,} points {cause}." for cause, rows in causes.items() if rows.any()
    ]
    return np.logical_or.reduce(list(causes.values())), warnings + _uncounted(found, measured, wanted)


def _unfitted_terms(found: Estimate, *, measured: Inputs, wanted: Inputs) -> dict[str, Mask]:
    terms = found.terms(wanted)
    unfitted = [t for t in terms if t.parameter and t.parameter not in {*found.identified, *found.setup.held}]
    seen = {term.parameter: term.values for term in found.terms(measured)} if unfitted else {}
    values, causes = found.values_for(terms), {}
    for term in unfitted:
        name = str(term.parameter)
        known, here = np.asarray(seen.get(name, 0), dtype=float), np.broadcast_to(term.values, len(wanted))
        cause = f"depend on {name}, which the measurements do not give; it is taken as {values[name]:.4g}"
        causes[cause] = (here < known.min() - 1e-9) | (here > known.max() + 1e-9)
    return causes


def _uncounted(found: Estimate, measured: Inputs, wanted: Inputs) -> list[str]:
    if ANY_WALLS not in found.setup.model.inputs:
        return []
    crossed = [material for material, counts in measured.walls.items() if counts.any()]
    absent = ", ".join(WALLS + material for material in crossed if material not in wanted.walls)
    if absent and not wanted.walls:
        raise InputError(
            f"{wanted.points.name} lacks the wall counts that {found.setup.label} was fitted on ({absent}). "
            "Give them as columns, or count them with --floor-plan."
        )
    return [f"There is no column {absent}, so no such wall is taken to be crossed."] if absent else []
