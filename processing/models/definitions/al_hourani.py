"""Al-Hourani's mean loss between the air and the ground."""

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Model, Option
from rfwalk.processing.models.physics import free_space_db
from rfwalk.processing.models.terms import GROUND

# a and b; then the excess loss with and without line of sight, at 2000 MHz and at 700 MHz.
_AREAS = {
    "urban": (9.61, 0.16, (1.0, 20.0), (0.6, 17.0)),
    "suburban": (4.88, 0.43, (0.1, 21.0), (0.0, 18.0)),
    "dense-urban": (12.08, 0.11, (1.6, 23.0), (1.0, 20.0)),
    "high-rise": (27.23, 0.08, (2.3, 34.0), (1.5, 29.0)),
}


def _mean_loss_db(x: Inputs) -> Floats:
    a, b, at_2000_db, at_700_db = _AREAS[x.variant]
    clear_db, blocked_db = at_700_db if x.options["constants_mhz"] == "700" else at_2000_db
    elevation_deg = np.degrees(np.arctan2(np.abs(x.rise_m), x.ground_distance_m))
    clear = 1 / (1 + a * np.exp(-b * (elevation_deg - a)))
    free_db = free_space_db(distance_m=x.distance_m, frequency_mhz=x.frequency_mhz)
    return np.asarray(free_db + clear * clear_db + (1 - clear) * blocked_db)


MODELS = (
    Model(
        "al-hourani",
        title="Al-Hourani, air to ground",
        formula="FS(d) + P ηLoS + (1 − P) ηNLoS, P = 1/(1 + a exp(−b (θ − a))), θ the elevation in degrees",
        source="Al-Hourani, Kandeepan and Lardner 2014",
        inputs=("frequency_mhz",),
        options={
            "constants_mhz": Option("the band whose η are used", "2000", str, choices=("2000", "700")),
            **GROUND,
        },
        standard=_mean_loss_db,
        variants=tuple(_AREAS),
        ranges={"": {"frequency_mhz": (700, 2400), "higher_end_m": (30, np.inf), "lower_end_m": (0, 10)}},
    ),
)
