"""Restricted maximum likelihood for an exponential covariance with a nugget, over a grid of candidates."""

from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.statistics.geometry import Geometry, Spectra, sums_by

TINY = 1e-300
# The share of the variance that is correlated. Small shares matter where a cell averages many rows.
_SHARES = np.array([0, 0.003, 0.01, 0.03, 0.08, 0.16, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 0.985, 0.999])
_PRIOR_OF_INDEPENDENCE = 0.7
_PRIOR = np.where(_SHARES == 0, _PRIOR_OF_INDEPENDENCE, (1 - _PRIOR_OF_INDEPENDENCE) / (len(_SHARES) - 1))
# The likelihood falls slowly towards long ranges. This power of it keeps an average near its peak.
_SHARPNESS = 4
# A trend that the model misses passes for shadowing of a long range and a huge variance, most of which the
# fit would have hidden. The site cannot show that, so the variance is at most this many times that seen.
_MOST_OVER_SEEN = 2


@dataclass(frozen=True, eq=False)
class Candidates:
    """How well each range (first axis) and each correlated share (second axis) explains the cells' means."""

    spectra: Spectra
    likelihoods: Floats
    variances_db2: Floats
    """The variance of each of the spectra's independent components, along a third axis."""
    degrees_of_freedom: int

    def _weights(self, sharpness: float) -> Floats:
        weights = (self.likelihoods * np.where(_SHARES == 0, np.e, 1)) ** sharpness
        return np.asarray(weights / weights.sum())

    @property
    def chance_of_correlation(self) -> float:
        weights = self.likelihoods * _PRIOR
        return float(weights[:, 1:].sum() / weights.sum())

    @property
    def range_m(self) -> float:
        weights = self._weights(_SHARPNESS)[:, 1:].sum(axis=1) + TINY
        return float(np.exp(np.average(np.log(self.spectra.ranges_m), weights=weights)))

    def covariance(self, by_cell: Floats) -> tuple[Floats, Floats]:
        """The covariance of sums of the cells' means, weighted by each column of `by_cell`.

        With it comes the doubt about each variance: the variance of its logarithm.
        """
        rotated = self.spectra.colour @ by_cell
        sharp, broad = self._weights(_SHARPNESS)[..., None], self._weights(1)[..., None]
        logs = np.log(self.variances_db2 @ rotated**2 + TINY)
        mean_logs = (sharp * logs).sum(axis=(0, 1))
        averaged = ((rotated.mT * (sharp * self.variances_db2).sum(axis=1)[:, None]) @ rotated).sum(axis=0)
        return with_variances(averaged, np.exp(mean_logs)), (broad * (logs - mean_logs) ** 2).sum(axis=(0, 1))


def with_variances(covariance: Floats, variances: Floats) -> Floats:
    """The same correlations, with other variances."""
    scale = np.sqrt(variances) / np.sqrt(np.maximum(np.diag(covariance), TINY))
    return covariance * scale * scale[:, None]


def cell_basis(design: Floats, geometry: Geometry) -> Floats:
    """Orthonormal columns that span the cells' means of the model's terms."""
    means = sums_by(geometry.cells, design) / geometry.counts[:, None]
    sizes = np.sqrt(np.einsum("ij,ij->j", design, design) / len(design))
    basis, strengths, _ = np.linalg.svd(means / np.maximum(sizes, TINY), full_matrices=False)
    return np.asarray(basis[:, strengths > 1e-7])


def weigh_candidates(basis: Floats, means_db: Floats, geometry: Geometry) -> Candidates | None:
    """None when the model has a term for every cell, so that nothing is left to judge the shadowing by."""
    freedom = len(basis) - basis.shape[1]
    if freedom < 1 or len(basis) < 2:
        return None
    spectra = geometry.spectra
    left_db = means_db - basis @ (basis.T @ means_db)
    rotated = (spectra.whiten @ np.column_stack([basis, left_db]))[:, None]
    variances = _SHARES[:, None] * spectra.values[:, None] + (1 - _SHARES[:, None])
    inner = (rotated.mT / variances[:, :, None]) @ rotated
    inner[..., -1, -1] += 1e-60
    # The last pivot is the generalised residual sum of squares; the others give REML's determinant.
    pivots = np.diagonal(np.linalg.cholesky(inner), axis1=-2, axis2=-1) ** 2
    sills = np.vecdot(variances, (spectra.colour**2).mean(axis=-1)[:, None])
    scales_db2 = np.minimum(pivots[..., -1], _MOST_OVER_SEEN * (left_db @ left_db + 1e-60) / sills) / freedom
    deviance = (
        freedom * np.log(scales_db2)
        + pivots[..., -1] / scales_db2
        + np.log(variances).sum(axis=-1)
        + np.log(pivots[..., :-1]).sum(axis=-1)
        + spectra.log_nugget[:, None]
    )
    return Candidates(
        spectra, np.exp((deviance.min() - deviance) / 2), scales_db2[..., None] * variances, freedom
    )
