"""3GPP TR 38.901, for terminals on the ground, and TR 36.777, for aircraft."""

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Model, Option
from rfwalk.processing.models.physics import free_space_db
from rfwalk.processing.models.terms import GROUND

# The reports round the speed of light in their breakpoints.
_LIGHT_M_PER_US = 300
_OPTIONS = {
    "building_height_m": Option("for RMa, by default 5", above=0),
    "street_width_m": Option("for RMa, by default 20", above=0),
    **GROUND,
}
# For each scenario of TR 36.777: its mast, and the height above which a terminal counts as aloft.
_MAST_AND_CEILING_M = {"rma": (35, 10), "uma": (25, 22.5), "umi": (10, 22.5)}
Both = tuple[Floats, Floats]
"""The loss with line of sight, and the expression for none."""


def _rural(x: Inputs, base_m: Floats, user_m: Floats) -> Both:
    roofs_m, street_m = x.number("building_height_m", 5), x.number("street_width_m", 20)
    distance_m, frequency_ghz = x.distance_m, x.frequency_mhz / 1000
    break_m = 2 * np.pi * base_m * user_m * x.frequency_mhz / _LIGHT_M_PER_US
    near_m = np.where(x.ground_distance_m <= break_m, distance_m, break_m)
    clear_db = (
        20 * np.log10(40 * np.pi * near_m * frequency_ghz / 3)
        + np.minimum(0.03 * roofs_m**1.72, 10) * np.log10(near_m)
        - np.minimum(0.044 * roofs_m**1.72, 14.77)
        + 0.002 * near_m * np.log10(roofs_m)
        + 40 * np.log10(distance_m / near_m)
    )
    blocked_db = (
        161.04
        - 7.1 * np.log10(street_m)
        + 7.5 * np.log10(roofs_m)
        - (24.37 - 3.7 * (roofs_m / base_m) ** 2) * np.log10(base_m)
        + (43.42 - 3.1 * np.log10(base_m)) * (np.log10(distance_m) - 3)
        + 20 * np.log10(frequency_ghz)
        - (3.2 * np.log10(11.75 * user_m) ** 2 - 4.97)
    )
    return clear_db, blocked_db


def _urban(x: Inputs, base_m: Floats, user_m: Floats) -> Both:
    log_d, log_f = np.log10(x.distance_m), np.log10(x.frequency_mhz / 1000)
    break_m = 4 * (base_m - 1) * (user_m - 1) * x.frequency_mhz / _LIGHT_M_PER_US
    if x.variant.startswith("uma"):
        constant_db, slope, bend = 28.0, 22, 9.0
        blocked_db = 13.54 + 39.08 * log_d + 20 * log_f - 0.6 * (user_m - 1.5)
    else:
        constant_db, slope, bend = 32.4, 21, 9.5
        blocked_db = 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (user_m - 1.5)
    far_db = 40 * log_d - bend * np.log10(break_m**2 + (base_m - user_m) ** 2)
    clear_db = constant_db + 20 * log_f + np.where(x.ground_distance_m <= break_m, slope * log_d, far_db)
    # At or under the environment's height of 1 m there is no breakpoint, and so no formula.
    return np.where(np.minimum(base_m, user_m) > 1, clear_db, np.nan), blocked_db


def _terrestrial(x: Inputs, *, base_m: Floats, user_m: Floats) -> Floats:
    if x.variant.startswith("inh"):
        log_d, log_f = np.log10(x.distance_m), np.log10(x.frequency_mhz / 1000)
        clear_db, blocked_db = 32.4 + 17.3 * log_d + 20 * log_f, 17.3 + 38.3 * log_d + 24.9 * log_f
    else:
        clear_db, blocked_db = (_rural if x.variant.startswith("rma") else _urban)(x, base_m, user_m)
    return np.asarray(np.maximum(clear_db, blocked_db) if x.variant.endswith("-nlos") else clear_db)


