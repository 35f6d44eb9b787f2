"""The covariance and intervals of a fit's named parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.fitting.estimate import Estimate
from rfwalk.processing.fitting.sample import Sample
from rfwalk.processing.fitting.system import System, stacked
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Term
from rfwalk.processing.statistics.censoring import MIN_SIGMA_DB, squared_errors_db2
from rfwalk.processing.statistics.intervals import CONFIDENCE, estimate_uncertainty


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
    if "sigma_db" not in held:
        squares_db2 = squared_errors_db2(sample.loss_db - found.loss_db(inputs), sample.censored)
        detected = int((~sample.censored).sum())
        if interval := _sigma_interval(squares_db2, system.design, uncertainty.covariance, detected=detected):
            intervals["sigma_db"] = interval
    return Spread(system.names, covariance, intervals)


def _sigma_interval(
    squares_db2: Floats, design: Floats, covariance: Floats, *, detected: int
) -> tuple[float, float] | None:
    """The χ² interval, with the degrees of freedom that correlation and heavy tails leave."""
    count, mean_db2 = len(squares_db2), float(squares_db2.mean())
    if mean_db2 < MIN_SIGMA_DB or not np.isfinite(covariance).all():
        return None
    # The fit takes some of the shadowing for its own terms.
    variance_db2 = mean_db2 + np.sum(design.T @ design * covariance) / count
    centre = design.mean(axis=0)
    rows_a_sample = max(count * centre @ covariance @ centre / variance_db2, 1)
    # Squares are alike over half the distance that the residuals are, at most.
    freedom = 2 * detected / (1 + rows_a_sample) / max(np.var(squares_db2 / mean_db2) / 2, 1)
    low_db2, high_db2 = (
        variance_db2 * freedom / chdtri(max(freedom, 1), [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    )
    return (float(np.sqrt(min(low_db2, mean_db2))), float(np.sqrt(high_db2))) if freedom >= 1 else None
