"""The terms and options that several models share."""

import numpy as np

from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Option, Term
from rfwalk.processing.models.physics import free_space_db

D0 = {"d0_m": Option("the distance at which the intercept is the loss", 1.0, above=0)}
GROUND = {
    "ground_distance_m": Option("the distance over the ground, if not from the direct path and the heights"),
    "distance_2d_m": Option("another name for it"),
}
THESIS = "Syed's thesis"


def intercept(parameter: str = "intercept_db") -> Term:
    return Term(parameter, 1.0, is_level=True)


def log_distance(x: Inputs, parameter: str = "exponent") -> Term:
    d0_m = x.options.get("d0_m", 1.0)
    return Term(parameter, 10 * np.log10(x.distance_m / d0_m), f"10·{{}}·log10(d / {d0_m:g} m)")


def per_metre(x: Inputs) -> Term:
    return Term("attenuation_db_per_m", x.distance_m, "{}·d")


def free_space(x: Inputs) -> Term:
    return Term(None, free_space_db(distance_m=x.distance_m, frequency_mhz=x.frequency_mhz), "FS(d)")
