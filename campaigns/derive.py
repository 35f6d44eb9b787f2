"""Distance, floors and path loss, from what was observed."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rfwalk.campaigns.columns import DEFAULT_HEIGHT_M, DEFAULT_STOREY_M

if TYPE_CHECKING:
    from pyproj import Geod

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
SPEED_OF_LIGHT_M_PER_S = 299_792_458.0


def numbers(table: pd.DataFrame, column: str, default: float = np.nan) -> Floats:
    """A numeric column, with `default` where it is empty or absent."""
    if column not in table:
        return np.full(len(table), default)
    values: Floats = table[column].to_numpy(dtype=np.float64, na_value=np.nan)
    return values if np.isnan(default) else np.where(np.isnan(values), default, values)


def first_known(preferred: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(preferred), fallback, preferred)


@cache
def wgs84() -> "Geod":
    from pyproj import Geod

    return Geod(ellps="WGS84")


def ground_distance_m(table: pd.DataFrame) -> Floats:
    """From x and y, where the transmitter is at the origin unless placed; or else along the geodesic."""
    distance_m = np.hypot(
        numbers(table, "x_m") - numbers(table, "tx_x_m", 0),
        numbers(table, "y_m") - numbers(table, "tx_y_m", 0),
    )
    if "latitude" in table and "tx_latitude" in table:
        *_, geodesic_m = wgs84().inv(
            lons1=numbers(table, "tx_longitude"),
            lats1=numbers(table, "tx_latitude"),
            lons2=numbers(table, "longitude"),
            lats2=numbers(table, "latitude"),
        )
        # A transmitter placed only by latitude and longitude says nothing of the origin of x and y.
        placed = ~np.isnan(numbers(table, "tx_x_m"))
        return np.where(placed, first_known(distance_m, geodesic_m), first_known(geodesic_m, distance_m))
    return distance_m


def floors_up(table: pd.DataFrame) -> Floats:
    """The receiver's floor minus the transmitter's, which is floor 0 unless given."""
    return numbers(table, "floor") - numbers(table, "tx_floor", 0)


def rise_m(table: pd.DataFrame) -> Floats:
    """How far the receiving antenna is above the transmitting one. Altitude counts only if known at both."""
    tx_height_m = numbers(table, "tx_height_m", DEFAULT_HEIGHT_M)
    rx_height_m = numbers(table, "rx_height_m", DEFAULT_HEIGHT_M)
    rx_altitude_m = first_known(numbers(table, "rx_elevation_m") + rx_height_m, numbers(table, "altitude_m"))
    by_altitude_m = rx_altitude_m - (numbers(table, "tx_elevation_m") + tx_height_m)
    by_floors_m = np.nan_to_num(floors_up(table)) * DEFAULT_STOREY_M + rx_height_m - tx_height_m
    return first_known(by_altitude_m, by_floors_m)


def antennas_and_cables_db(table: pd.DataFrame) -> Floats:
    """Both antenna gains less both cable losses."""
    gains_db = numbers(table, "tx_gain_dbi", 0) + numbers(table, "rx_gain_dbi", 0)
    return gains_db - numbers(table, "tx_loss_db", 0) - numbers(table, "rx_loss_db", 0)


def relative_loss_db(table: pd.DataFrame) -> Floats:
    """Path loss less an unknown constant, on one scale for the whole table."""
    level_db = numbers(table, "rss_dbm")
    by_full_scale_db = numbers(table, "rss_dbfs") - numbers(table, "radio_gain_db", 0)
    if np.isnan(level_db).sum() > np.isnan(by_full_scale_db).sum():
        level_db = by_full_scale_db
    power_dbm = numbers(table, "tx_power_dbm")
    # A known power counts only where it differs, or the constant would pass for a link budget.
    power_step_db = 0 if np.isnan(power_dbm).any() or not len(table) else power_dbm - power_dbm[0]
    return np.asarray(power_step_db + antennas_and_cables_db(table) - level_db)


def with_derived(observed: pd.DataFrame) -> pd.DataFrame:
    """The table with `distance_m`, `floors` and `path_loss_db` filled in where they are not given."""
    # From connector to connector. A pair calibrated back to back gives it with no absolute power known.
    connector_loss_db = first_known(
        numbers(observed, "connector_loss_db"),
        numbers(observed, "tx_power_dbm") - numbers(observed, "rss_dbm"),
    )
    derived = {
        "distance_m": np.hypot(ground_distance_m(observed), rise_m(observed)),
        "floors": np.abs(floors_up(observed)),
        "path_loss_db": connector_loss_db + antennas_and_cables_db(observed),
    }
    known = {name: values for name, values in derived.items() if not np.isnan(values).all()}
    return observed.assign(**{name: first_known(numbers(observed, name), known[name]) for name in known})
