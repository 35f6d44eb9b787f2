"""A fit's prediction, corrected by the residuals measured nearby."""

from dataclasses import dataclass, replace

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.processing.coverage.field import Field
from rfwalk.processing.fitting.extrapolation import like_measured
from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.models.prediction import Prediction
from rfwalk.processing.statistics.censoring import MIN_SIGMA_DB
from rfwalk.processing.statistics.places import Frame


@dataclass(frozen=True, eq=False)
class Kriged:
    prediction: Prediction
    """Its `standard_error_db` is that of the local mean, and `sigma_db` what no neighbour can tell."""
    unexplained: Floats
    """The share of the correlated shadowing that is still unknown: near 0 among measurements, 1 far off."""


class Kriging:
    """The residuals of a fit, ready to predict from."""

    def __init__(self, fit: Fit, measured: Points | None = None) -> None:
        """`measured` stands in for the fit's own points, row for row."""
        self.fit, self._measured = fit, measured or fit.points
        self.frame = Frame.of(self._measured)
        if not self.frame.ends:
            raise InputError(
                f"Kriging needs to know where each point of {fit.points.name} was measured: "
                "x_m and y_m, or latitude and longitude. With distances only, use the model alone."
            )
        places_m, model = self.frame.places_m(self._measured), fit.predict(self._measured)
        residuals_db = (fit.sample.loss_db - model.loss_db) / self._scale(model)
        placed = np.isfinite(places_m.sum(axis=1) + residuals_db)
        self.field = Field(places_m[placed], residuals_db[placed], fit.sample.censored[placed])

    def _scale(self, model: Prediction) -> Floats:
        """A zone with its own σ has the same field, only stronger or weaker."""
        return np.maximum(model.sigma_db, MIN_SIGMA_DB) / max(self.fit.sigma_db, MIN_SIGMA_DB)

    def places_m(self, points: Points) -> Floats:
        """A height or floor that the points do not give is the usual one of the measurements."""
        measured, points = self._measured, like_measured(points, self._measured)
        lacking = {
            name: float(np.nanquantile(measured.numbers(name), 0.5, method="lower"))
            for name in ("floor", "tx_floor", "rx_height_m", "tx_height_m")
            if measured.has(name) and not points.has(name)
        }
        return self.frame.places_m(points.with_columns(lacking) if lacking else points)

    def predict(self, points: Points) -> Kriged:
        """A point with no position gets the model alone."""
        model, places_m = self.fit.predict(points), self.places_m(points)
        placed = np.isfinite(places_m).all(axis=1)
        if not np.any(placed):
            columns = ("latitude", "longitude") if self.frame.projection else ("x_m", "y_m")
            names = [f"tx_{name}" if end == "tx" else name for end in self.frame.ends for name in columns]
            raise InputError(
                f"Kriging needs {' and '.join(names)} in {points.name}, as the measurements have."
            )
        covariance, scale = self.field.covariance, self._scale(model)
        residual_db, variance_db2 = np.zeros(len(points)), np.full(len(points), covariance.field_db2)
        residual_db[placed], variance_db2[placed] = self.field.predict(places_m[placed])
        unexplained = np.minimum(variance_db2 / covariance.field_db2, 1)
        lost = np.count_nonzero(~placed)
        prediction = replace(
            model,
            loss_db=model.loss_db + scale * residual_db,
            sigma_db=scale * np.sqrt(covariance.noise_db2),
            # Near measurements, kriging mends an error of the fitted mean along with the shadowing.
            standard_error_db=np.sqrt(scale**2 * variance_db2 + unexplained * model.standard_error_db**2),
            warnings=(
                *model.warnings,
                *[f"{lost:,} points have no position, and get the model alone."] * bool(lost),
            ),
        )
        return Kriged(prediction, unexplained)


def predict_kriged(fit: Fit, points: Points) -> tuple[Floats, Floats]:
    """The loss at the points, and the σ of a new measurement about it."""
    prediction = Kriging(fit).predict(points).prediction
    return prediction.loss_db, prediction.total_sigma_db
