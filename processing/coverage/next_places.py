"""Where to measure next."""

from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.coverage.kriging import Kriging
from rfwalk.processing.coverage.scene import Scene

_CANDIDATES = 700


@dataclass(frozen=True)
class NextPlace:
    x_m: float
    y_m: float
    latitude: float | None
    longitude: float | None
    variance_cut_percent: float
    """Of the map's mean kriging variance, once the places before it have been measured too."""


def find_next_places(
    kriging: Kriging, scene: Scene, axes_m: tuple[Floats, Floats], count: int
) -> tuple[NextPlace, ...]:
    """One after another, the place whose measurement would cut the mean variance over the map most."""
    if not count:
        return ()
    step = int(np.ceil(np.sqrt(len(axes_m[0]) * len(axes_m[1]) / _CANDIDATES)))
    places_m = np.stack(np.meshgrid(*(axis_m[step // 2 :: step] for axis_m in axes_m)), axis=2).reshape(-1, 2)
    covariance = kriging.field.joint_covariance(
        kriging.places_m(scene.points_at(places_m, through_walls=False))
    )
    total_db2, found = covariance.trace(), []
    for _ in range(count):
        measured_db2 = covariance.diagonal() + kriging.field.covariance.noise_db2
        cuts_db2 = np.vecdot(covariance, covariance) / measured_db2
        best = cuts_db2.argmax()
        covariance -= np.outer(covariance[best], covariance[best] / measured_db2[best])
        x_m, y_m = places_m[best].tolist()
        latitude = longitude = None
        if scene.projection:
            north, east = scene.projection.to_degrees(east_m=x_m, north_m=y_m)
            latitude, longitude = float(north), (float(east) + 180) % 360 - 180
        found.append(NextPlace(x_m, y_m, latitude, longitude, float(100 * cuts_db2[best] / total_db2)))
    return tuple(found)
