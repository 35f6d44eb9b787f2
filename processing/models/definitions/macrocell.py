"""Empirical models of a mast and a low terminal. The higher end is taken for the mast."""

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Model, Option
from rfwalk.processing.models.physics import free_space_db

_HATA_GEOMETRY = {"distance_m": (1000, 20_000), "higher_end_m": (30, 200), "lower_end_m": (1, 10)}
_SUI_TERRAINS = {
    "terrain-b": (4.0, 0.0065, 17.1, 10.8),
    "terrain-a": (4.6, 0.0075, 12.6, 10.8),
    "terrain-c": (3.6, 0.005, 20.0, 20.0),
}
_ERICSSON_AREAS = {"urban": (36.2, 30.2), "suburban": (43.2, 68.93), "rural": (45.95, 100.6)}
_ERICSSON_CAUTION = "its published constants give far more loss than its urban ones. Tune it before use."


def _terminal_gain_db(x: Inputs, *, large_city: bool) -> Floats:
    """Hata's a(hm)."""
    height_m, log_f = x.lower_end_m, np.log10(x.frequency_mhz)
    if not large_city:
        return (1.1 * log_f - 0.7) * height_m - (1.56 * log_f - 0.8)
    low_band_db = 8.29 * np.log10(1.54 * height_m) ** 2 - 1.1
    return np.asarray(
        np.where(x.frequency_mhz <= 200, low_band_db, 3.2 * np.log10(11.75 * height_m) ** 2 - 4.97)
    )


def _hata_geometry_db(x: Inputs) -> Floats:
    log_mast = np.log10(x.higher_end_m)
    path_db = (44.9 - 6.55 * log_mast) * np.log10(x.distance_m / 1000)
    return path_db - 13.82 * log_mast - _terminal_gain_db(x, large_city=x.variant.endswith("-large"))


def _okumura_hata(x: Inputs) -> Floats:
    log_f = np.log10(x.frequency_mhz)
    urban_db = 69.55 + 26.16 * log_f + _hata_geometry_db(x)
    if x.variant == "suburban":
        return np.asarray(urban_db - 2 * np.log10(x.frequency_mhz / 28) ** 2 - 5.4)
    if x.variant == "open":
        return np.asarray(urban_db - 4.78 * log_f**2 + 18.33 * log_f - 40.94)
    return urban_db


def _cost231_hata(x: Inputs) -> Floats:
    city_db = 3 if x.variant.startswith("metropolitan") else 0
    return 46.3 + 33.9 * np.log10(x.frequency_mhz) + _hata_geometry_db(x) + city_db


def _sui(x: Inputs) -> Floats:
    a, b, c, k = _SUI_TERRAINS[x.variant]
    exponent = a - b * x.higher_end_m + c / x.higher_end_m
    return np.asarray(
        free_space_db(distance_m=100, frequency_mhz=x.frequency_mhz)
        + 10 * exponent * np.log10(x.distance_m / 100)
        + 6 * np.log10(x.frequency_mhz / 2000)
        - k * np.log10(x.lower_end_m / 2)
        + x.number("shadowing_db", 0)
    )


def _ericsson(x: Inputs) -> Floats:
    a0, a1 = _ERICSSON_AREAS[x.variant]
    log_d, log_mast = np.log10(x.distance_m / 1000), np.log10(x.higher_end_m)
    log_f = np.log10(x.frequency_mhz)
    return np.asarray(
        x.number("a0", a0)
        + x.number("a1", a1) * log_d
        + (x.number("a2", -12) + x.number("a3", 0.1) * log_d) * log_mast
        - 3.2 * np.log10(11.75 * x.lower_end_m) ** 2
        + 44.49 * log_f
        - 4.78 * log_f**2
    )


def _ecc33(x: Inputs) -> Floats:
    log_d, log_f = np.log10(x.distance_m / 1000), np.log10(x.frequency_mhz / 1000)
    free_db = 92.4 + 20 * log_d + 20 * log_f
    median_db = 20.41 + 9.83 * log_d + 7.894 * log_f + 9.56 * log_f**2
    mast_gain_db = np.log10(x.higher_end_m / 200) * (13.958 + 5.8 * log_d**2)
    if x.variant == "large-city":
        terminal_gain_db = 0.759 * x.lower_end_m - 1.862
    else:
        terminal_gain_db = (42.57 + 13.7 * log_f) * (np.log10(x.lower_end_m) - 0.585)
    return np.asarray(free_db + median_db - mast_gain_db - terminal_gain_db)


MODELS = (
    Model(
        "okumura-hata",
        title="Okumura-Hata",
        formula="69.55 + 26.16 log f_MHz − 13.82 log hb − a(hm) + (44.9 − 6.55 log hb) log d_km, "
        "less a correction for suburbs or open land",
        source="Hata 1980",
        aliases=("hata",),
        inputs=("frequency_mhz",),
        standard=_okumura_hata,
        variants=("urban-small-medium", "urban-large", "suburban", "open"),
        ranges={"": {"frequency_mhz": (150, 1500), **_HATA_GEOMETRY}},
    ),
    Model(
        "cost231-hata",
        title="COST-231 Hata",
        formula="46.3 + 33.9 log f_MHz − 13.82 log hb − a(hm) + (44.9 − 6.55 log hb) log d_km, "
        "+ 3 if metropolitan",
        source="COST 231 final report",
        inputs=("frequency_mhz",),
        standard=_cost231_hata,
        variants=("medium-city", "metropolitan", "metropolitan-large"),
        ranges={"": {"frequency_mhz": (1500, 2000), **_HATA_GEOMETRY}},
    ),
    Model(
        "sui",
        title="SUI (Erceg)",
        formula="FS(100 m) + 10 (a − b hb + c/hb) log(d/100 m) + 6 log(f_MHz/2000) − k log(hm/2) + s",
        source="Erceg 1999; IEEE 802.16",
        aliases=("erceg",),
        inputs=("frequency_mhz",),
        options={"shadowing_db": Option("s, a fade margin; by default 0, which gives the median")},
        standard=_sui,
        variants=tuple(_SUI_TERRAINS),
        ranges={
            "": {
                "frequency_mhz": (1900, 11_000),
                "distance_m": (100, 8000),
                "higher_end_m": (10, 80),
                "lower_end_m": (2, 10),
            }
        },
    ),
    Model(
        "ericsson",
        title="Ericsson 9999",
        formula="a0 + a1 log d_km + a2 log hb + a3 log hb log d_km − 3.2 log²(11.75 hm) "
        "+ 44.49 log f_MHz − 4.78 log² f_MHz",
        source="Ericsson's model 9999",
        inputs=("frequency_mhz",),
        options={
            "a0": Option("by variant"),
            "a1": Option("by variant"),
            "a2": Option("by default −12"),
            "a3": Option("by default 0.1"),
        },
        standard=_ericsson,
        variants=tuple(_ERICSSON_AREAS),
        ranges={"": {"frequency_mhz": (150, 1900), **_HATA_GEOMETRY}},
        cautions={"suburban": _ERICSSON_CAUTION, "rural": _ERICSSON_CAUTION},
    ),
    Model(
        "ecc33",
        title="ECC-33",
        formula="Afs + Abm − Gb − Gr: free space, a median excess, and the gains of mast and terminal",
        source="ECC Report 33",
        aliases=("ecc-33",),
        inputs=("frequency_mhz",),
        standard=_ecc33,
        variants=("medium-city", "large-city"),
        ranges={"": {"frequency_mhz": (700, 3500), **_HATA_GEOMETRY}},
    ),
)
