"""ITU-R P.1411, short outdoor paths."""

from statistics import NormalDist

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Model, Option
from rfwalk.processing.models.physics import wavelength_m
from rfwalk.processing.models.site_general import Case, site_general_model

# Each bound's step above the loss at the breakpoint, and its slope before the breakpoint.
_LOS_BOUNDS = {"median": (6, 20), "lower": (0, 20), "upper": (20, 25)}
_URBAN_DB = {"suburban": 0, "urban": 6.8, "dense-urban": 2.3}
_STREET_SIGMA_DB = 7


def _line_of_sight(x: Inputs) -> Floats:
    step_db, near_slope = _LOS_BOUNDS[x.variant]
    wave_m, heights_m2 = wavelength_m(x.frequency_mhz), x.tx_height_m * x.rx_height_m
    at_break_db = np.abs(20 * np.log10(wave_m**2 / (8 * np.pi * heights_m2)))
    decades = np.log10(x.distance_m / (4 * heights_m2 / wave_m))
    return np.asarray(at_break_db + step_db + np.where(decades <= 0, near_slope, 40) * decades)


def _normal_quantile(share: Floats) -> Floats:
    distinct, index = np.unique(share, return_inverse=True)
    return np.array([NormalDist().inv_cdf(one) if 0 < one < 1 else np.nan for one in distinct])[index]


def _street(x: Inputs) -> Floats:
    share, width_m = x.number("location_percent", 50) / 100, x.number("transition_width_m", 20)
    log_f, distance_m = np.log10(x.frequency_mhz), x.distance_m
    clear_shift_db = 1.5624 * _STREET_SIGMA_DB * (np.sqrt(-2 * np.log(1 - share)) - 1.1774)
    blocked_shift_db = _STREET_SIGMA_DB * _normal_quantile(share) + _URBAN_DB[x.variant]
    corner_m = np.where(share < 0.45, 212 * np.log10(share) ** 2 - 64 * np.log10(share), 79.2 - 70 * share)
    clear_m, blocked_m = np.minimum(distance_m, corner_m), np.maximum(distance_m, corner_m + width_m)
    clear_db = 32.45 + 20 * log_f + 20 * np.log10(clear_m / 1000) + clear_shift_db
    blocked_db = 9.5 + 45 * log_f + 40 * np.log10(blocked_m / 1000) + blocked_shift_db
    return np.asarray(clear_db + np.clip((distance_m - corner_m) / width_m, 0, 1) * (blocked_db - clear_db))


MODELS = (
    Model(
        "p1411-los",
        title="ITU-R P.1411 line of sight in a street, UHF: the median and its bounds",
        formula="Lbp + 6 + (20 before Rbp, 40 after) log(d/Rbp); lower: +0; upper: +20, and 25 before Rbp. "
        "Rbp = 4 h_tx h_rx/λ, Lbp = abs(20 log(λ²/(8π h_tx h_rx)))",
        source="ITU-R P.1411, 4.1.2",
        inputs=("frequency_mhz",),
        standard=_line_of_sight,
        variants=tuple(_LOS_BOUNDS),
        ranges={"": {"frequency_mhz": (300, 3000), "distance_m": (0, 1000)}},
    ),
    Model(
        "p1411-street",
        title="ITU-R P.1411 between terminals at street level, at a percentage of locations",
        formula="32.45 + 20 log f_MHz + 20 log d_km + ΔLoS(p) up to dLoS(p); "
        "9.5 + 45 log f_MHz + 40 log d_km + Lurban + ΔNLoS(p) past dLoS + w; a straight line between",
        source="ITU-R P.1411, 4.3.1",
        inputs=("frequency_mhz",),
        options={
            "location_percent": Option(
                "p, where the loss is not exceeded; by default 50", above=0, below=100
            ),
            "transition_width_m": Option("w, by default 20", above=0),
        },
        standard=_street,
        variants=tuple(_URBAN_DB),
        ranges={
            "": {
                "frequency_mhz": (300, 3000),
                "distance_m": (0, 3000),
                "tx_height_m": (1.9, 3),
                "rx_height_m": (1.9, 3),
            }
        },
    ),
    site_general_model(
        "p1411-site-general",
        title="ITU-R P.1411 site-general, both ends below the roofs",
        source="ITU-R P.1411-11, 4.1.1",
        cases={
            "los": Case(2.12, 29.2, 2.11, (800, 82_000), (5, 660)),
            "nlos-urban-high-rise": Case(4.00, 10.2, 2.36, (800, 82_000), (30, 715)),
            "nlos-low-rise-suburban": Case(5.06, -4.68, 2.02, (10_000, 73_000), (30, 250)),
            "nlos-residential": Case(3.01, 18.8, 2.07, (800, 73_000), (30, 170)),
        },
        shared_ranges={},
    ),
)
