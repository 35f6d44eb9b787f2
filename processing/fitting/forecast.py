"""Predicting at other points from a ranking: each point by the best model of its group."""

from dataclasses import replace

import numpy as np

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.fitting.ranking import Ranking
from rfwalk.processing.fitting.sample import describe_group, matching, subset
from rfwalk.processing.models.prediction import Prediction


def best_prediction(fits: list[Fit], points: Points) -> tuple[Fit, Prediction]:
    """By the first of the ranked fits whose inputs the points have."""
    refusals: list[InputError] = []
    for fit in fits:
        try:
            prediction = fit.predict(points)
        except InputError as refusal:
            refusals.append(refusal)
            continue
        passed = [f"{fit.label} is used in place of a better model: {refusal}" for refusal in refusals[:1]]
        return fit, replace(prediction, warnings=(*passed, *fit.warnings, *prediction.warnings))
    raise refusals[0]


def predict_from(ranking: Ranking, points: Points, *, kriging: bool = False) -> tuple[list[Fit], Prediction]:
    """The fits that were used, and their predictions. A point in no fitted group gets none."""
    loss_db, sigma_db, error_db = np.full((3, len(points)), np.nan)
    outside, grouped = np.zeros((2, len(points)), dtype=bool)
    used, warnings = [], []
    for fits in ranking.groups:
        group = fits[0].group
        rows = matching(points, group)
        if not rows.any():
            continue
        fit, part = best_prediction(fits, subset(points, rows))
        if kriging:
            # Its neighbour search is slow to import.
            from rfwalk.processing.coverage.kriging import Kriging

            kriged = Kriging(fit).predict(subset(points, rows)).prediction
            part = replace(kriged, warnings=tuple(dict.fromkeys([*part.warnings, *kriged.warnings])))
        loss_db[rows], sigma_db[rows], error_db[rows] = part.loss_db, part.sigma_db, part.standard_error_db
        outside[rows], grouped[rows] = part.outside, True
        used.append(fit)
        warnings += [f"{describe_group(group)}: {text}" if group else text for text in part.warnings]
    groups = "; ".join(describe_group(fits[0].group) for fits in ranking.groups[:10])
    if not used:
        raise InputError(f"No point of {points.name} is in a group that was fitted ({groups}).")
    if not grouped.all():
        warnings.append(f"{(~grouped).sum():,} points are in no group that was fitted ({groups}).")
    labels = ", ".join(dict.fromkeys(fit.label for fit in used))
    relative = ranking.points.loss_is_relative
    return used, Prediction(labels, loss_db, sigma_db, error_db, outside, tuple(warnings), relative)
