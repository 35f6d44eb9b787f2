"""Intervals on least-squares coefficients that allow for correlated shadowing."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.statistics.censoring import MIN_SIGMA_DB, tail_information
from rfwalk.processing.statistics.geometry import Geometry, sums_by
from rfwalk.processing.statistics.reml import weigh_candidates
from rfwalk.processing.statistics.solver import Solution

CONFIDENCE = 0.95
_COARSE_CLUSTERS = 16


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

    def standard_error_db(self, design: Floats) -> Floats:
        """Of the fitted mean, at each row of a design."""
        return np.sqrt(np.maximum(np.einsum("ij,ij->i", design @ self.covariance, design), 0))


def estimate_uncertainty(design: Floats, solution: Solution, geometry: Geometry) -> Uncertainty:
    """The covariance and intervals of `solution = solve(design, ...)`, whose rows lie at `geometry`.

    The estimate stays that of least squares. Its variance is taken under an exponential covariance with a
    nugget, averaged over ranges and nuggets by their restricted likelihood.
    """
    known = solution.identifiable
    covariance = np.zeros((len(known), len(known)))
    half_widths = np.full(len(known), np.nan)
    t_values = np.zeros(0)
    if known.any():
        estimate = _censored_covariance if solution.censored.any() else _plain_covariance
        covariance[np.ix_(known, known)], freedom = estimate(design[:, known], solution, geometry)
        t_values = stdtrit(freedom, (1 + CONFIDENCE) / 2)
        half_widths[known] = t_values * np.sqrt(np.diag(covariance)[known])
    return Uncertainty(
        covariance,
        low=np.maximum(solution.coefficients - half_widths, solution.lower),
        high=np.minimum(solution.coefficients + half_widths, solution.upper),
        t_value=float(t_values.max(initial=1.96)),
    )


def _plain_covariance(design: Floats, solution: Solution, geometry: Geometry) -> tuple[Floats, Floats]:
    return _sandwich(design, solution.residuals_db, geometry)


def _censored_covariance(design: Floats, solution: Solution, geometry: Geometry) -> tuple[Floats, Floats]:
    """The Tobit fit's own covariance, widened as correlation widens that of its linear approximation."""
    censored, sigma_db = solution.censored, max(solution.sigma_db, MIN_SIGMA_DB)
    z = solution.residuals_db / sigma_db
    roots = np.ones(len(z))
    roots[censored] = np.sqrt(tail_information(z[censored]))
    weighted = design * roots[:, None]
    working_db = solution.expected_residuals_db / np.maximum(roots, 1e-100)
    covariance, freedom = _sandwich(weighted, working_db, geometry)
    gram = weighted.T @ weighted
    with_sigma = weighted.T @ (roots * z)
    information = gram - np.outer(with_sigma, with_sigma) / (((roots * z) ** 2).sum() + (~censored).sum())
    independent = np.diag(np.linalg.inv(gram)) * max(np.mean(working_db**2), MIN_SIGMA_DB**2)
    widening = np.sqrt(sigma_db**2 * np.diag(np.linalg.inv(information)) / independent)
    return covariance * np.outer(widening, widening), freedom


def _sandwich(design: Floats, residuals_db: Floats, geometry: Geometry) -> tuple[Floats, Floats]:
    """The covariance of least-squares coefficients, and the degrees of freedom of each one's variance."""
    terms = design.shape[1]
    candidates = weigh_candidates(design, residuals_db, geometry)
    if candidates is None:
        return np.full((terms, terms), np.nan), np.full(terms, np.nan)
    influence = design @ np.linalg.inv(design.T @ design)
    by_cell = sums_by(geometry.cells, influence)
    within = _within_cells(
        influence - (by_cell / geometry.counts[:, None])[geometry.cells], residuals_db, geometry
    )
    rotated = geometry.spectra.colour @ by_cell
    weights = candidates.weights[..., None]
    logs = np.log(candidates.variances_db2 @ rotated**2 + np.diag(within) + 1e-300)
    mean_log = (weights * logs).sum(axis=(0, 1))
    # Satterthwaite: a variance with ν degrees of freedom has a logarithm of variance 2/ν.
    doubt = (weights * (logs - mean_log) ** 2).sum(axis=(0, 1))
    freedom = 1 / (1 / candidates.degrees_of_freedom + np.minimum(doubt / 2, 1 / 12))
    averaged = (weights * candidates.variances_db2).sum(axis=1)
    covariance = ((rotated.mT * averaged[:, None]) @ rotated).sum(axis=0) + within
    scale = np.sqrt(np.exp(mean_log) / np.maximum(np.diag(covariance), 1e-300))
    return covariance * np.outer(scale, scale), np.maximum(freedom, 1)


def _within_cells(influence: Floats, residuals_db: Floats, geometry: Geometry) -> Floats:
    """The covariance from contrasts inside cells, such as between frequencies, which cell means cannot show.

    It is the largest of the estimates that take rows, cells and groups of cells to be independent.
    """
    cells = len(geometry.counts)
    inside_db = residuals_db - (np.bincount(geometry.cells, residuals_db) / geometry.counts)[geometry.cells]
    covariance: Floats = influence.T @ influence * (inside_db @ inside_db) / max(len(inside_db) - cells, 1)
    scores = sums_by(geometry.cells, influence * inside_db[:, None])
    coarse = sums_by(np.arange(cells) * min(_COARSE_CLUSTERS, cells) // cells, scores)
    variances = np.max(
        [
            np.diag(covariance),
            *((part**2).sum(axis=0) * len(part) / (len(part) - 1) for part in (scores, coarse)),
        ],
        axis=0,
    )
    scale = np.sqrt(variances / np.maximum(np.diag(covariance), 1e-300))
    return covariance * np.outer(scale, scale)
