"""The distribution of the residuals, how well it fits, and how far it is correlated."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.processing.statistics.censoring import MIN_SIGMA_DB, expected_residuals_db
from rfwalk.processing.statistics.correlation import estimate_correlation
from rfwalk.processing.statistics.geometry import Geometry
from rfwalk.processing.statistics.goodness import empirical_cdf, ks_p_value, ks_statistic
from rfwalk.processing.statistics.mixture import Mixture, MixtureFitter
from rfwalk.processing.statistics.solver import solve

Distribution = Literal["gaussian", "mixture"]
MAX_COMPONENTS = 6
KS_LEVEL = 0.01
_POINTS_PER_COMPONENT = 10
_MIN_POINTS_FOR_KS = 5
_CDF_SAMPLES = 2000


@dataclass(frozen=True)
class Trial:
    """The best mixture with one number of components."""

    mixture: Mixture
    mean_cdf_difference: float
    bic: float


@dataclass(frozen=True)
class Shadowing:
    mixture: Mixture
    """The chosen distribution, with `pdf`, `cdf` and `quantile`. A Gaussian has one component."""
    mean_cdf_difference: float
    ks_statistic: float | None
    ks_p_value: float | None
    gaussian_ks_p_value: float | None
    decorrelation_m: float | None
    effective_points: float
    curve: tuple[Trial, ...]
    """Each number of components that was tried, from the Gaussian up."""

    @property
    def distribution(self) -> Distribution:
        return "gaussian" if len(self.mixture.components) == 1 else "mixture"

    @property
    def gaussian(self) -> Mixture:
        return self.curve[0].mixture

    def as_json(self) -> dict[str, Any]:
        return {
            "distribution": self.distribution,
            "components": [asdict(part) for part in self.mixture.components],
            "ks_statistic": self.ks_statistic,
            "ks_p_value": self.ks_p_value,
            "gaussian_ks_p_value": self.gaussian_ks_p_value,
            "mean_cdf_difference": self.mean_cdf_difference,
            "decorrelation_m": self.decorrelation_m,
            "effective_points": self.effective_points,
            "by_components": [
                {"components": count, "mean_cdf_difference": trial.mean_cdf_difference, "bic": trial.bic}
                for count, trial in enumerate(self.curve, 1)
            ],
        }


def describe_shadowing(
    residuals_db: Floats,
    geometry: Geometry,
    *,
    censored: Mask | None = None,
    design: Floats | None = None,
    distribution: Distribution | None = None,
) -> Shadowing:
    """Describe `Solution.residuals_db`: the loss, or for a censored row its limit, less the model.

    `design`, the model's terms, keeps the trend that was taken out from shortening the decorrelation
    distance. `distribution` forces a Gaussian, or at least two components; otherwise the data choose.
    """
    ones = np.ones((len(residuals_db), 1))
    centred = solve(ones, residuals_db, censored=censored)
    censored = centred.censored
    gaussian = Mixture.gaussian(
        mean_db=round(float(centred.coefficients[0]), 12) + 0, sigma_db=centred.sigma_db
    )
    correlation = estimate_correlation(
        ones if design is None else np.hstack([ones, design]),
        expected_residuals_db(centred.residuals_db, censored, centred.sigma_db),
        geometry,
    )
    points = correlation.effective_points
    scattered = centred.sigma_db > 10 * MIN_SIGMA_DB
    most = min(MAX_COMPONENTS, int((~censored).sum()) // _POINTS_PER_COMPONENT)
    least = 2 if distribution == "mixture" and scattered else 1
    most = max(most if scattered and distribution != "gaussian" else 1, least)
    curve, chosen = _choose(_trials(residuals_db, censored, gaussian, points), least=least, most=most)

    def test(mixture: Mixture) -> tuple[float | None, float | None]:
        if not scattered or len(residuals_db) < _MIN_POINTS_FOR_KS:
            return None, None
        statistic = ks_statistic(residuals_db, centred.censored, mixture)
        return statistic, ks_p_value(statistic, mixture, points)

    statistic, p_value = test(chosen.mixture)
    return Shadowing(
        mixture=chosen.mixture,
        mean_cdf_difference=chosen.mean_cdf_difference,
        ks_statistic=statistic,
        ks_p_value=p_value,
        gaussian_ks_p_value=p_value if chosen is curve[0] else test(gaussian)[1],
        decorrelation_m=correlation.decorrelation_m if scattered else None,
        effective_points=points,
        curve=curve,
    )


def _trials(residuals_db: Floats, censored: Mask, mixture: Mixture, points: float) -> Iterator[Trial]:
    """Ever larger mixtures. BIC counts the effective points, or correlation would pass for structure."""
    fitter = MixtureFitter(residuals_db, censored, mixture)
    stride = len(residuals_db) // _CDF_SAMPLES + 1
    seen_db, shares = (values[stride // 2 :: stride] for values in empirical_cdf(residuals_db, censored))
    while True:
        penalty = (3 * len(mixture.components) - 1) * np.log(max(points, 20))
        yield Trial(
            mixture,
            mean_cdf_difference=float(np.abs(mixture.cdf(seen_db) - shares).mean()),
            bic=float(penalty - 2 * points * fitter.log_likelihood(mixture)),
        )
        mixture = fitter.grow(mixture)


def _choose(trials: Iterator[Trial], *, least: int, most: int) -> tuple[tuple[Trial, ...], Trial]:
    """Take more components while both the CDF difference and BIC fall, looking one further past a stall."""
    curve = [next(trials) for _ in range(least)]
    best = least - 1
    while len(curve) < min(most, best + 3):
        trial = next(trials)
        if trial.mean_cdf_difference < curve[best].mean_cdf_difference and trial.bic < curve[best].bic:
            best = len(curve)
        curve.append(trial)
    return tuple(curve), curve[best]
