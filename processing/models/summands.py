"""Any model as a list of terms, which is the one form that fitting and prediction work on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.points import Points
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import ANY_WALLS, Model, Term
from rfwalk.processing.models.setup import TUNING, Setup

_WALL_OPTIONS = ("light_walls", "heavy_walls")


def terms_of(setup: Setup, inputs: Inputs, at: Mapping[str, float]) -> Sequence[Term]:
    """The terms at these inputs. A model that is not linear gives its tangent at the parameters `at`."""
    model = setup.model
    # Where a formula has no value the point is counted and named, so NumPy need not warn as well.
    with np.errstate(all="ignore"):
        if setup.is_standard:
            terms = _standard(setup, inputs)
        elif model.terms is not None:
            terms = model.terms(inputs)
        else:
            terms = _tangent(
                model, inputs, {name: at.get(name, start) for name, start in model.start.items()}
            )
    if setup.intercept_per is None:
        return terms
    return [part for term in terms for part in (_by_level(term, setup, inputs) if term.is_level else [term])]


def _standard(setup: Setup, inputs: Inputs) -> Sequence[Term]:
    assert setup.model.standard is not None
    terms = [Term(None, setup.model.standard(inputs), setup.label.removesuffix(" (tuned)"))]
    offset, slope = TUNING
    if offset in setup.tuned or offset in setup.held:
        terms.append(Term(offset, 1.0, is_level=True))
    if slope in setup.tuned or slope in setup.held:
        d0_m = inputs.options["d0_m"]
        terms.append(Term(slope, np.log10(inputs.distance_m / d0_m), f"{{}}·log10(d / {d0_m:g} m)"))
    return terms


def _tangent(model: Model, inputs: Inputs, at: Mapping[str, float]) -> Sequence[Term]:
    assert model.function is not None
    loss_db = rest_db = np.asarray(model.function(inputs, **at), dtype=float)
    terms = []
    for name, value in at.items():
        lower, upper = model.bounds.get(name, (-np.inf, np.inf))
        step = 1e-6 * max(abs(value), 1e-2)
        step = step if value + step <= upper else -step
        slope = (model.function(inputs, **{**at, name: value + step}) - loss_db) / step
        rest_db = rest_db - slope * value
        terms.append(Term(name, slope, lower=lower, upper=upper, is_level=name == "intercept_db"))
    return [Term(None, rest_db), *terms]


def tag_text(value: object) -> str:
    """A tag's value as it is written in a name: 580, not 580.0."""
    if isinstance(value, list):
        return " or ".join(map(tag_text, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _by_level(term: Term, setup: Setup, inputs: Inputs) -> list[Term]:
    """One term for each level of the tag. A point of no known level takes the mean of them all."""
    index = np.full(len(inputs.points), -1)
    if setup.intercept_per in inputs.points.table:
        codes, values = pd.factorize(inputs.points.table[setup.intercept_per])
        numbers = {level: number for number, level in enumerate(setup.levels)}
        index = np.array([*(numbers.get(tag_text(value), -1) for value in values), -1])[codes]
    index = inputs.cut(index)
    strangers = (index < 0) / len(setup.levels) if (index < 0).any() else False
    return [
        replace(term, parameter=f"{term.parameter}.{level}", values=(index == number) + strangers)
        for number, level in enumerate(setup.levels)
    ]


def total_db(terms: Sequence[Term], values: Mapping[str, Floats | float], count: int) -> Floats:
    """The loss, with NaN where it has no value."""
    loss_db = np.zeros(count)
    with np.errstate(all="ignore"):
        for term in terms:
            loss_db += term.values * (1.0 if term.parameter is None else values[term.parameter])
    return np.where(np.isfinite(loss_db), loss_db, np.nan)


def missing_inputs(setup: Setup, points: Points) -> list[str]:
    """The columns that the model needs and the points lack, in words."""
    counted = any(
        name in setup.model.options and (setup.options.get(name) is not None or points.has(name))
        for name in _WALL_OPTIONS
    )
    has_counts = counted or points.has("floors") or bool(Inputs(points).walls)
    return [
        "wall counts (walls.MATERIAL, or --floor-plan)" if name == ANY_WALLS else name
        for name in setup.model.inputs
        if not (has_counts if name == ANY_WALLS else points.has(name))
    ]
