"""How far shadowing stays alike, and how many independent points the residuals are worth."""

from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.statistics.geometry import Geometry
from rfwalk.processing.statistics.reml import cell_basis, weigh_candidates

_SURE = 0.95
_MIN_PAIRS = 10


@dataclass(frozen=True)
class Correlation:
    decorrelation_m: float | None
    """Where the correlated part of the shadowing falls to 1/e. None if the data show no such part."""
    effective_points: float
    """How many independent points would show the distribution's shape as well."""


def estimate_correlation(design: Floats, residuals_db: Floats, geometry: Geometry) -> Correlation:
    rows = len(residuals_db)
    if rows < 2 or residuals_db.std() < 1e-9:
        return Correlation(None, rows)
    pairs = geometry.pairs
    z = (residuals_db - residuals_db.mean()) / residuals_db.std()
    first, second = z[pairs.first], z[pairs.second]
    seen = np.bincount(pairs.lag, first * second) / np.maximum(
        np.bincount(pairs.lag, (first**2 + second**2) / 2), 1e-100
    )
    # A lag's pairs share their rows, so they are worth no more than the rows are.
    worth = np.minimum(pairs.sampled, np.minimum(pairs.stand_for, rows))
    range_m, share, evidence = _fit_exponential(pairs.distance_m[1:], seen[1:], worth[1:])
    restricted_m = _restricted_range_m(design, residuals_db, geometry)
    aggregated = geometry.spreads_m.max() > 1e-3
    resolved = restricted_m is not None and restricted_m > 3 * np.median(geometry.spreads_m)
    decorrelation_m = range_m if aggregated and not resolved and evidence > 25 else restricted_m
    modelled = share * np.exp(-pairs.distance_m / range_m) * (decorrelation_m is not None)
    modelled[0] = max(seen[0], 0)
    # With mean and σ fitted, what is left of a Gaussian's shape is correlated at most as the cube.
    alike = 1 + 2 * float(pairs.stand_for @ modelled**3) / rows
    return Correlation(decorrelation_m, max(rows / alike, 1))


def _fit_exponential(distance_m: Floats, seen: Floats, worth: Floats) -> tuple[float, float, float]:
    """The range and share that fit a correlogram best, and the χ² that they explain."""
    if worth.sum() < _MIN_PAIRS:
        return 1.0, 0.0, 0.0
    ranges_m = np.geomspace(distance_m[worth > 0].min() / 2, distance_m.max(), 200)
    shapes = np.exp(-distance_m / ranges_m[:, None])
    along, norms = shapes @ (worth * seen), shapes**2 @ worth
    shares = np.clip(along / norms, 0, 1)
    explained = 2 * shares * along - shares**2 * norms
    best = explained.argmax()
    return float(ranges_m[best]), float(shares[best]), float(explained[best])


def _restricted_range_m(design: Floats, residuals_db: Floats, geometry: Geometry) -> float | None:
    """REML's range, which unlike a correlogram's is not shortened by the trend that was taken out."""
    candidates = weigh_candidates(cell_basis(design, geometry), geometry.means(residuals_db), geometry)
    return candidates.range_m if candidates and candidates.chance_of_correlation > _SURE else None
