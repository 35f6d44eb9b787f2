"""The values that a column cannot have."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rfwalk.campaigns.columns import WALLS

_TINY = 1e-9
_GAIN = (-300, 300, "that is no gain or loss in dB")
_HEIGHT = (0, 4e7, "an antenna's height above the ground is from 0 m to an orbit")
_COUNT = (0, 10_000, "a count is from 0 to 10,000")
_LATITUDE = (-90, 90, "a latitude is from -90 to 90")
_LONGITUDE = (-180, 360, "a longitude is from -180 to 360")
_RANGES = {
    "frequency_mhz": (_TINY, 1e6, "a frequency is above 0 and at most 1,000,000 MHz (is it in hertz?)"),
    "distance_m": (_TINY, 1e9, "a distance must be above zero and under a million km"),
    "path_loss_db": (_TINY, 500, "a path loss cannot be negative, zero or over 500 dB"),
    "rss_dbm": (-249, 60, "a received power is from -249 to 60 dBm"),
    "rss_dbfs": (-300, 200, "a level is from -300 to 200 dB"),
    "latitude": _LATITUDE,
    "tx_latitude": _LATITUDE,
    "longitude": _LONGITUDE,
    "tx_longitude": _LONGITUDE,
    "tx_height_m": _HEIGHT,
    "rx_height_m": _HEIGHT,
    "tx_power_dbm": (-200, 120, "a transmit power is from -200 to 120 dBm"),
    "tx_gain_dbi": _GAIN,
    "rx_gain_dbi": _GAIN,
    "tx_loss_db": (0, 300, "a cable's loss is from 0 to 300 dB"),
    "rx_loss_db": (0, 300, "a cable's loss is from 0 to 300 dB"),
    "radio_gain_db": _GAIN,
    "floors": _COUNT,
    WALLS: _COUNT,
}


def impossible(column: str, values: ArrayLike) -> tuple[Any, str]:
    """Which values cannot be, and why. NaN is unknown, not impossible."""
    key = WALLS if column.startswith(WALLS) else column
    low, high, cause = _RANGES.get(key, (-1e9, 1e9, "that is beyond any place on earth"))
    return np.less(values, low) | np.greater(values, high), cause
