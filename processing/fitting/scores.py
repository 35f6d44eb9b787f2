"""The papers' figures of merit."""

from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.processing.statistics.censoring import MIN_SIGMA_DB, expected_residuals_db, rmse_db
from rfwalk.processing.statistics.solver import solve


@dataclass(frozen=True)
class Scores:
    """A point that was not detected counts with the error to expect of it."""

    points: int
    rmse_db: float
    mean_db: float
    """Of measured less predicted: above zero, the model gives too little loss."""
    std_db: float
    r_squared: float | None
    share_over: float
    """Of the points, those whose loss the model overestimates."""
    share_under: float


def score(residuals_db: Floats, censored: Mask, *, spread_db: float) -> Scores:
    centred = solve(np.ones((len(residuals_db), 1)), residuals_db, censored=censored)
    mean_db, rmse = float(centred.coefficients[0]), rmse_db(residuals_db, censored)
    expected_db = mean_db + expected_residuals_db(centred.residuals_db, censored, centred.sigma_db)
    return Scores(
        points=len(residuals_db),
        rmse_db=rmse,
        mean_db=round(mean_db, 9) + 0.0,
        std_db=centred.sigma_db,
        r_squared=1 - (rmse / spread_db) ** 2 if spread_db > MIN_SIGMA_DB else None,
        share_over=float(np.mean(expected_db < -MIN_SIGMA_DB)),
        share_under=float(np.mean(expected_db > MIN_SIGMA_DB)),
    )
