"""The covariance of shadowing, with two exponential scales and a nugget, and its estimate."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.spatial import KDTree

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.processing.statistics.folds import Labels

_NEIGHBOURS = 12
_MOST_TERMS = 2400
_FULL_LEVEL = 30
"""A scale with this many places has its full weight; more would let the finest decide for all."""
_TAILS = 6
"""Student's degrees of freedom, so that a few wild places do not set the covariance."""


@dataclass(frozen=True, kw_only=True)
class Covariance:
    short_db2: float
    short_m: float
    long_db2: float
    long_m: float
    nugget_db2: float
    """What belongs to one place alone, however often it is measured."""
    repeat_db2: float = 0
    """What differs between measurements at one place."""
    stretch: float = 1
    """How many metres along the ground one metre of height is worth."""

    @property
    def field_db2(self) -> float:
        return self.short_db2 + self.long_db2

    @property
    def noise_db2(self) -> float:
        return self.nugget_db2 + self.repeat_db2

    def at(self, apart_m: Floats) -> Floats:
        short, long = np.exp(apart_m * (-1 / self.short_m)), np.exp(apart_m * (-1 / self.long_m))
        short *= self.short_db2
        long *= self.long_db2
        return np.add(short, long, out=short)

    def stretched(self, places_m: Floats) -> Floats:
        return np.where(_is_height(places_m), places_m * self.stretch, places_m)

    def scaled(self, factor: float) -> Self:
        names = ("short_db2", "long_db2", "nugget_db2", "repeat_db2")
        return replace(self, **{name: factor * getattr(self, name) for name in names})


def _is_height(places_m: Floats) -> Mask:
    return np.asarray(np.arange(places_m.shape[1]) % 3 == 2)


def estimate_covariance(
    sites_m: Floats, values_db: Floats, *, counts: Floats, repeat_db2: float
) -> Covariance:
    """By maximum likelihood, from the zero-mean values at distinct places, each a mean of `counts` rows.

    The likelihood is Vecchia's: in a random order, each place is predicted from its nearest forerunners.
    """
    (groups, weights), height = _groups(sites_m), _is_height(sites_m)
    # A matrix is symmetric, so only its pairs above the diagonal are worked out.
    one, other = np.triu_indices(groups.shape[1], 1)
    squares_m2 = (sites_m[groups[:, one]] - sites_m[groups[:, other]]) ** 2
    level_m2, upright_m2 = squares_m2[..., ~height].sum(axis=2), squares_m2[..., height].sum(axis=2)
    values, known_db2 = values_db[groups], repeat_db2 / counts[groups]
    diagonal = np.arange(groups.shape[1])
    layout = np.zeros((len(diagonal), len(diagonal)), dtype=np.intp)
    layout[one, other] = layout[other, one] = np.arange(len(one))

    def cost(logs: Floats) -> tuple[float, Floats]:
        short_db2, short_m, long_db2, long_m, nugget_db2, stretch = np.exp(logs)
        apart_m = np.sqrt(level_m2 + stretch**2 * upright_m2)
        short, long = short_db2 * np.exp(apart_m / -short_m), long_db2 * np.exp(apart_m / -long_m)
        matrices = (short + long).take(layout, axis=1)
        matrices[:, diagonal, diagonal] = short_db2 + long_db2 + nugget_db2 + known_db2
        deviance, left, right = _last_given_others(matrices, values, weights)
        by_pair = left[:, one] * right[:, other] + left[:, other] * right[:, one]
        by_diagonal = np.vdot(left, right)
        short *= by_pair
        long *= by_pair
        slopes = [
            short.sum() + short_db2 * by_diagonal,
            np.vdot(short, apart_m) / short_m,
            long.sum() + long_db2 * by_diagonal,
            np.vdot(long, apart_m) / long_m,
            nugget_db2 * by_diagonal,
            -(stretch**2) * np.vdot(short / short_m + long / long_m, upright_m2 / apart_m),
        ]
        # The total is tied to the variance seen, so that far from the data the spread is the fit's own.
        parts_db2 = np.array([short_db2, 0, long_db2, 0, nugget_db2, 0])
        sill_db2 = parts_db2.sum() + known_db2.mean()
        excess = np.log(sill_db2 / total_db2)
        return deviance + excess**2, slopes + 2 * excess * parts_db2 / sill_db2

    total_db2 = max(float(np.mean(values_db**2)), 1e-6)
    extent_m = float(np.linalg.norm(np.ptp(sites_m, axis=0)))
    spacing_m = typical_spacing_m(sites_m)
    middle_m = np.sqrt(spacing_m * extent_m)
    # A scale under the spacing cannot be told from the nugget, nor one over the extent from the mean.
    variance, scale = (
        np.log([1e-4 * total_db2, 3 * total_db2]),
        np.log([spacing_m / 2, max(extent_m / 2, spacing_m)]),
    )
    start = np.log([0.4 * total_db2, middle_m / 3, 0.4 * total_db2, middle_m * 2, 0.2 * total_db2, 2])
    bounds = [variance, scale, variance, scale, np.log([2e-3 * total_db2, 3 * total_db2]), np.log([1, 100])]
    stop: Any = {"ftol": 1e-5, "maxfun": 60}
    found = minimize(
        cost, start, jac=True, bounds=Bounds(*np.transpose(bounds)), method="L-BFGS-B", options=stop
    )
    first_db2, first_m, second_db2, second_m, nugget_db2, stretch = np.exp(found.x).tolist()
    (short_m, short_db2), (long_m, long_db2) = sorted([(first_m, first_db2), (second_m, second_db2)])
    return Covariance(
        short_db2=short_db2,
        short_m=short_m,
        long_db2=long_db2,
        long_m=long_m,
        nugget_db2=nugget_db2,
        repeat_db2=repeat_db2,
        stretch=stretch,
    )


