"""Diffraction loss over a profile, after ITU-R P.526."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.terrain.clearance import RadioPath, fresnel_radius_m

Method = Literal["bullington", "knife-edge", "knife-edge-exact", "deygout", "deygout-plain"]
NO_LOSS_V = -0.78


def edge_v(
    *, above_line_m: Floats | float, to_tx_m: Floats | float, to_rx_m: Floats | float, frequency_mhz: float
) -> Floats:
    """The diffraction parameter of an edge."""
    radius_m = fresnel_radius_m(to_tx_m=to_tx_m, to_rx_m=to_rx_m, frequency_mhz=frequency_mhz)
    return np.asarray(math.sqrt(2) * above_line_m / radius_m)


def knife_edge_db(v: float) -> float:
    """The Recommendation's approximation, J(v)."""
    return 6.9 + 20 * math.log10(math.hypot(v - 0.1, 1) + v - 0.1) if v > NO_LOSS_V else 0.0


def exact_knife_edge_db(v: float) -> float:
    """By the Fresnel integrals. It is a gain of up to 1.4 dB for some edges below the line."""
    from scipy.special import fresnel

    sine, cosine = fresnel(v)
    return -20 * math.log10(math.hypot(1 - cosine - sine, cosine - sine) / 2)


def _above_line_m(path: RadioPath) -> Floats:
    """Each point's height over the line of sight, bulge included; at the ends, the antennas themselves."""
    return np.concatenate([[0], -path.los_clearance_m[1:-1], [0]])


def _main_edge(path: RadioPath, first: int = 0, last: int | None = None) -> tuple[int, float]:
    """The point with the largest v between two others, and that v.

    The bulge is a parabola, so what is left of it over a chord is that stretch's own bulge.
    """
    distance_m, above_m = path.profile.distance_m, _above_line_m(path)
    last = len(distance_m) - 1 if last is None else last
    if last - first < 2:
        return first, -math.inf
    inner, ends = slice(first + 1, last), [first, last]
    v = edge_v(
        above_line_m=above_m[inner] - np.interp(distance_m[inner], distance_m[ends], above_m[ends]),
        to_tx_m=distance_m[inner] - distance_m[first],
        to_rx_m=distance_m[last] - distance_m[inner],
        frequency_mhz=path.frequency_mhz,
    )
    return first + 1 + int(v.argmax()), float(v.max())


def _bullington_db(path: RadioPath) -> float:
    """One edge, where the two horizons' lines meet, and the correction for the terrain that it stands for."""
    length_m, v = path.profile.length_m, _main_edge(path)[1]
    if v > 0:
        distance_m, above_m = path.profile.distance_m[1:-1], _above_line_m(path)[1:-1]
        tx_slope, rx_slope = (above_m / distance_m).max(), (above_m / (length_m - distance_m)).max()
        to_tx_m, to_rx_m = length_m * np.array([rx_slope, tx_slope]) / (tx_slope + rx_slope)
        edge = {"above_line_m": tx_slope * to_tx_m, "to_tx_m": to_tx_m, "to_rx_m": to_rx_m}
        v = float(edge_v(**edge, frequency_mhz=path.frequency_mhz))
    edge_db = knife_edge_db(v)
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * length_m / 1000)


def _deygout_db(path: RadioPath, *, corrected: bool) -> float:
    """The main edge, and the main one on each side of it."""
    main, v = _main_edge(path)
    if v <= NO_LOSS_V:
        return 0.0
    main_db = knife_edge_db(v)
    sides_db = knife_edge_db(_main_edge(path, 0, main)[1]) + knife_edge_db(_main_edge(path, main)[1])
    if not corrected:
        return main_db + sides_db
    return main_db + (1 - math.exp(-main_db / 6)) * (sides_db + 10 + 0.04 * path.profile.length_m / 1000)


METHODS: dict[Method, Callable[[RadioPath], float]] = {
    "bullington": _bullington_db,
    "knife-edge": lambda path: knife_edge_db(_main_edge(path)[1]),
    "knife-edge-exact": lambda path: exact_knife_edge_db(_main_edge(path)[1]),
    "deygout": lambda path: _deygout_db(path, corrected=True),
    "deygout-plain": lambda path: _deygout_db(path, corrected=False),
}


def diffraction_db(path: RadioPath, method: Method = "bullington") -> float:
    """The loss beyond free space."""
    return METHODS[method](path)
