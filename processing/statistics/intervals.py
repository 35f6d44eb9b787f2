"""Intervals on least-squares coefficients that allow for correlated shadowing."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.statistics.censoring import MIN_SIGMA_DB, tail_information
from rfwalk.processing.statistics.geometry import Geometry, sums_by
from rfwalk.processing.statistics.reml import TINY, cell_basis, weigh_candidates, with_variances
from rfwalk.processing.statistics.solver import Solution

CONFIDENCE = 0.95
_LEAST_FREEDOM = 20


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Of a solution's coefficients. Everything is NaN where there are no more places than terms."""

    covariance: Floats
    """Zero in the rows and columns of a coefficient that is not identifiable."""
    low: Floats
    high: Floats
    """The 95 % intervals, cut at the bounds; NaN for a coefficient that is not identifiable."""
    t_value: float
    """The widest multiple of a standard error used; apply it to a combination of the coefficients."""


def estimate_uncertainty(design: Floats, solution: Solution, geometry: Geometry) -> Uncertainty:
    """The covariance and intervals of `solution = solve(design, ...)`, whose rows lie at `geometry`.

    The estimate stays that of least squares. Its variance is taken under an exponential covariance with a
    nugget, averaged over ranges and nuggets by their restricted likelihood.
    """
    known = solution.identifiable
    covariance = np.zeros((len(known), len(known)))
    half_widths = np.full(len(known), np.nan)
    t_values: Floats = np.zeros(0)
    if known.any():
        estimate = _censored_covariance if solution.censored.any() else _plain_covariance
        covariance[np.ix_(known, known)], freedom = estimate(design[:, known], solution, geometry)
        t_values = np.asarray(stdtrit(freedom, (1 + CONFIDENCE) / 2), dtype=float)
        half_widths[known] = t_values * np.sqrt(np.diag(covariance)[known])
    return Uncertainty(
        covariance,
        low=np.maximum(solution.coefficients - half_widths, solution.lower),
        high=np.minimum(solution.coefficients + half_widths, solution.upper),
        t_value=float(t_values.max(initial=1.96)),
    )


def _plain_covariance(design: Floats, solution: Solution, geometry: Geometry) -> tuple[Floats, Floats]:
    return _sandwich(design, solution.residuals_db, geometry, trend=design)


def _censored_covariance(design: Floats, solution: Solution, geometry: Geometry) -> tuple[Floats, Floats]:
    """The Tobit fit's own covariance, widened as correlation widens that of its linear approximation."""
    censored, sigma_db = solution.censored, max(solution.sigma_db, MIN_SIGMA_DB)
    z = solution.residuals_db / sigma_db
    worth = np.ones(len(z))
    worth[censored] = tail_information(z[censored])
    with_sigma = design.T @ (worth * z)
    information = (design.T * worth) @ design - np.outer(with_sigma, with_sigma) / (
        worth @ z**2 + (~censored).sum()
    )
    # A row's own worth depends on its residual; that of its cell hardly does.
    roots = np.sqrt(np.bincount(geometry.cells, worth) / geometry.counts + 1e-12)[geometry.cells]
    weighted, working_db = design * roots[:, None], solution.expected_residuals_db / roots
    # REML must not see the weights, or it would explain the residuals by them.
    covariance, freedom = _sandwich(weighted, working_db, geometry, trend=design)
    independent = np.diag(np.linalg.inv(weighted.T @ weighted)) * (np.mean(working_db**2) + TINY)
    widening = np.sqrt(sigma_db**2 * np.diag(np.linalg.inv(information)) / independent)
    return covariance * np.outer(widening, widening), freedom


def _sandwich(
    design: Floats, residuals_db: Floats, geometry: Geometry, *, trend: Floats
) -> tuple[Floats, Floats]:
    """The covariance of least-squares coefficients, and the degrees of freedom of each one's variance."""
    terms, cells, counts = design.shape[1], geometry.cells, geometry.counts
    candidates = weigh_candidates(cell_basis(trend, geometry), geometry.means(residuals_db), geometry)
    if candidates is None:
        return np.full((terms, terms), np.nan), np.full(terms, np.nan)
    influence = design @ np.linalg.inv(design.T @ design)
    by_cell = sums_by(cells, influence)
    between, doubt = candidates.covariance(by_cell)
    influence -= (by_cell / counts[:, None])[cells]
    covariance = between + _within_cells(influence, residuals_db, geometry, beside=np.diag(between))
    doubt *= (np.diag(between) / np.maximum(np.diag(covariance), TINY)) ** 2
    # Satterthwaite: a variance with ν degrees of freedom has a logarithm of variance 2/ν.
    return covariance, 1 / np.maximum(
        1 / candidates.degrees_of_freedom, np.minimum(doubt / 2, 1 / _LEAST_FREEDOM)
    )


def _within_cells(influence: Floats, residuals_db: Floats, geometry: Geometry, *, beside: Floats) -> Floats:
    """The covariance from contrasts inside cells, such as between frequencies, which cell means cannot show.

    Where it matters `beside` the rest, each cell's pull on the coefficient is itself a correlated field.
    """
    counts = geometry.counts
    inside_db = residuals_db - geometry.means(residuals_db)[geometry.cells]
    independent = influence.T @ influence * (inside_db @ inside_db) / max(len(inside_db) - len(counts), 1)
    pulls = sums_by(geometry.cells, influence * inside_db[:, None])
    variances = np.maximum(np.diag(independent), (pulls**2).sum(axis=0))
    level = np.full((len(counts), 1), len(counts) ** -0.5)
    for term in np.flatnonzero(variances > 0.05 * beside):
        if candidates := weigh_candidates(level, pulls[:, term] / counts, geometry):
            variances[term] = max(variances[term], candidates.covariance(counts[:, None])[0].item())
    return with_variances(independent, variances)
