"""The names of a point's columns. Any other column is a tag."""

from typing import Final

WALLS: Final = "walls."
"""The prefix of `walls.MATERIAL`, the number of crossings of that material on the direct path."""

POSITION: Final = ("latitude", "longitude", "altitude_m", "x_m", "y_m", "floor")
TX_POSITION: Final = ("tx_latitude", "tx_longitude", "tx_x_m", "tx_y_m", "tx_floor")
HEIGHTS: Final = ("tx_height_m", "rx_height_m", "tx_elevation_m", "rx_elevation_m")
BUDGET: Final = ("tx_power_dbm", "tx_gain_dbi", "rx_gain_dbi", "tx_loss_db", "rx_loss_db")
LEVELS: Final = ("radio_gain_db", "rss_dbfs", "rss_dbm", "connector_loss_db", "path_loss_db")
NUMERIC: Final = (
    "frequency_mhz",
    "distance_m",
    *POSITION,
    *TX_POSITION,
    *HEIGHTS,
    *BUDGET,
    *LEVELS,
    "floors",
)
FIXED: Final = ("point", "time", *NUMERIC[:-1], "detected", "floors")
"""The fixed columns, in the order in which they are written."""

DEFAULT_HEIGHT_M: Final = 1.5
DEFAULT_STOREY_M: Final = 3.0

_UNITS: Final = {
    "_mhz": "MHz",
    "_hz": "Hz",
    "_dbm": "dBm",
    "_dbfs": "dBFS",
    "_dbi": "dBi",
    "_db": "dB",
    "_m_per_s": "m/s",
    "_m": "m",
    "_s": "s",
    "_c": "degree Celsius",
    "_deg": "degree",
    "_percent": "%",
    "latitude": "degree north, WGS 84",
    "longitude": "degree east, WGS 84",
}


def unit_of(column: str) -> str | None:
    return next((unit for ending, unit in _UNITS.items() if column.endswith(ending)), None)


def in_order(columns: list[str]) -> list[str]:
    """Fixed columns, then wall counts, then tags."""
    fixed = [name for name in FIXED if name in columns]
    walls = [name for name in columns if name.startswith(WALLS)]
    return fixed + walls + [name for name in columns if name not in FIXED and not name.startswith(WALLS)]
