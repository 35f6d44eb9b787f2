"""Restricted maximum likelihood for an exponential covariance with a nugget, over a grid of candidates."""

from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.statistics.geometry import Geometry, sums_by

# The share of the variance that is correlated. Small shares matter where a cell averages many rows.
SHARES = np.array([0, 0.003, 0.01, 0.03, 0.08, 0.16, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 0.985, 0.999])
_PRIOR_OF_INDEPENDENCE = 0.7


@dataclass(frozen=True, eq=False)
class Candidates:
    """How well each range (first axis) and each of `SHARES` (second axis) explains the residuals."""

    weights: Floats
    """Restricted likelihood times prior; they sum to 1."""
    variances_db2: Floats
    """The variance of each of the geometry's independent components, along a third axis."""
    degrees_of_freedom: int


def weigh_candidates(design: Floats, residuals_db: Floats, geometry: Geometry) -> Candidates | None:
    """None when the model has a term for every cell, so that nothing is left to judge the shadowing by."""
    means = sums_by(geometry.cells, np.column_stack([design, residuals_db])) / geometry.counts[:, None]
    sizes = np.sqrt(np.einsum("ij,ij->j", design, design) / len(design))
    basis, strengths, _ = np.linalg.svd(means[:, :-1] / np.maximum(sizes, 1e-100), full_matrices=False)
    basis = basis[:, strengths > 1e-7]
    freedom = len(means) - basis.shape[1]
    if freedom < 1 or len(means) < 2:
        return None
    left_db = means[:, -1] - basis @ (basis.T @ means[:, -1])
    spectra = geometry.spectra
    rotated = (spectra.whiten @ np.column_stack([basis, left_db]))[:, None]
    variances = SHARES[:, None] * spectra.values[:, None] + (1 - SHARES[:, None])
    inner = (rotated.mT / variances[:, :, None]) @ rotated
    inner[..., -1, -1] += 1e-24
    # The last pivot is the generalised residual sum of squares; the others give REML's determinant.
    pivots = np.diagonal(np.linalg.cholesky(inner), axis1=-2, axis2=-1) ** 2
    scales_db2 = pivots[..., -1] / freedom
    deviance = (
        freedom * np.log(scales_db2)
        + np.log(variances).sum(axis=-1)
        + np.log(pivots[..., :-1]).sum(axis=-1)
        + spectra.log_nugget[:, None]
    )
    prior = np.where(SHARES == 0, _PRIOR_OF_INDEPENDENCE, (1 - _PRIOR_OF_INDEPENDENCE) / (len(SHARES) - 1))
    weights = prior * np.exp((deviance.min() - deviance) / 2)
    return Candidates(weights / weights.sum(), scales_db2[..., None] * variances, freedom)
