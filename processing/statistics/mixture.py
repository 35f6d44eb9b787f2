"""A mixture of Gaussians, and its fit by EM to residuals of which some may be censored."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.processing.statistics.censoring import MIN_SIGMA_DB, tail_mean

_BINS = 100
_MAX_ROUNDS = 60
# EM stops when a round adds less than this to the log-likelihood of the best start, and little to any.
_SETTLED = 0.02


@dataclass(frozen=True)
class Component:
    weight: float
    mean_db: float
    sigma_db: float


@dataclass(frozen=True)
class Mixture:
    """A distribution of loss about the model. With one component it is a Gaussian."""

    components: tuple[Component, ...]

    @classmethod
    def gaussian(cls, *, mean_db: float = 0, sigma_db: float) -> Self:
        return cls((Component(1.0, mean_db, sigma_db),))

    @property
    def arrays(self) -> tuple[Floats, Floats, Floats]:
        """Weights, means and σ."""
        table = np.array([(part.weight, part.mean_db, part.sigma_db) for part in self.components])
        return table[:, 0], table[:, 1], np.maximum(table[:, 2], MIN_SIGMA_DB)

    @property
    def mean_db(self) -> float:
        return sum(part.weight * part.mean_db for part in self.components)

    @property
    def sigma_db(self) -> float:
        weights, means_db, sigmas_db = self.arrays
        return float(np.sqrt(weights @ (sigmas_db**2 + (means_db - self.mean_db) ** 2)))

    def pdf(self, residual_db: ArrayLike) -> Floats:
        weights, means_db, sigmas_db = self.arrays
        z = (np.asarray(residual_db, dtype=float)[..., None] - means_db) / sigmas_db
        return np.asarray(np.exp(-(z**2) / 2) @ (weights / sigmas_db) / np.sqrt(2 * np.pi))

    def cdf(self, residual_db: ArrayLike, *, extra_sigma_db: ArrayLike = 0) -> Floats:
        """The chance of a residual no larger. `extra_sigma_db` adds an independent Gaussian error."""
        weights, means_db, sigmas_db = self.arrays
        widened_db = np.hypot(sigmas_db, np.asarray(extra_sigma_db, dtype=float)[..., None])
        return np.asarray(
            ndtr((np.asarray(residual_db, dtype=float)[..., None] - means_db) / widened_db) @ weights
        )

    def quantile(self, probability: ArrayLike, *, extra_sigma_db: ArrayLike = 0) -> Floats:
        """The inverse of `cdf`, for probabilities strictly between 0 and 1."""
        _, means_db, sigmas_db = self.arrays
        wanted = np.asarray(probability, dtype=float)
        widened_db = np.hypot(sigmas_db, np.asarray(extra_sigma_db, dtype=float)[..., None])
        each_db = means_db + widened_db * ndtri(wanted)[..., None]
        low_db, high_db = each_db.min(axis=-1), each_db.max(axis=-1)
        for _ in range(45 if len(means_db) > 1 else 0):
            middle_db = (low_db + high_db) / 2
            below = self.cdf(middle_db, extra_sigma_db=extra_sigma_db) < wanted
            low_db, high_db = np.where(below, middle_db, low_db), np.where(below, high_db, middle_db)
        return np.asarray((low_db + high_db) / 2)


class MixtureFitter:
    """EM on binned residuals, so that a round costs the same for a million points as for a hundred.

    A state is an array (start, 3, component) of log weights, means and log σ: several starts run at once.
    """

    def __init__(self, residuals_db: Floats, censored: Mask, gaussian: Mixture) -> None:
        self._gaussian, self._rows = gaussian, len(residuals_db)
        seen_db = residuals_db[~censored]
        self._seen_db, self._seen_shares, self._seen_db2 = _binned(seen_db, len(residuals_db))
        self._limits_db, self._limit_shares, _ = _binned(residuals_db[censored], len(residuals_db))
        self._floor_db = _narrowest_db(seen_db, gaussian.sigma_db)

    def log_likelihood(self, mixture: Mixture) -> float:
        """Per point."""
        return float(self._step(_state(mixture)[None])[1][0])

    def grow(self, smaller: Mixture) -> Mixture:
        """The best mixture found with one component more."""
        states = self._starts(smaller)
        before = np.full(len(states), -np.inf)
        for _ in range(_MAX_ROUNDS):
            states, likelihoods = self._round(states)
            gains = (likelihoods - before) * self._rows
            if gains[likelihoods.argmax()] < _SETTLED and gains.max() < 20 * _SETTLED:
                break
            before = likelihoods
        log_weights, means_db, log_sigmas = states[likelihoods.argmax()]
        parts = zip(np.exp(log_weights).tolist(), means_db.tolist(), np.exp(log_sigmas).tolist(), strict=True)
        return Mixture(tuple(sorted((Component(*part) for part in parts), key=lambda part: part.mean_db)))

    def _starts(self, smaller: Mixture) -> Floats:
        """Components spread over the quantiles; a broad one added for the tails; and each one split."""
        state, count = _state(smaller), len(smaller.components) + 1
        shares = np.cumsum(self._seen_shares) / self._seen_shares.sum()
        means_db = np.interp((np.arange(count) + 0.5) / count, shares, self._seen_db)
        log_sigma = np.log(self._gaussian.sigma_db)
        starts = [
            np.array([np.full(count, -np.log(count)), means_db, np.full(count, log_sigma - np.log(count))]),
            np.column_stack([state, [-2.5, self._gaussian.mean_db, log_sigma + 0.7]]),
        ]
        for index, part in enumerate(smaller.components):
            split = np.column_stack([state, state[:, index]])
            split[:, index] += [-np.log(2), -0.7 * part.sigma_db, -0.35]
            split[:, -1] += [-np.log(2), 0.7 * part.sigma_db, -0.35]
            starts.append(split)
        return np.array(starts)

    def _round(self, states: Floats) -> tuple[Floats, Floats]:
        """Two steps of EM and a leap along their path (SQUAREM), kept where it does no harm."""
        once, _ = self._step(states)
        twice, plain = self._step(once)
        change, bend = once - states, twice - 2 * once + states
        ratio = (change**2).sum(axis=(1, 2)) / ((bend**2).sum(axis=(1, 2)) + 1e-30)
        length = np.clip(np.sqrt(ratio), 1, 30)[:, None, None]
        leap = states + 2 * length * change + length**2 * bend
        leap[:, 2] = np.clip(leap[:, 2], np.log(self._floor_db), np.log(100 * self._gaussian.sigma_db))
        landed, bold = self._step(leap)
        return np.where((bold >= plain)[:, None, None], landed, twice), np.fmax(bold, plain)

    def _step(self, states: Floats) -> tuple[Floats, Floats]:
        """The next states, and the log-likelihood per point of the given ones."""
        log_weights, means_db, log_sigmas = (states[:, index, :, None] for index in range(3))
        log_weights = log_weights - np.logaddexp.reduce(log_weights, axis=1, keepdims=True)
        sigmas_db = np.exp(log_sigmas)
        z = (self._seen_db - means_db) / sigmas_db
        squares = z * z + self._seen_db2 / sigmas_db**2
        owned, likelihoods = _shared_out(log_weights - log_sigmas - squares / 2, self._seen_shares)
        weights, first, second = owned.sum(axis=2), np.vecdot(owned, z), np.vecdot(owned, squares)
        if len(self._limits_db):
            z = (self._limits_db - means_db) / sigmas_db
            owned, more = _shared_out(log_weights + log_ndtr(-z), self._limit_shares)
            beyond = tail_mean(z)
            weights, likelihoods = weights + owned.sum(axis=2), likelihoods + more
            first, second = first + np.vecdot(owned, beyond), second + np.vecdot(owned, 1 + z * beyond)
        weights += 1e-100
        shift = first / weights
        variances_db2 = np.maximum((second / weights - shift**2) * sigmas_db[..., 0] ** 2, self._floor_db**2)
        following = [np.log(weights), means_db[..., 0] + shift * sigmas_db[..., 0], np.log(variances_db2) / 2]
        return np.stack(following, axis=1), likelihoods - self._seen_shares.sum() * np.log(2 * np.pi) / 2


def _state(mixture: Mixture) -> Floats:
    weights, means_db, sigmas_db = mixture.arrays
    return np.array([np.log(weights), means_db, np.log(sigmas_db)])


def _shared_out(log_densities: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Each bin's share divided among the components, and the log-likelihood."""
    peak = log_densities.max(axis=1, keepdims=True)
    densities = np.exp(np.maximum(log_densities - peak, -200))
    total = densities.sum(axis=1, keepdims=True)
    return densities * (shares / total), (np.log(total) + peak)[:, 0] @ shares


