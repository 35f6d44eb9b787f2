"""Fitted models of distance, and of frequency or the antennas' heights beside it."""

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Model, Option, Term
from rfwalk.processing.models.physics import free_space_db
from rfwalk.processing.models.terms import D0, THESIS, free_space, intercept, log_distance, per_metre

_HEIGHT_PARAMETERS = ("intercept_db", "exponent", "tx_height_exponent", "rx_height_exponent")
_HEIGHT_OPTIONS = {**D0, "h0_m": Option("the reference height", 1.0, above=0)}


def _close_in(x: Inputs) -> list[Term]:
    d0_m = x.options["d0_m"]
    at_d0_db = free_space_db(distance_m=d0_m, frequency_mhz=x.frequency_mhz)
    return [Term(None, at_d0_db, f"FS({d0_m:g} m)"), log_distance(x)]


def _abg(x: Inputs) -> list[Term]:
    frequency = Term("frequency_exponent", 10 * np.log10(x.frequency_mhz / 1000), "10·{}·log10(f / 1 GHz)")
    return [intercept(), log_distance(x), frequency]


def _with_heights(x: Inputs, heights_m: dict[str, Floats], *, written: str) -> list[Term]:
    h0_m = x.options["h0_m"]
    heights = [
        Term(
            f"{end}_height_exponent",
            10 * np.log10(height_m / h0_m),
            f"10·{{}}·log10({written.format(end=end)} / {h0_m:g} m)",
        )
        for end, height_m in heights_m.items()
    ]
    return [intercept(), log_distance(x), *heights]


def _ldh(x: Inputs) -> list[Term]:
    return _with_heights(x, {"tx": x.tx_height_m, "rx": x.rx_height_m}, written="h_{end}")


def _ldhe(x: Inputs) -> list[Term]:
    heights_m = {"tx": x.tx_height_m + x["tx_elevation_m"], "rx": x.rx_height_m + x["rx_elevation_m"]}
    return _with_heights(x, heights_m, written="(h_{end} + e_{end})")


MODELS = (
    Model(
        "log-distance",
        title="One slope, with log-normal shadowing",
        formula="L0 + 10 n log(d/d0)",
        source=f"{THESIS}, 3.1 and 4.1",
        aliases=("lnsm",),
        parameters=("intercept_db", "exponent"),
        options=D0,
        terms=lambda x: [intercept(), log_distance(x)],
    ),
    Model(
        "close-in",
        title="One slope from free space at d0",
        formula="FS(d0) + 10 n log(d/d0)",
        source="The log-distance model with its intercept from Friis",
        inputs=("frequency_mhz",),
        parameters=("exponent",),
        options=D0,
        terms=_close_in,
    ),
    Model(
        "lam",
        title="Linear attenuation on top of free space",
        formula="FS(d) + α d",
        source=f"{THESIS}, 3.2",
        inputs=("frequency_mhz",),
        parameters=("attenuation_db_per_m",),
        terms=lambda x: [free_space(x), per_metre(x)],
    ),
    Model(
        "linear",
        title="A straight line in distance",
        formula="b0 + b1 d",
        source="Banacia 2024, equation 13",
        parameters=("intercept_db", "attenuation_db_per_m"),
        terms=lambda x: [intercept(), per_metre(x)],
    ),
    Model(
        "abg",
        title="Alpha-beta-gamma, over several frequencies",
        formula="10 α log(d/d0) + β + 10 γ log f_GHz",
        source="The form of the ITU-R site-general models",
        inputs=("frequency_mhz",),
        varying=("frequency_mhz",),
        parameters=("intercept_db", "exponent", "frequency_exponent"),
        options=D0,
        terms=_abg,
    ),
    Model(
        "ldh",
        title="Log-distance with antenna heights",
        formula="L0 + 10 n log(d/d0) + 10 n1 log(h_tx/h0) + 10 n2 log(h_rx/h0)",
        source="El Khaled, equation 7",
        varying=("tx_height_m", "rx_height_m"),
        parameters=_HEIGHT_PARAMETERS,
        options=_HEIGHT_OPTIONS,
        terms=_ldh,
    ),
    Model(
        "ldhe",
        title="Log-distance with antenna heights above sea level",
        formula="L0 + 10 n log(d/d0) + 10 n1 log((h_tx + e_tx)/h0) + 10 n2 log((h_rx + e_rx)/h0)",
        source="El Khaled, equation 8",
        inputs=("tx_elevation_m", "rx_elevation_m"),
        varying=("tx_height_m", "rx_height_m", "tx_elevation_m", "rx_elevation_m"),
        parameters=_HEIGHT_PARAMETERS,
        options=_HEIGHT_OPTIONS,
        terms=_ldhe,
    ),
)
