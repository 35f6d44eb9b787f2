"""The probability that a link holds."""

from dataclasses import dataclass, replace

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.points import Points
from rfwalk.processing.coverage.outlook import Outlook
from rfwalk.processing.link.budget import Budget
from rfwalk.processing.link.propagation import Propagation
from rfwalk.processing.models.prediction import Prediction
from rfwalk.processing.statistics.mixture import Mixture
from rfwalk.processing.uncertainty import combined_db, uncertainty_budget

UNRECORDED_CALIBRATION_DB = 2.0


@dataclass(frozen=True)
class Allowance:
    """How far the level of all the measurements may be off: one standard deviation, and what it rests on."""

    sigma_db: float
    basis: str


@dataclass(frozen=True)
class Chance:
    probability: float
    """That the RSS is at or over the sensitivity, among places like this one."""
    shadowing: Mixture
    shadowing_sigma_db: float
    fit_sigma_db: float
    calibration: Allowance
    total_sigma_db: float
    target_percent: float
    margin_needed_db: float
    """For a probability of `target_percent`."""


def calibration_of(measured: Points) -> Allowance:
    if budget := uncertainty_budget(measured):
        return Allowance(combined_db(budget), "the uncertainty budget that rfwalk report shows")
    if measured.simulated:
        return Allowance(0, "the loss is simulated")
    return Allowance(UNRECORDED_CALIBRATION_DB, "an allowance, as the calibration is not on record")


def outlook_of(propagation: Propagation, prediction: Prediction, *, calibration_db: float) -> Outlook:
    """Shadowing, the fit's error and the calibration's, taken as independent."""
    prediction = replace(prediction, standard_error_db=np.hypot(prediction.standard_error_db, calibration_db))
    fit = propagation.fit
    if fit is None or "sigma_db" in fit.held:
        return Outlook.of_model(prediction, Mixture.gaussian(sigma_db=1), sigma_db=1)
    return Outlook.of_model(prediction, fit.shadowing.mixture, sigma_db=fit.sigma_db)


def loss_quantile_db(outlook: Outlook, probability: float) -> Floats:
    shadowing = outlook.shadowing
    residual_db = shadowing.quantile(probability, extra_sigma_db=outlook.error_db / outlook.scale)
    return outlook.centre_db + outlook.scale * (residual_db - shadowing.mean_db)


def chance_of(budget: Budget, calibration: Allowance) -> Chance | None:
    """None where the spread is unknown, as it is for a standard model with no `sigma_db`."""
    prediction, percent = budget.propagation.prediction, budget.link.target_percent
    if not np.isfinite(prediction.total_sigma_db[0]):
        return None
    outlook = outlook_of(budget.propagation, prediction, calibration_db=calibration.sigma_db)
    shadowing_db = float(outlook.scale[0] * outlook.shadowing.sigma_db)
    return Chance(
        probability=float(outlook.chance_below(budget.model_loss_db + budget.fade_margin_db)[0]),
        shadowing=outlook.shadowing,
        shadowing_sigma_db=shadowing_db,
        fit_sigma_db=float(prediction.standard_error_db[0]),
        calibration=calibration,
        total_sigma_db=float(np.hypot(shadowing_db, outlook.error_db[0])),
        target_percent=percent,
        margin_needed_db=float(loss_quantile_db(outlook, percent / 100)[0]) - budget.model_loss_db,
    )
