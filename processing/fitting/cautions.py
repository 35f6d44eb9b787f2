"""What to distrust in any fit to a group of points."""

from collections.abc import Iterator, Sequence

import numpy as np

from rfwalk.campaigns.points import Points
from rfwalk.processing.models.setup import Setup

RELATIVE_LOSS = (
    "The loss is relative, for want of a calibration or a transmit power (--set tx_power_dbm). "
    "Slopes and σ hold, but the intercept is not a path loss."
)
_FEW_POINTS = 20
_NARROW_RATIO = 2
_UNLIKELY_SIGMAS = 3


def cautions(points: Points, setups: Sequence[Setup], intercept_per: str | None) -> Iterator[str]:
    table = points.table
    frequencies = table["frequency_mhz"].nunique() if "frequency_mhz" in table else 0
    blind = any("frequency_mhz" not in setup.model.varying for setup in setups)
    if frequencies > 1 and blind and intercept_per != "frequency_mhz":
        yield f"{frequencies:,} frequencies are pooled in one fit. Fit each with --by frequency_mhz."
    for tag in "serial", "receiver":
        radios = table[tag].nunique() if tag in table else 0
        if radios > 1 and points.loss_is_relative and intercept_per is None:
            yield (
                f"{radios:,} uncalibrated receivers are pooled, though their levels do not compare. "
                f"Give each its own intercept with --intercept-per {tag}, or fit each with --by {tag}."
            )
            break
    distance_m = points.numbers("distance_m")[points.detected]
    if distance_m.max() < _NARROW_RATIO * distance_m.min():
        span = f"{distance_m.min():.4g} to {distance_m.max():.4g} m"
        yield f"The distances span only {span}, which is too little for a sure slope."
    if len(distance_m) < _FEW_POINTS:
        yield f"With only {len(distance_m)} points, the ranking and the shadowing's distribution say little."
    if 2 * len(distance_m) < len(points):
        yield "Most points were not detected, so the fit leans on the shadowing being Gaussian."
    if unlikely := _unlikely_losses(points):
        cure = "" if points.simulated else ' If their marker means "not measured", add --where detected=true.'
        yield (
            f"{unlikely:,} points were not detected where the others are over {_UNLIKELY_SIGMAS} σ above the "
            f"limit, which raises σ.{cure}"
        )


def _unlikely_losses(points: Points) -> int:
    """How many points were lost where a line through the rest is strong; 0 if that is only a few."""
    along, seen = np.log10(points.numbers("distance_m")), points.detected
    if seen.all():
        return 0
    residuals_db = points.loss_db - np.polyval(np.polyfit(along[seen], points.loss_db[seen], 1), along)
    count = np.count_nonzero(residuals_db[~seen] > _UNLIKELY_SIGMAS * residuals_db[seen].std())
    return int(count) if count > max(2, len(points) / 50) else 0
