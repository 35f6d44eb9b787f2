"""Which rows a model can use, or what the points lack for it."""

from dataclasses import replace

import numpy as np

from rfwalk.campaigns.derive import Mask
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import ANY_WALLS, Term, outside_range
from rfwalk.processing.models.setup import RELATIVE, Setup
from rfwalk.processing.models.summands import missing_inputs, tag_text, terms_of
from rfwalk.processing.models.terms import intercept

MIN_SHARE_UNASKED = 0.5
MAX_LEVELS = 200
MAX_LEVEL_CELLS = 40_000_000
_ABSOLUTE = "absolute loss (a calibrated level, and --set tx_power_dbm)"


class Lacking(InputError):
    """The points do not allow this model. The message completes "it needs"."""


def with_levels(setup: Setup, points: Points, tag: str | None) -> Setup:
    if tag is None:
        return setup
    levels = sorted({tag_text(value) for value in points.table[tag].dropna().unique()})
    if not levels or len(levels) > MAX_LEVELS or len(levels) * len(points) > MAX_LEVEL_CELLS:
        raise InputError(
            f'"{tag}" has {len(levels):,} values over {len(points):,} points. One intercept each needs '
            f"1 to {MAX_LEVELS} values, and values × points of at most {MAX_LEVEL_CELLS:,}."
        )
    return replace(setup, intercept_per=tag, levels=tuple(levels))


def usable_rows(setup: Setup, points: Points, *, asked: bool) -> Mask:
    """Unless it was asked for by name, a model must also add something here, and use most of the rows."""
    missing = missing_inputs(setup, points)
    if missing:
        raise Lacking(" and ".join(missing))
    inputs = Inputs(points, setup.options)
    if not asked:
        _check_worthwhile(setup, inputs)
    usable = np.ones(len(points), dtype=bool)
    if setup.intercept_per:
        usable &= points.table[setup.intercept_per].notna().to_numpy()
    if setup.model.choose is not None:
        if setup.intercept_per:
            raise Lacking(f"one intercept for all points, not one for each {setup.intercept_per}")
        # Its terms are not known until its shape is chosen.
        _check_levels(setup, points, [intercept()])
        return usable
    terms = terms_of(replace(setup, intercept_per=None), inputs, setup.held)
    _check_levels(setup, points, list(terms))
    for term in terms:
        usable &= np.isfinite(term.values)
    if not usable.any() or (not asked and usable.mean() < MIN_SHARE_UNASKED):
        broken = "; ".join(outside_range(setup.model, inputs.only(~usable)))
        raise Lacking(
            f"inputs that it has a value for{broken and f' ({broken})'}, "
            f"which {usable.sum():,} of {len(points):,} points have"
        )
    return usable


def _check_worthwhile(setup: Setup, inputs: Inputs) -> None:
    model = setup.model
    columns = [inputs.quantity(name) for name in model.varying]
    if columns and not any(np.nanmin(values) < np.nanmax(values) for values in columns):
        raise Lacking(f"more than one value of {' or '.join(model.varying)}")
    counts = [
        inputs.floors,
        *inputs.walls.values(),
        inputs.number("light_walls"),
        inputs.number("heavy_walls"),
    ]
    if ANY_WALLS in model.inputs and not any((count > 0).any() for count in counts):
        raise Lacking("wall counts (walls.MATERIAL, or --floor-plan)")


def _check_levels(setup: Setup, points: Points, terms: list[Term]) -> None:
    """A relative loss, or one intercept for each receiver, needs a constant that is free to take it up."""
    levels = [term.parameter for term in terms if term.is_level]
    if any(name not in setup.held for name in levels):
        return
    tune = ", or --tune" if setup.is_standard and not setup.tuned else ""
    if points.loss_is_relative and not levels:
        raise Lacking(_ABSOLUTE + tune)
    if points.loss_is_relative and not setup.holds_relative:
        raise Lacking(f"{_ABSOLUTE} to hold {levels[0]}; on this scale, hold {RELATIVE}{levels[0]}")
    if setup.intercept_per:
        raise Lacking(f"one free intercept, to fit for each {setup.intercept_per}{tune}")
