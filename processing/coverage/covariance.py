"""The covariance of shadowing, with two exponential scales and a nugget, and its estimate."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.statistics.folds import Labels

_EXACT_SITES = 250
_BLOCKS = 28
_BLOCK_SITES = 48
_THINNING = 4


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


def _is_height(places_m: Floats) -> Floats:
    return np.asarray(np.arange(places_m.shape[1]) % 3 == 2)


def estimate_covariance(
    sites_m: Floats, values_db: Floats, *, counts: Floats, repeat_db2: float
) -> Covariance:
    """By maximum likelihood, from the zero-mean values at distinct places, each a mean of `counts` rows.

    Many places are taken in independent blocks at every scale, which bounds the cost.
    """
    blocks = _blocks(sites_m)
    height = _is_height(sites_m).astype(bool)
    level_m2, upright_m2 = (
        np.array([cdist(part[block], part[block], "sqeuclidean") for block in blocks])
        for part in (sites_m * ~height, sites_m * height)
    )
    values, known_db2 = values_db[blocks][..., None], repeat_db2 / counts[blocks]
    diagonal = np.arange(blocks.shape[1])

    def cost(logs: Floats) -> tuple[float, Floats]:
        short_db2, short_m, long_db2, long_m, nugget_db2, stretch = np.exp(logs)
        apart_m = np.sqrt(level_m2 + stretch**2 * upright_m2)
        short, long = short_db2 * np.exp(apart_m / -short_m), long_db2 * np.exp(apart_m / -long_m)
        matrix = short + long
        matrix[:, diagonal, diagonal] += nugget_db2 + known_db2
        inverse = np.linalg.inv(matrix)
        weights = inverse @ values
        inverse -= weights * weights.mT
        short *= inverse
        long *= inverse
        by_distance = short / short_m + long / long_m
        slopes = [
            short.sum(),
            np.vdot(short, apart_m) / short_m,
            long.sum(),
            np.vdot(long, apart_m) / long_m,
            nugget_db2 * inverse[:, diagonal, diagonal].sum(),
            -(stretch**2) * np.vdot(by_distance, upright_m2 / (apart_m + 1e-12)),
        ]
        log_determinant = 2 * np.log(np.linalg.cholesky(matrix)[:, diagonal, diagonal]).sum()
        return (log_determinant + np.vdot(weights, values)) / values.size, np.array(slopes) / values.size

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
    found = minimize(
        cost, start, jac=True, bounds=bounds, method="L-BFGS-B", options={"ftol": 2e-5, "maxfun": 60}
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
    return float(np.median(apart_m[:, 1]))


def _blocks(sites_m: Floats) -> Labels:
    """Rows of site numbers: neighbourhoods among all the sites, then among ever fewer of them."""
    if len(sites_m) <= _EXACT_SITES:
        return np.arange(len(sites_m))[None]
    generator = np.random.default_rng(0)
    levels = int(np.ceil(np.log(len(sites_m) / _BLOCK_SITES) / np.log(_THINNING))) + 1
    blocks = []
    for size in np.geomspace(len(sites_m), _BLOCK_SITES + 0.5, levels).astype(int):
        # Each block gets its own thinning, so that the coarse ones do not all see the same few sites.
        for _ in range(-(-_BLOCKS // levels)):
            chosen = generator.choice(len(sites_m), size, replace=False)
            apart_m = cdist(sites_m[chosen[:1]], sites_m[chosen])[0]
            blocks.append(chosen[np.argpartition(apart_m, _BLOCK_SITES - 1)[:_BLOCK_SITES]])
    return np.array(blocks)
