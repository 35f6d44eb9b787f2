"""How well a distribution fits the residuals: the difference of CDFs, and Kolmogorov-Smirnov."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.processing.statistics.mixture import Component, Mixture

_STEPS = 64
_TRIALS = 2000
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# The maximum of a Brownian path exceeds that of its samples by this many steps' standard deviations.
_OVERSHOOT = 0.5826


def empirical_cdf(residuals_db: Floats, censored: Mask | None = None) -> tuple[Floats, Floats]:
    """The detected residuals in order, and the CDF midway up its step at each (Kaplan-Meier if censored)."""
    censored = np.zeros(len(residuals_db), dtype=bool) if censored is None else censored
    seen_db = np.sort(residuals_db[~censored])
    lost_beyond = censored.sum() - np.searchsorted(np.sort(residuals_db[censored]), seen_db)
    after = 1 - np.cumprod(1 - 1 / (np.arange(len(seen_db), 0, -1) + lost_beyond))
    starts = np.flatnonzero(np.diff(seen_db, prepend=-np.inf) > 1e-9)
    ends = np.append(starts[1:], len(seen_db))
    return seen_db, np.repeat((np.append(0, after)[starts] + after[ends - 1]) / 2, ends - starts)


def ks_statistic(residuals_db: Floats, censored: Mask, mixture: Mixture) -> float:
    """The largest gap between the CDFs. Censored residuals are spread evenly over their fitted tails."""
    seen_db = np.sort(residuals_db[~censored])
    spread, step_db = _unrounding(seen_db)
    seen = mixture.cdf(seen_db)
    if step_db:
        unrounded = Mixture(tuple(_sheppard(part, step_db) for part in mixture.components))
        below, above = unrounded.cdf(seen_db - step_db / 2), unrounded.cdf(seen_db + step_db / 2)
        seen = below + spread * (above - below)
    from_limit = mixture.cdf(np.sort(residuals_db[censored]))
    evenly = (0.5 + np.arange(len(from_limit)) * _GOLDEN_RATIO) % 1
    shares = np.sort(np.append(seen, from_limit + (1 - from_limit) * evenly))
    middles = (np.arange(len(shares)) + 0.5) / len(shares)
    return float(np.abs(shares - middles).max() + 0.5 / len(shares))


def _sheppard(part: Component, step_db: float) -> Component:
    """The component as it was before rounding added to its variance."""
    return replace(part, sigma_db=max(part.sigma_db**2 - step_db**2 / 12, 0) ** 0.5)


def _unrounding(ordered_db: Floats) -> tuple[Floats, float]:
    """Where in its step to put each rounded value, so that steps are not taken for misfit; and the step."""
    firsts = np.flatnonzero(np.diff(ordered_db, prepend=-np.inf) > 1e-9)
    if not 1 < len(firsts) <= len(ordered_db) / 2:
        return np.zeros(len(ordered_db)), 0.0
    counts = np.diff(firsts, append=len(ordered_db))
    spread = (np.arange(len(ordered_db)) - np.repeat(firsts, counts) + 0.5) / np.repeat(counts, counts)
    distinct_db = ordered_db[firsts]
    # Residuals of losses rounded to whole dB recur 1 dB apart, with others between them.
    whole = np.isin((distinct_db + 1).round(5), distinct_db.round(5)).mean() > 0.5
    return spread, max(float(np.median(np.diff(distinct_db))), float(whole))


@cache
def _noise() -> Floats:
    return np.random.default_rng(0).standard_normal((_TRIALS, _STEPS))


def ks_p_value(statistic: float, mixture: Mixture, effective_points: float) -> float:
    """The chance of so large a statistic when the mixture is right, and was fitted to the same residuals.

    The null distribution is simulated: a Brownian bridge, less all that refitting the weights, means and σ
    would absorb (Durbin's process; for a Gaussian, Lilliefors's test). The least value is 1/2001.
    """
    _, means_db, sigmas_db = mixture.arrays
    grid_db = np.sort((means_db + sigmas_db * ndtri(np.linspace(0.001, 0.999, 200))[:, None]).ravel())
    edges_db = np.interp(np.arange(1, _STEPS) / _STEPS, mixture.cdf(grid_db), grid_db)
    z = (edges_db[:, None] - means_db) / sigmas_db
    bell = np.exp(-(z**2) / 2)
    by_weight = np.diff(ndtr(z), axis=0, prepend=0, append=1)
    by_shape = np.diff(np.hstack([bell, z * bell]), axis=0, prepend=0, append=0)
    absorbed, _ = np.linalg.qr(np.hstack([by_weight, by_shape]))
    paths = _noise() @ (np.eye(_STEPS) - absorbed @ absorbed.T).cumsum(axis=1)
    null = (np.abs(paths).max(axis=1) + _OVERSHOOT) / np.sqrt(_STEPS)
    root = np.sqrt(effective_points)
    # Stephens's correction for small samples.
    return float((1 + (null >= statistic * (root - 0.01 + 0.85 / root)).sum()) / (1 + _TRIALS))