def _aloft(x: Inputs, aircraft_m: Floats) -> Both:
    log_d, log_h = np.log10(x.distance_m), np.log10(aircraft_m)
    log_f = np.log10(x.frequency_mhz / 1000)
    k_db = 20 * (np.log10(40 * np.pi / 3) + log_f)
    if x.variant.startswith("uma"):
        return 28 + 22 * log_d + 20 * log_f, -17.5 + (46 - 7 * log_h) * log_d + k_db
    if x.variant.startswith("rma"):
        clear_db = np.maximum(23.9 - 1.8 * log_h, 20) * log_d + k_db
        return clear_db, np.maximum(clear_db, -12 + (35 - 5.3 * log_h) * log_d + k_db)
    free_db = free_space_db(distance_m=x.distance_m, frequency_mhz=x.frequency_mhz)
    clear_db = np.maximum(free_db, 30.9 + (22.25 - 0.5 * log_h) * log_d + 20 * log_f)
    return clear_db, np.maximum(clear_db, 32.4 + (43.2 - 7.6 * log_h) * log_d + 20 * log_f)


def _aerial(x: Inputs) -> Floats:
    mast_m, ceiling_m = _MAST_AND_CEILING_M[x.variant[:3]]
    tx_m, rx_m = x.tx_height_m, x.rx_height_m
    # An aircraft may fly below the top of the scenario's mast.
    rx_flies = (rx_m >= tx_m) | ((rx_m > ceiling_m) & (tx_m <= mast_m))
    if x.options["aircraft"]:
        rx_flies = np.full(len(x), x.options["aircraft"] == "rx")
    aircraft_m = np.where(rx_flies, rx_m, tx_m)
    low_db = _terrestrial(x, base_m=np.where(rx_flies, tx_m, rx_m), user_m=aircraft_m)
    return np.where(aircraft_m > ceiling_m, _aloft(x, aircraft_m)[x.variant.endswith("-nlos")], low_db)


MODELS = (
    Model(
        "tr38901",
        title="3GPP TR 38.901: rural and urban macrocells, street canyons, offices",
        formula="Two slopes about a breakpoint with line of sight; without, the larger of that and one slope",
        source="3GPP TR 38.901, path-loss table",
        inputs=("frequency_mhz",),
        options=_OPTIONS,
        standard=lambda x: _terrestrial(x, base_m=x.higher_end_m, user_m=x.lower_end_m),
        variants=tuple(
            f"{area}-{sight}" for area in ("uma", "umi", "rma", "inh") for sight in ("nlos", "los")
        ),
        ranges={
            "": {"frequency_mhz": (500, 100_000)},
            "um": {"ground_distance_m": (10, 5000), "lower_end_m": (1.5, 22.5)},
            "uma": {"higher_end_m": (25, 25)},
            "umi": {"higher_end_m": (10, 10)},
            "rma": {
                "frequency_mhz": (500, 30_000),
                "ground_distance_m": (10, 10_000),
                "higher_end_m": (10, 150),
                "lower_end_m": (1, 10),
            },
            "rma-nlos": {"ground_distance_m": (10, 5000)},
            "inh": {"distance_m": (1, 150)},
        },
    ),
    Model(
        "tr36777",
        title="3GPP TR 36.777: between an aircraft and a mast",
        formula="One slope, which depends on the aircraft's height; up to 10 m (RMa) or 22.5 m, TR 38.901",
        source="3GPP TR 36.777, path-loss table",
        inputs=("frequency_mhz",),
        options={
            "aircraft": Option(
                "which end flies: by default the higher, but a receiver aloft beside a transmitter "
                "no higher than the scenario's mast",
                kind=str,
                choices=("tx", "rx"),
            ),
            **_OPTIONS,
        },
        standard=_aerial,
        variants=tuple(f"{area}-av-{sight}" for area in ("uma", "umi", "rma") for sight in ("los", "nlos")),
        ranges={
            "": {"higher_end_m": (10, 300)},
            "um": {"ground_distance_m": (0, 4000)},
            "rma": {"ground_distance_m": (0, 10_000)},
        },
    ),
)
