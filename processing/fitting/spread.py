"""The covariance and intervals of a fit's named parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.fitting.estimate import Estimate
from rfwalk.processing.fitting.sample import Sample
from rfwalk.processing.fitting.system import System, stacked
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Term
from rfwalk.processing.statistics.intervals import estimate_uncertainty


@dataclass(frozen=True, eq=False)
class Spread:
    names: tuple[str, ...]
    covariance: Floats
    intervals: Mapping[str, tuple[float, float]]

    def standard_error_db(self, terms: Sequence[Term], count: int) -> Floats:
        by_name = {term.parameter: term for term in terms}
        design = stacked([by_name.get(name, Term(name, 0.0)) for name in self.names], count)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.sqrt(np.maximum(np.einsum("ij,ij->i", design @ self.covariance, design), 0)))


def spread_of(found: Estimate, sample: Sample, inputs: Inputs) -> Spread:
    """A parameter taken from another fit, as two-zone's intercept is, counts as free: it is no surer."""
    terms, held = found.terms(inputs), found.setup.held
    system = System.of(terms, held, len(inputs))
    if not system.names:
        return Spread((), np.zeros((0, 0)), {})
    solution = system.solve(sample.loss_db, sample.censored, sigma_db=held.get("sigma_db"))
    uncertainty = estimate_uncertainty(system.design, solution, sample.geometry)
    covariance = system.mixing @ uncertainty.covariance @ system.mixing.T
    lower = {term.parameter: term.lower for term in terms}
    intervals = {}
    for index, name in enumerate(system.names):
        value = found.values[name]
        if np.count_nonzero(system.mixing[index]) == 1:
            shift = value - solution.coefficients[index]
            low, high = uncertainty.low[index] + shift, uncertainty.high[index] + shift
        else:
            half_width = uncertainty.t_value * np.sqrt(max(covariance[index, index], 0))
            low, high = value - half_width, value + half_width
        if np.isfinite(high - low):
            intervals[name] = (float(max(low, lower[name])), float(high))
    return Spread(system.names, covariance, intervals)
