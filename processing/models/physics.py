"""Free space, on which most models build."""

import numpy as np

from rfwalk.campaigns.derive import SPEED_OF_LIGHT_M_PER_S, Floats


def wavelength_m(frequency_mhz: Floats | float) -> Floats:
    return np.asarray(SPEED_OF_LIGHT_M_PER_S / (frequency_mhz * 1e6))


def free_space_db(*, distance_m: Floats | float, frequency_mhz: Floats | float) -> Floats:
    return np.asarray(20 * np.log10(4 * np.pi * distance_m / wavelength_m(frequency_mhz)))
