"""Free space, alone and over flat ground."""

import numpy as np

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Model, Option
from rfwalk.processing.models.physics import free_space_db, wavelength_m
from rfwalk.processing.models.terms import GROUND


def _friis(x: Inputs) -> Floats:
    return free_space_db(distance_m=x.distance_m, frequency_mhz=x.frequency_mhz)


def _near_field(x: Inputs) -> Mask:
    return x.distance_m < wavelength_m(x.frequency_mhz)


def _reflection(x: Inputs, sine: Floats) -> np.ndarray:
    if x.variant == "coherent-gamma-minus-1":
        return np.array(-1.0)
    losses = 60 * x.number("conductivity_s_per_m", 0.005) * wavelength_m(x.frequency_mhz)
    permittivity = x.number("relative_permittivity", 15) - 1j * losses
    z = np.sqrt(permittivity - (1 - sine**2))
    if x.variant == "coherent-vertical":
        z = z / permittivity
    return np.asarray((sine - z) / (sine + z))


def _two_ray(x: Inputs) -> Floats:
    direct_m, wave_m = x.distance_m, wavelength_m(x.frequency_mhz)
    heights_m2 = x.tx_height_m * x.rx_height_m
    if x.variant == "crossover":
        return np.asarray(np.maximum(_friis(x), 40 * np.log10(direct_m) - 20 * np.log10(heights_m2)))
    reflected_m = np.sqrt(direct_m**2 + 4 * heights_m2)
    # The plain difference of the two paths loses its digits far away.
    phase = np.exp(-2j * np.pi * 4 * heights_m2 / (reflected_m + direct_m) / wave_m)
    gamma = _reflection(x, (x.tx_height_m + x.rx_height_m) / reflected_m)
    field = 1 / direct_m + gamma * phase / reflected_m
    return np.asarray(-20 * np.log10(wave_m / (4 * np.pi) * np.abs(field)))


MODELS = (
    Model(
        "free-space",
        title="Free space",
        formula="FS(d) = 20 log(4π d/λ)",
        source="Friis; ITU-R P.525",
        aliases=("friis", "fspl"),
        inputs=("frequency_mhz",),
        standard=_friis,
        variants=("friis",),
        limit="at least a wavelength away",
        beyond_limit=_near_field,
    ),
    Model(
        "two-ray",
        title="A direct ray and one off flat, smooth ground",
        formula="crossover: FS(d) up to 4π h_tx h_rx/λ, then 40 log d − 20 log(h_tx h_rx); "
        "coherent: −20 log(λ/4π × abs(1/r1 + Γ exp(−j 2π (r2 − r1)/λ)/r2))",
        source="Plane-earth geometry, with Fresnel's reflection coefficients",
        inputs=("frequency_mhz",),
        options={
            "relative_permittivity": Option("of the ground, by default 15", above=0),
            "conductivity_s_per_m": Option("of the ground, by default 0.005", above=-1e-12),
            **GROUND,
        },
        standard=_two_ray,
        variants=("crossover", "coherent-gamma-minus-1", "coherent-vertical", "coherent-horizontal"),
        limit="at least a wavelength away",
        beyond_limit=_near_field,
    ),
)
