import numpy as np
import pandas as pd
import pytest

from rfwalk.campaigns.anchor import anchored
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Anchor
from rfwalk.campaigns.points import Points


def one_point(**columns):
    return Points(pd.DataFrame({name: [float(value)] for name, value in columns.items()})).table.iloc[0]


def test_path_loss_is_the_budget_less_the_rss():
    assert one_point(tx_power_dbm=16.60, rss_dbm=-83.02)["path_loss_db"] == pytest.approx(99.62)
    budget = {"tx_gain_dbi": 2, "rx_gain_dbi": 3, "tx_loss_db": 0.5, "rx_loss_db": 1}
    assert one_point(tx_power_dbm=10, rss_dbm=-70, **budget)["path_loss_db"] == pytest.approx(83.5)
    assert one_point(connector_loss_db=80, **budget)["path_loss_db"] == pytest.approx(83.5)


def test_distance_is_the_direct_path():
    assert one_point(x_m=4, y_m=1, tx_x_m=1, tx_y_m=-3, tx_height_m=13.5)["distance_m"] == pytest.approx(13)
    assert one_point(x_m=8, y_m=0, floor=2)["distance_m"] == pytest.approx(10)
    assert one_point(x_m=8, y_m=0, distance_m=3)["distance_m"] == 3


def test_distance_is_geodesic_and_takes_altitude_only_when_known_at_both_ends():
    # A degree of the equator is the WGS 84 radius times π/180.
    ends = {"tx_latitude": 0, "tx_longitude": 179.5, "latitude": 0, "longitude": -179.5, "altitude_m": 5000}
    assert one_point(**ends)["distance_m"] == pytest.approx(111_319.491, abs=0.001)
    risen = one_point(**ends, tx_elevation_m=998.5)["distance_m"]
    assert risen == pytest.approx(np.hypot(111_319.491, 4000), abs=0.001)


def test_uncalibrated_levels_allow_for_the_gain_and_an_anchor_holds_for_its_frequency_alone():
    table = {
        "frequency_mhz": [580.0, 580, 630],
        "rss_dbfs": [-20.0, -20, -20],
        "radio_gain_db": [30.0, 50, 50],
    }
    points = Points(pd.DataFrame(table))
    assert points.loss_is_relative
    assert points.loss_db.tolist() == [50, 70, 70]
    known = anchored(points, Anchor(point=1, path_loss_db=41.9))
    np.testing.assert_allclose(known.loss_db, [41.9, 61.9, np.nan])
    with pytest.raises(InputError, match="no single point 7"):
        anchored(points, Anchor(point=7, path_loss_db=41.9))