def _binned(values_db: Floats, rows: int) -> tuple[Floats, Floats, Floats]:
    """The mean, share of all rows and variance of each occupied bin. Bins widen in the tails."""
    if len(values_db) <= _BINS:
        return np.sort(values_db), np.full(len(values_db), 1 / rows), np.zeros(len(values_db))
    stretched = np.arcsinh((values_db - values_db.mean()) / (2 * values_db.std() + MIN_SIGMA_DB))
    bins = ((stretched - stretched.min()) / (np.ptp(stretched) + 1e-12) * _BINS).astype(np.intp)
    counts = np.bincount(bins)
    means_db = np.bincount(bins, values_db) / np.maximum(counts, 1)
    variances_db2 = np.bincount(bins, (values_db - means_db[bins]) ** 2) / np.maximum(counts, 1)
    return means_db[counts > 0], counts[counts > 0] / rows, variances_db2[counts > 0]


def _narrowest_db(seen_db: Floats, sigma_db: float) -> float:
    """The least σ of a component: one any narrower would fit a few points, or the steps of rounded data."""
    distinct_db = np.unique(seen_db.round(6))
    if 1 < len(distinct_db) <= len(seen_db) / 2:
        floor_db = min(0.7 * max(float(np.median(np.diff(distinct_db))), 1.0), sigma_db)
    else:
        floor_db = sigma_db * min(1.5 / np.sqrt(len(distinct_db)), 1)
    return float(max(floor_db, 0.05 * sigma_db, MIN_SIGMA_DB))
