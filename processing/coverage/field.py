"""Kriging on plain arrays: the shadowing between the places where it was measured."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.coverage.covariance import Covariance, estimate_covariance, typical_spacing_m
from rfwalk.processing.coverage.tree import SiteTree
from rfwalk.processing.statistics.censoring import (
    MIN_SIGMA_DB,
    expected_residuals_db,
    tail_information,
    tail_mean,
)
from rfwalk.processing.statistics.folds import Labels
from rfwalk.processing.statistics.geometry import place_numbers, sums_by
from rfwalk.processing.statistics.solver import solve

MIN_SITES = 8
_EXACT_SITES = 400
_NODES = 150
_TILE_SITES = 80
_TILE_TARGETS = 1000
_SWEEPS = 5
_DAMPING = 0.6


class TooFewPlaces(InputError):
    """The model alone is all that the measurements allow."""


@dataclass(frozen=True, eq=False)
class _Sites:
    """The rows, merged by place. Where no row was detected, the value is a lower limit."""

    places_m: Floats
    values_db: Floats
    counts: Floats
    censored: Mask
    repeat_db2: float


def _merged(places_m: Floats, residuals_db: Floats, censored: Mask) -> _Sites:
    site = place_numbers(places_m)
    counts = np.bincount(site).astype(float)
    lost = np.bincount(site, censored) == counts
    partly, filled_db = censored & ~lost[site], residuals_db.copy()
    # A row lost where others were detected lies beyond its limit by about the scatter of the repeats.
    for _ in range(5 if partly.any() else 1):
        means_db = np.bincount(site, filled_db) / counts
        squares_db2 = ((filled_db - means_db[site])[~lost[site]] ** 2).sum()
        repeat_db2 = float(squares_db2 / max((counts[~lost] - 1).sum(), 1))
        sigma_db, about_db = max(np.sqrt(repeat_db2), MIN_SIGMA_DB), means_db[site[partly]]
        filled_db[partly] = about_db + sigma_db * tail_mean((residuals_db[partly] - about_db) / sigma_db)
    # A few repeats say little of the others, so they may claim no more than half the variance.
    if (counts[~lost] - 1).sum() < len(counts) / 4:
        repeat_db2 = min(repeat_db2, float(residuals_db.var()) / 2)
    return _Sites(sums_by(site, places_m) / counts[:, None], means_db, counts, lost, repeat_db2)


def _covariance(sites: _Sites, values_db: Floats, sigma_db: float) -> Covariance:
    """A limit stands at its expected value, unless it is so low that it tells nothing of the place."""
    used = ~sites.censored | (sites.values_db > -sigma_db)
    found = estimate_covariance(
        sites.places_m[used], values_db[used], counts=sites.counts[used], repeat_db2=sites.repeat_db2
    )
    # Expected values scatter less than the real ones did.
    shortfall = sigma_db**2 / (found.field_db2 + found.noise_db2)
    return found.scaled(max(shortfall, 1)) if sites.censored.any() else found


class Field:
    """Residuals as a Gaussian process about their mean.

    Targets are taken in tiles. Each sees the places near it singly and those further off as ever larger
    groups, so every measurement counts everywhere while a tile's system stays small.
    """

    def __init__(self, places_m: Floats, residuals_db: Floats, censored: Mask | None = None) -> None:
        """`places_m` is (x, y), or as `Frame.places_m` gives. A censored residual is a lower limit."""
        level = solve(np.ones((len(places_m), 1)), residuals_db, censored=censored)
        self.mean_db = float(level.coefficients[0])
        sites = _merged(places_m, level.residuals_db, level.censored)
        seen = ~sites.censored
        if seen.sum() < MIN_SITES:
            raise TooFewPlaces(
                f"Kriging needs a signal detected at {MIN_SITES} places or more, and there are {seen.sum()}. "
                "Measure at more places, or use the model alone."
            )
        values_db = expected_residuals_db(sites.values_db, sites.censored, level.sigma_db)
        # What lies beyond the limits is first guessed without the neighbours, then with them.
        for _ in range(2 if sites.censored.any() else 1):
            values_db = self._condition(sites, _covariance(sites, values_db, level.sigma_db))

    def _condition(self, sites: _Sites, covariance: Covariance) -> Floats:
        """Take in the sites, and return their values with each limit at the value to expect."""
        self.covariance: Covariance = covariance
        self._sites_m = covariance.stretched(sites.places_m)
        self.spacing_m: float = typical_spacing_m(self._sites_m)
        self._tree, self._near = SiteTree(self._sites_m), KDTree(self._sites_m)
        noise_db2 = covariance.nugget_db2 + covariance.repeat_db2 / sites.counts
        weights = ~sites.censored / noise_db2
        self._weigh(weights, weights * sites.values_db)
        values_db = sites.values_db.copy()
        if sites.censored.any():
            values_db[sites.censored] = self._hold_limits(sites, noise_db2)
        return values_db

    def _weigh(self, weights: Floats, pulls: Floats) -> None:
        """Take each site as a measurement of `pulls / weights`, with variance 1 / `weights`."""
        node_weights = np.maximum(self._tree.sums(weights), 0) + 1e-7 / self.covariance.field_db2
        self._noise_db2, self._values_db = 1 / node_weights, self._tree.sums(pulls) / node_weights

    def _hold_limits(self, sites: _Sites, noise_db2: Floats) -> Floats:
        """Expectation propagation: each limit becomes the measurement that would move the field as it does.

        So a limit pulls only towards more loss, and not at all where the neighbours already exceed it.
        """
        lost = sites.censored
        weights = ~lost / noise_db2
        pulls = weights * sites.values_db
        for _ in range(_SWEEPS):
            mean_db, variance_db2 = self._predict(self._sites_m[lost])
            without_db2 = 1 / np.maximum(1 / variance_db2 - weights[lost], 1 / self.covariance.field_db2)
            without_db = mean_db + without_db2 * (weights[lost] * mean_db - pulls[lost])
            spread_db = np.sqrt(without_db2 + noise_db2[lost])
            z = (sites.values_db[lost] - without_db) / spread_db
            worth = tail_information(z)
            left_db2 = spread_db**2 - worth * without_db2
            weights[lost] += _DAMPING * (worth / left_db2 - weights[lost])
            pulls[lost] += _DAMPING * (
                (worth * without_db + spread_db * tail_mean(z)) / left_db2 - pulls[lost]
            )
            self._weigh(weights, pulls)
        return np.asarray(without_db + spread_db * tail_mean(z))

    def predict(self, places_m: Floats) -> tuple[Floats, Floats]:
        """The expected residual, and its variance. A new measurement adds `covariance.noise_db2`."""
        mean_db, variance_db2 = self._predict(self.covariance.stretched(places_m))
        return self.mean_db + mean_db, variance_db2

    def to_nearest_m(self, places_m: Floats) -> Floats:
        return np.asarray(self._near.query(self.covariance.stretched(places_m))[0])

    def joint_covariance(self, places_m: Floats) -> Floats:
        """Of the errors of `predict` at up to a thousand or so places."""
        targets_m = self.covariance.stretched(places_m)
        nodes = self._tree.seen_from(targets_m.min(axis=0), targets_m.max(axis=0), budget=_EXACT_SITES)
        explained = self._between(targets_m, nodes) @ self._whitening(nodes).T
        return self.covariance.at(cdist(targets_m, targets_m)) - explained @ explained.T

    def _predict(self, targets_m: Floats) -> tuple[Floats, Floats]:
        mean_db, variance_db2 = np.empty((2, len(targets_m)))
        for rows, nodes in self._tiles(targets_m):
            whitening = self._whitening(nodes)
            white_db = whitening @ self._values_db[nodes]
            for part in np.array_split(rows, len(rows) // _TILE_TARGETS + 1):
                explained = self._between(targets_m[part], nodes) @ whitening.T
                mean_db[part] = explained @ white_db
                variance_db2[part] = self.covariance.field_db2 - np.vecdot(explained, explained)
        return mean_db, np.maximum(variance_db2, 1e-6 * self.covariance.field_db2)

    def _tiles(self, targets_m: Floats) -> Iterator[tuple[Labels, Labels]]:
        """Rows of the targets, and the nodes that they are kriged from."""
        pending = [np.arange(len(targets_m))] if len(targets_m) else []
        exact = len(self._sites_m) <= _EXACT_SITES
        while pending:
            rows = pending.pop()
            inside_m = targets_m[rows]
            low_m, high_m = inside_m.min(axis=0), inside_m.max(axis=0)
            middle_m, reach_m = (low_m + high_m) / 2, np.linalg.norm(high_m - low_m) / 2
            crowded = len(rows) > _TILE_TARGETS or self._near.query(middle_m, k=[_TILE_SITES])[0] < reach_m
            if crowded and not exact and reach_m > 1e-3:
                axis = (high_m - low_m).argmax()
                beyond = inside_m[:, axis] > middle_m[axis]
                pending += [rows[beyond], rows[~beyond]]
            else:
                yield rows, self._tree.seen_from(low_m, high_m, budget=_EXACT_SITES if exact else _NODES)

    def _between(self, targets_m: Floats, nodes: Labels) -> Floats:
        """A group stands at its RMS distance, which keeps the covariance valid."""
        apart_m = cdist(targets_m, self._tree.centre_m[nodes], "sqeuclidean")
        apart_m += self._tree.spread_m[nodes] ** 2
        return self.covariance.at(np.sqrt(apart_m, out=apart_m))

    def _whitening(self, nodes: Labels) -> Floats:
        """The inverse of the Cholesky factor of the nodes' covariance."""
        centres_m, spreads_m2 = self._tree.centre_m[nodes], self._tree.spread_m[nodes] ** 2
        apart_m2 = cdist(centres_m, centres_m, "sqeuclidean") + np.add.outer(spreads_m2, spreads_m2)
        matrix = self.covariance.at(np.sqrt(apart_m2))
        own_db2 = (self.covariance.field_db2 - matrix.diagonal()) / self._tree.size[nodes]
        matrix[np.diag_indices(len(nodes))] += own_db2 + self._noise_db2[nodes]
        factor = cholesky(matrix, lower=True, check_finite=False)
        return np.asarray(solve_triangular(factor, np.eye(len(nodes)), lower=True, check_finite=False))
