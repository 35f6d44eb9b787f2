"""Seeded campaigns with a known truth, as arrays, and trials of the intervals on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rfwalk.processing.statistics.geometry import Geometry
from rfwalk.processing.statistics.intervals import estimate_uncertainty
from rfwalk.processing.statistics.solver import solve


def distances(places):
    return np.linalg.norm(places[:, None] - places[None], axis=-1)


@dataclass(frozen=True, eq=False)
class Site:
    places: np.ndarray
    design: np.ndarray
    truth: np.ndarray
    covariance: np.ndarray
    lower: np.ndarray | None = None

    @cached_property
    def geometry(self):
        return Geometry(self.places)

    @cached_property
    def _root(self):
        return np.linalg.cholesky(self.covariance + 1e-8 * np.eye(len(self.covariance)))

    def shadowing(self, generator):
        return self._root @ generator.standard_normal(len(self.places))

    @property
    def true_widths(self):
        influence = np.linalg.pinv(self.design)
        return 2 * 1.96 * np.sqrt(np.diag(influence @ self.covariance @ influence.T))


def log_distance_site(places, *, decorrelation_m, sigma_db=8.0, nugget_db=0.0):
    design = np.column_stack([np.ones(len(places)), 10 * np.log10(np.linalg.norm(places, axis=1))])
    covariance = sigma_db**2 * np.exp(-distances(places) / decorrelation_m) + nugget_db**2 * np.eye(
        len(places)
    )
    return Site(places, design, np.array([30.0, 3.3]), covariance)


def route(points=500, *, decorrelation_m=50.0, **options):
    """A straight kilometre, leading away from the transmitter."""
    return log_distance_site(
        np.linspace(10, 1010, points)[:, None], decorrelation_m=decorrelation_m, **options
    )


def building(*, shared=0.5):
    """150 stops on two floors at three frequencies, whose shadowing has the given share in common."""
    generator = np.random.default_rng(1)
    stops = np.column_stack(
        [generator.uniform(0, 74, 150), generator.uniform(0, 36, 150), np.repeat([0, 3], 75)]
    )
    wood = stops[:, 0] // 9 + (stops[:, 1] > 24)
    glass = stops[:, 1] // 10 + (stops[:, 0] > 50)
    terms = [np.ones(150), 10 * np.log10(np.linalg.norm(stops, axis=1)), wood, glass, stops[:, 2] / 3]
    bands = np.repeat(10 * np.log10([0.48, 0.58, 0.63]), 150)
    design = np.column_stack([np.tile(np.column_stack(terms), (3, 1)), bands])
    between_bands = shared + (1 - shared) * np.eye(3)
    covariance = np.kron(between_bands, 16 * np.exp(-distances(stops) / 5)) + 2 * np.eye(450)
    lower = np.array([-np.inf, -np.inf, 0, 0, 0, -np.inf])
    return Site(np.tile(stops, (3, 1)), design, np.array([32, 2, 3.9, 1.5, 12, 2]), covariance, lower)


def repeated(site, counts, *, noise_db=0.0):
    rows = np.repeat(np.arange(len(site.places)), counts)
    covariance = site.covariance[np.ix_(rows, rows)] + noise_db**2 * np.eye(len(rows))
    return replace(site, places=site.places[rows], design=site.design[rows], covariance=covariance)


def interval_trials(site, trials, *, censored_share=0.0, seed=0):
    """For each coefficient: the share of intervals that hold it, their mean width, and the mean estimate."""
    generator = np.random.default_rng(seed)
    mean_db = site.design @ site.truth
    typical_db = [mean_db + site.shadowing(generator) for _ in range(50)]
    limit_db = np.quantile(typical_db, 1 - censored_share) if censored_share else np.inf
    results = []
    for _ in range(trials):
        loss_db = mean_db + site.shadowing(generator)
        solution = solve(
            site.design, np.minimum(loss_db, limit_db), censored=loss_db > limit_db, lower=site.lower
        )
        found = estimate_uncertainty(site.design, solution, site.geometry)
        held = (found.low <= site.truth) & (site.truth <= found.high)
        results.append([held, found.high - found.low, solution.coefficients])
    return np.mean(results, axis=0)
