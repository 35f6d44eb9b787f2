"""How far a receiver must be for interference to stay under a threshold."""

from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.coverage.outlook import Outlook
from rfwalk.processing.coverage.scene import NEAREST_M, Scene
from rfwalk.processing.coverage.thresholds import Threshold
from rfwalk.processing.fitting.fit import Fit

FURTHEST_M = 1_000_000
_STEPS = 4000


@dataclass(frozen=True, eq=False)
class KeepOut:
    threshold: Threshold
    chance: Floats
    """For each cell, that the interference is under the threshold. The contour is at the percentage."""
    distance_m: float | None
    """Along the ground, beyond which it holds in every direction. None if that is not so within 1,000 km."""
    warnings: tuple[str, ...]


def find_keep_out(
    fit: Fit,
    scene: Scene,
    threshold: Threshold,
    *,
    share: float,
    chance: Floats,
    axes_m: tuple[Floats, Floats],
) -> KeepOut:
    """The map decides as far as it reaches, and beyond it the model alone, with no wall in the way."""
    east_m, north_m = axes_m[0] - scene.fixed_m[0], axes_m[1] - scene.fixed_m[1]
    failing = ~(chance >= share)
    half_cell_m = (east_m[1] - east_m[0]) / 2
    on_map_m = float((np.hypot(east_m, north_m[:, None]) + half_cell_m)[failing].max(initial=0))
    by_model_m = _by_model_m(fit, scene, threshold.loss_db, share)
    if by_model_m is None:
        warning = (
            f"No keep-out distance was found within {FURTHEST_M / 1000:,.0f} km: "
            "the fitted loss rises too slowly with distance, or too uncertainly."
        )
        return KeepOut(threshold, chance, None, (warning,))
    nearest_edge_m = min(-east_m[0], east_m[-1], -north_m[0], north_m[-1])
    distance_m = max(on_map_m, by_model_m if by_model_m > nearest_edge_m else 0)
    warnings = []
    if failing[[0, -1]].any() or failing[:, [0, -1]].any():
        warnings.append(
            "The keep-out zone runs off the map. Widen the map with --margin-m to see its contour."
        )
    if distance_m > (furthest_m := fit.distance_range_m[1]):
        warnings.append(
            f"The keep-out distance is an extrapolation: nothing was measured beyond {furthest_m:,.0f} m."
        )
    return KeepOut(threshold, chance, distance_m, tuple(warnings))


def _by_model_m(fit: Fit, scene: Scene, loss_db: float, share: float) -> float | None:
    distances_m = np.geomspace(NEAREST_M, FURTHEST_M, _STEPS)
    # Along a meridian, towards the equator, the projection stays true.
    heading = -1 if scene.projection and scene.projection.latitude > 0 else 1
    points = scene.points_at(scene.fixed_m + np.outer(distances_m, [0, heading]), through_walls=False)
    outlook = Outlook.of_model(fit.predict(points), fit.shadowing.mixture, sigma_db=fit.sigma_db)
    chance = outlook.chance_below(loss_db)
    failing = np.flatnonzero(chance > 1 - share)
    if not len(failing):
        return 0.0
    beyond = distances_m[failing[-1] :][np.isfinite(chance[failing[-1] :])]
    return float(beyond[1]) if len(beyond) > 1 else None
