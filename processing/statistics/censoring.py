"""What a row that says only "the loss is at least this" is worth under Gaussian shadowing."""

import numpy as np
from scipy.special import erfcx

from rfwalk.campaigns.derive import Floats, Mask

MIN_SIGMA_DB = 1e-6


def tail_mean(z: Floats) -> Floats:
    """The mean of a standard normal variable that is known to exceed `z`."""
    return np.asarray(np.sqrt(2 / np.pi) / erfcx(z / np.sqrt(2)))


def tail_information(z: Floats) -> Floats:
    """What knowing only that a standard normal variable exceeds `z` tells, as a share of seeing it."""
    mean = tail_mean(z)
    return np.clip(mean * (mean - z), 0, 1)


def expected_residuals_db(residuals_db: Floats, censored: Mask | None, sigma_db: float) -> Floats:
    """The residuals, with each censored one (its limit less the prediction) at its expected value."""
    if censored is None or not censored.any():
        return residuals_db
    sigma_db = max(sigma_db, MIN_SIGMA_DB)
    expected_db = residuals_db.copy()
    expected_db[censored] = sigma_db * tail_mean(residuals_db[censored] / sigma_db)
    return expected_db


def squared_errors_db2(residuals_db: Floats, censored: Mask | None = None) -> Floats:
    """Each row's squared error, for held-out predictions or for a model that was not fitted.

    `residuals_db` is the loss, or its limit, less the prediction. A censored row counts with its expected
    square, at the most likely σ of these same errors. So a prediction short of the limit costs at least the
    shortfall, and one far beyond it costs what an ordinary point does, rather than nothing.
    """
    squares = residuals_db**2
    if censored is None or not censored.any():
        return squares
    limits_db = residuals_db[censored]
    seen_db2, seen = squares[~censored].sum(), int((~censored).sum())
    if not seen:
        return np.maximum(residuals_db, 0) ** 2
    # Newton's method on 1/σ, in which the likelihood is concave.
    precision = 1 / max(
        np.sqrt((seen_db2 + squares[censored & (residuals_db > 0)].sum()) / seen), MIN_SIGMA_DB
    )
    for _ in range(50):
        z = precision * limits_db
        slope = seen / precision - precision * seen_db2 - limits_db @ tail_mean(z)
        step = slope / (seen / precision**2 + seen_db2 + squares[censored] @ tail_information(z))
        precision = min(max(precision + step, precision / 4), 1 / MIN_SIGMA_DB)
        if abs(step) < 1e-9 * precision:
            break
    squares[censored] = (1 / precision + limits_db * tail_mean(precision * limits_db)) / precision
    return squares


def rmse_db(residuals_db: Floats, censored: Mask | None = None) -> float:
    """The root of the mean of `squared_errors_db2`: the plain RMSE when nothing is censored."""
    return float(np.sqrt(squared_errors_db2(residuals_db, censored).mean()))
