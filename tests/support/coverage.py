"""Simulated surveys over a shadowing field that is known everywhere."""

import numpy as np
import pandas as pd
from scipy.ndimage import map_coordinates

from rfwalk.campaigns.points import Points

_PIXELS = 1024


class Shadows:
    """A Gaussian field with two exponential scales, over a square about the origin."""

    def __init__(self, side_m=1000, *, scales=((25, 4.0), (120, 4.0)), seed=0):
        self._pixel_m = 2 * side_m / _PIXELS
        steps_m = np.minimum(np.arange(_PIXELS), _PIXELS - np.arange(_PIXELS)) * self._pixel_m
        apart_m = np.hypot(steps_m, steps_m[:, None])
        covariance = sum(sigma_db**2 * np.exp(-apart_m / range_m) for range_m, sigma_db in scales)
        noise = np.fft.rfft2(np.random.default_rng(seed).standard_normal(apart_m.shape))
        self._field_db = np.fft.irfft2(noise * np.sqrt(np.maximum(np.fft.rfft2(covariance).real, 0)))

    def at(self, places_m):
        return map_coordinates(self._field_db, places_m.T / self._pixel_m + _PIXELS / 2, order=1)


def mean_loss_db(places_m):
    return 40 + 30 * np.log10(np.hypot(*places_m.T))


def survey(shadows, count, *, side_m=1000, noise_db=2.0, seed=1):
    generator = np.random.default_rng(seed)
    places_m = generator.uniform(-side_m / 2, side_m / 2, (count, 2))
    loss_db = mean_loss_db(places_m) + shadows.at(places_m) + generator.normal(0, noise_db, count)
    table = pd.DataFrame({"x_m": places_m[:, 0], "y_m": places_m[:, 1], "path_loss_db": loss_db})
    return Points(table, name="survey", simulated=True)


def places_of(points):
    return points.table[["x_m", "y_m"]].to_numpy()
