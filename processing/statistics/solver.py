"""Bounded linear least squares, which censored rows turn into a Tobit maximum-likelihood fit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.statistics.censoring import (
    MIN_SIGMA_DB,
    expected_residuals_db,
    tail_information,
    tail_mean,
)

MIN_DETECTED = 3
MIN_DETECTED_SHARE = 0.05
AMPLE_DETECTED = 100
"""With this many detected points, their share no longer matters."""
# A column is dependent when the others leave less than this share of its sum of squares.
_DEPENDENT = 1e-11


@dataclass(frozen=True, eq=False)
class Solution:
    coefficients: Floats
    """Always finite, so that `design @ coefficients` predicts. Report only the identifiable ones."""
    sigma_db: float
    """The RMS residual with divisor N; with censored rows, its maximum-likelihood value."""
    identifiable: Mask
    """False for a column that, on the detected rows, is all zero or a combination of earlier columns."""
    confounded: Mask
    """True for an identifiable column whose coefficient also carries the effect of one that is not."""
    at_bound: Mask
    residuals_db: Floats
    """The loss, or for a censored row its limit, less the fit."""
    censored: Mask
    lower: Floats
    upper: Floats

    @property
    def expected_residuals_db(self) -> Floats:
        """The residuals, with each censored one at its expected value."""
        return expected_residuals_db(self.residuals_db, self.censored, self.sigma_db)


def solve(
    design: Floats,
    loss_db: Floats,
    *,
    censored: Mask | None = None,
    lower: Floats | None = None,
    upper: Floats | None = None,
    start: Solution | None = None,
) -> Solution:
    """Fit `loss_db ≈ design @ coefficients`, with `lower <= coefficients <= upper`.

    `design` is (rows, terms), and may have no terms. Put the terms that matter most first: of dependent
    columns, the later is the one given up. Where `censored` is true the loss is at least `loss_db`.
    `start`, a solution with the same terms, speeds up a censored fit. Too few detected rows raise InputError.
    """
    rows, terms = design.shape
    censored = np.zeros(rows, dtype=bool) if censored is None else np.asarray(censored, dtype=bool)
    lower = np.full(terms, -np.inf) if lower is None else np.asarray(lower, dtype=float)
    upper = np.full(terms, np.inf) if upper is None else np.asarray(upper, dtype=float)
    _check_detected(censored)
    with np.errstate(over="ignore", invalid="ignore"):
        gram = design.T @ design
        if not (np.isfinite(gram).all() and np.isfinite(loss_db @ loss_db)):
            raise InputError(
                "A loss or a term of the model is not a finite number. Check the columns' units."
            )
    free = independent_columns(gram)
    if start is not None and censored.any() and len(start.coefficients) == terms:
        # A coefficient that only censored rows held up may be far out, where the likelihood is flat.
        coefficients = np.clip(np.where(free & start.identifiable, start.coefficients, 0), lower, upper)
    else:
        coefficients = np.clip(np.zeros(terms), lower, upper)
        # The second pass wins back the digits that the normal equations lose.
        for _ in range(2):
            pull = design.T @ (loss_db - design @ coefficients)
            coefficients = _bounded_minimum(gram, pull, coefficients, lower=lower, upper=upper, free=free)
    residuals_db = loss_db - design @ coefficients
    sigma_db = float(np.sqrt(residuals_db @ residuals_db / rows))
    identifiable = free
    if censored.any():
        likelihood = _Tobit(design, residuals_db, censored)
        change, sigma_db = likelihood.maximum(
            sigma_db if start is None else start.sigma_db,
            lower=lower - coefficients,
            upper=upper - coefficients,
            free=free,
        )
        coefficients = np.clip(coefficients + change, lower, upper)
        residuals_db = loss_db - design @ coefficients
        gram = likelihood.seen_gram[:terms, :terms]
        identifiable = independent_columns(gram)
    at_bound = identifiable & (np.minimum(coefficients - lower, upper - coefficients) < 1e-10)
    confounded = _confounded(gram, identifiable)
    return Solution(
        coefficients, sigma_db, identifiable, confounded, at_bound, residuals_db, censored, lower, upper
    )


def _check_detected(censored: Mask) -> None:
    rows, seen = len(censored), int((~censored).sum())
    if not rows:
        raise InputError("There are no points to fit.")
    if seen < rows and seen < max(MIN_DETECTED, min(MIN_DETECTED_SHARE * rows, AMPLE_DETECTED)):
        raise InputError(
            f"Only {seen:,} of {rows:,} points were detected, which is too few to fit. "
            "Measure nearer the transmitter, or with more power."
        )


def independent_columns(gram: Floats) -> Mask:
    """Which columns add something to those before them, given their matrix of inner products."""
    left = gram.copy()
    keep = np.zeros(len(gram), dtype=bool)
    for index in range(len(gram)):
        if left[index, index] > max(_DEPENDENT * gram[index, index], 1e-18):
            keep[index] = True
            left -= np.outer(left[index], left[index] / left[index, index])
    return keep


def _confounded(gram: Floats, identifiable: Mask) -> Mask:
    confounded = np.zeros(len(gram), dtype=bool)
    norms = np.sqrt(np.diag(gram))
    lost = ~identifiable & (norms > 1e-9)
    if lost.any():
        shares = np.linalg.solve(gram[np.ix_(identifiable, identifiable)], gram[np.ix_(identifiable, lost)])
        confounded[identifiable] = (np.abs(shares) * norms[identifiable, None] > 1e-4 * norms[lost]).any(
            axis=1
        )
    return confounded


def _bounded_minimum(
    curvature: Floats, pull: Floats, at: Floats, *, lower: Floats, upper: Floats, free: Mask
) -> Floats:
    """Minimise ½ δ'·curvature·δ − pull'·δ over at + δ within the bounds, by active sets.

    A held column is released only if it has a gradient, so the free ones stay independent.
    """
    scale = np.sqrt(np.maximum(np.diag(curvature), 1e-200))
    unit = curvature / np.outer(scale, scale) + 1e-15 * np.eye(len(scale))
    tolerance = 1e-9 * np.abs(pull / scale).max(initial=1e-3)
    free, now = free & (lower < upper), at.copy()
    for _ in range(10 * len(at)):
        step = np.zeros(len(at))
        slope = (pull - curvature @ (now - at)) / scale
        step[free] = np.linalg.solve(unit[np.ix_(free, free)], slope[free]) / scale[free]
        wall = np.where(step > 0, upper, lower)
        room = np.divide(wall - now, step, out=np.full(len(at), np.inf), where=step != 0)
        first = room.argmin()
        if room[first] < 1:
            now += room[first] * step
            now[first], free[first] = wall[first], False
            continue
        now += step
        slope = (pull - curvature @ (now - at)) / scale
        gain = np.abs(slope) * (~free & np.where(slope > 0, now < upper, now > lower))
        if gain.max() <= tolerance:
            break
        free[gain.argmax()] = True
    return np.clip(now, lower, upper)


class _Tobit:
    """The censored likelihood of a change to the coefficients, and of 1/σ.

    Detected rows enter through their inner products alone, so a step costs only the censored rows.
    """

    def __init__(self, design: Floats, residuals_db: Floats, censored: Mask) -> None:
        both = np.column_stack([design, residuals_db])
        seen = both.compress(~censored, axis=0)
        self.seen_gram: Floats = seen.T @ seen
        self._seen = len(seen)
        self._lost = both.compress(censored, axis=0)

    def _cost(self, state: Floats) -> float:
        mix = state[-1] * np.append(-state[:-1], 1)
        seen = mix @ self.seen_gram @ mix / 2 - self._seen * np.log(state[-1])
        return float(seen - log_ndtr(-(self._lost @ mix)).sum())

    def _newton(self, state: Floats) -> tuple[Floats, Floats]:
        """Curvature and downhill slope. The curvature is Olsen's, which is never negative."""
        precision, mix = state[-1], np.append(-state[:-1], 1)
        z = precision * (self._lost @ mix)
        jacobian = -precision * np.eye(len(state))
        jacobian[:, -1] = mix
        inner = self.seen_gram + (self._lost.T * tail_information(z)) @ self._lost
        curvature = jacobian.T @ inner @ jacobian
        curvature[-1, -1] += self._seen / precision**2
        pull = -jacobian.T @ (precision * self.seen_gram @ mix + tail_mean(z) @ self._lost)
        pull[-1] += self._seen / precision
        return curvature, pull

    def maximum(self, sigma_db: float, *, lower: Floats, upper: Floats, free: Mask) -> tuple[Floats, float]:
        state = np.append(np.zeros(len(lower)), 1 / max(sigma_db, 0.01))
        upper, free = np.append(upper, 1 / MIN_SIGMA_DB), np.append(free, True)
        cost = self._cost(state)
        for _ in range(100):
            curvature, pull = self._newton(state)
            floor = np.append(lower, state[-1] / 4)
            step = _bounded_minimum(curvature, pull, state, lower=floor, upper=upper, free=free) - state
            if pull @ step < 1e-6:
                state = state + step
                break
            for length in 0.5 ** np.arange(20):
                if (new_cost := self._cost(state + length * step)) < cost:
                    break
            else:
                break
            state, cost = state + length * step, new_cost
        return state[:-1], float(1 / state[-1])
