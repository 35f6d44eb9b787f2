"""Kriging: how it scales, and its speed and error beside scikit-learn's exact Gaussian process."""

import sys
import time
from pathlib import Path

import numpy as np
from harness import Targets, best_cpu_s, process_cost

from rfwalk.processing.coverage.field import Field
from rfwalk.processing.coverage.maps import coverage_map
from rfwalk.processing.fitting.ranking import fit_model

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.coverage import Shadows, places_of, survey


def map_survey(count: int) -> None:
    found = coverage_map(fit_model(survey(Shadows(), count), "log-distance"), cells=500, margin_m=0)
    assert found.loss_db.size >= 499 * 500


def scaling(targets: Targets) -> None:
    small, large = (process_cost([sys.executable, __file__, str(count)]) for count in (10_000, 100_000))
    print(
        f"Onto 500 × 500 cells: 10,000 points in {small.cpu_s:.1f} s, 100,000 in {large.cpu_s:.1f} s of CPU"
    )
    targets.at_most("100,000 points: peak memory, MB", large.peak_mb, 2000)
    targets.at_most("time for 100,000 points over that for 10,000", large.cpu_s / small.cpu_s, 15)


def beside_scikit_learn(targets: Targets) -> None:
    """The exact process is handed the true covariance, so it is timed without the search that ours makes."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern, WhiteKernel

    shadows = Shadows()
    places_m = places_of(survey(shadows, 3000))
    residuals_db = shadows.at(places_m) + np.random.default_rng(2).normal(0, 2, len(places_m))
    grid_m = np.stack(np.meshgrid(*[np.linspace(-500, 500, 150)] * 2), axis=2).reshape(-1, 2)
    ours_s = best_cpu_s(lambda: Field(places_m, residuals_db).predict(grid_m))
    ours_db, _ = Field(places_m, residuals_db).predict(grid_m)
    start_s = time.process_time()
    kernel = 16 * Matern(25, nu=0.5) + 16 * Matern(120, nu=0.5) + WhiteKernel(4)
    process = GaussianProcessRegressor(kernel, optimizer=None).fit(places_m, residuals_db)
    exact_db = np.concatenate(
        [process.predict(part, return_std=True)[0] for part in np.array_split(grid_m, 5)]
    )
    exact_s = time.process_time() - start_s
    ours, exact = (np.sqrt(np.mean((found - shadows.at(grid_m)) ** 2)) for found in (ours_db, exact_db))
    print(
        f"3,000 points onto 150 × 150: {ours_s:.2f} s, {ours:.3f} dB; exact {exact_s:.2f} s, {exact:.3f} dB"
    )
    targets.at_least("speed over scikit-learn's", exact_s / ours_s, 5)
    targets.at_most("RMSE over scikit-learn's", ours / exact, 1.05)


def main() -> None:
    targets = Targets()
    beside_scikit_learn(targets)
    scaling(targets)
    targets.finish()


if __name__ == "__main__":
    if len(sys.argv) > 1:
        map_survey(int(sys.argv[1]))
    else:
        main()
