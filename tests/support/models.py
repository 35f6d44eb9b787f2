"""Seeded points with a known truth, made without the models under test."""

import numpy as np
import pandas as pd

from rfwalk.campaigns.points import Points
from rfwalk.processing.fitting.ranking import fit_model


def friis_db(distance_m, frequency_mhz):
    return 32.4478 + 20 * np.log10(frequency_mhz) + 20 * np.log10(np.asarray(distance_m) / 1000)


def points_of(**columns):
    return Points(pd.DataFrame(columns), name="walk")


def scattered(rng, count, *, near_m=2, far_m=200):
    """Positions all round the transmitter, evenly spread in the logarithm of distance."""
    distance_m = near_m * (far_m / near_m) ** rng.random(count)
    angle = rng.uniform(0, 2 * np.pi, count)
    return {"distance_m": distance_m, "x_m": distance_m * np.cos(angle), "y_m": distance_m * np.sin(angle)}


def log_distance_points(seed, count=300, *, exponent=3.2, intercept_db=45, sigma_db=6, **columns):
    rng = np.random.default_rng(seed)
    places = scattered(rng, count)
    loss_db = intercept_db + 10 * exponent * np.log10(places["distance_m"]) + rng.normal(0, sigma_db, count)
    return points_of(**places, path_loss_db=loss_db, **columns)


def censored_at(points, limit_db):
    loss_db = points.numbers("path_loss_db")
    return points.with_columns(
        {"path_loss_db": np.minimum(loss_db, limit_db), "detected": loss_db < limit_db}
    )


def route_covariance(distance_m, *, sigma_db=8, decorrelation_m=50):
    return sigma_db**2 * np.exp(-np.abs(np.subtract.outer(distance_m, distance_m)) / decorrelation_m)


def route_trials(trials, *, count=200, seed=0):
    """On a straight 1 km route: the share of intervals that hold the truth, and their relative width."""
    rng, distance_m = np.random.default_rng(seed), np.linspace(10, 1010, count)
    covariance = route_covariance(distance_m)
    root = np.linalg.cholesky(covariance)
    weights = np.linalg.pinv(np.column_stack([np.ones(count), 10 * np.log10(distance_m)]))[1]
    true_width = 2 * 1.96 * np.sqrt(weights @ covariance @ weights)
    intervals = []
    for _ in range(trials):
        loss_db = 40 + 33 * np.log10(distance_m) + root @ rng.normal(size=count)
        fit = fit_model(points_of(distance_m=distance_m, path_loss_db=loss_db), "log-distance")
        intervals.append(fit.intervals["exponent"])
    low, high = np.array(intervals).T
    return np.mean((low <= 3.3) & (high >= 3.3)), np.mean(high - low) / true_width
