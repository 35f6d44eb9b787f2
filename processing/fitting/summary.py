"""A ranking as plain data, as `rfwalk fit --json` prints it."""

from dataclasses import asdict
from typing import Any

from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.fitting.ranking import Ranking

_MOST_LISTED = 1000


def fit_summary(fit: Fit) -> dict[str, Any]:
    curve = fit.curve
    return {
        "name": fit.name,
        "variant": fit.estimate.setup.variant,
        "tuned": bool(fit.estimate.setup.tuned),
        "group": fit.group,
        "tier": fit.tier,
        "cv_rmse_db": fit.cv_rmse_db,
        **asdict(fit.scores),
        "test": fit.test and asdict(fit.test),
        "equation": fit.equation,
        "ln_equation": fit.ln_equation,
        "parameters": fit.parameters,
        "intervals": fit.intervals,
        "options": fit.options,
        "held": fit.held,
        "at_bound": fit.at_bound,
        "not_identifiable": fit.not_identifiable,
        "outside_range": fit.outside_range,
        "distance_range_m": fit.distance_range_m,
        "frequency_range_mhz": fit.frequency_range_mhz,
        "shadowing": fit.shadowing.as_json(),
        "curve": curve and {curve.x_name: curve.x, **curve.series},
        "warnings": fit.warnings,
    }


def ranking_summary(ranking: Ranking) -> dict[str, Any]:
    points = ranking.points
    return {
        "points": len(points),
        "left_out": len(ranking.left_out),
        "not_detected": int((~points.detected).sum()),
        "loss_is_relative": points.loss_is_relative,
        "simulated": points.simulated,
        "models": [fit_summary(fit) for fit in ranking.fits],
        "not_fitted": [asdict(model) for model in ranking.not_fitted],
        "left_out_rows": [asdict(row) for row in ranking.left_out[:_MOST_LISTED]],
        "notes": points.notes,
        "warnings": [*points.warnings, *ranking.warnings],
    }