def typical_spacing_m(sites_m: Floats) -> float:
    """The median distance from a place to the next."""
    apart_m, _ = KDTree(sites_m).query(sites_m[:: len(sites_m) // 2000 + 1], k=2)
    return float(np.median(np.asarray(apart_m)[:, 1]))


def _last_given_others(matrices: Floats, values: Floats, weights: Floats) -> tuple[float, Floats, Floats]:
    """The deviance of each group's last value, and two factors whose outer product is its gradient."""
    solved = np.linalg.solve(matrices[:, :-1, :-1], np.stack([matrices[:, :-1, -1], values[:, :-1]], axis=2))
    contrast = np.column_stack([-solved[..., 0], np.ones(len(values))])
    variance: Floats = np.vecdot(contrast, matrices[:, -1])
    error: Floats = np.vecdot(contrast, values)
    squares = error**2 / variance
    trust: Floats = (_TAILS + 1) / (_TAILS - 2 + squares)
    left: Floats = contrast * ((1 - trust * squares) / variance)[:, None]
    left[:, :-1] -= (2 * trust * error / variance)[:, None] * solved[..., 1]
    deviances = np.log(variance) + (_TAILS + 1) * np.log1p(squares / (_TAILS - 2))
    return float(weights @ deviances), left * weights[:, None], contrast


def _groups(sites_m: Floats) -> tuple[Labels, Floats]:
    """Rows of site numbers: a site's nearest forerunners, then itself. And a weight for each row."""
    order = np.random.default_rng(0).permutation(len(sites_m))
    neighbours = min(_NEIGHBOURS, len(order) // 3)
    steps = int(np.log(len(order) / neighbours) / np.log(1.25)) + 2
    edges = np.unique(np.geomspace(neighbours, len(order), steps).round().astype(int))
    # Of many sites only a sample is predicted, alike at every scale, which bounds the cost.
    most = len(order) if len(order) <= _MOST_TERMS else 3 * _MOST_TERMS // (2 * steps)
    groups = []
    for before, end in pairwise(edges):
        own = order[before:end][:most]
        _, nearest = KDTree(sites_m[order[:before]], balanced_tree=False).query(sites_m[own], k=neighbours)
        groups.append(np.column_stack([order[nearest], own]))
    weights = np.concatenate([np.full(len(part), 1 / max(len(part), _FULL_LEVEL)) for part in groups])
    return np.vstack(groups), weights / weights.sum()
