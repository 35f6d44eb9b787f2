import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from rfwalk.campaigns.points import Points
from rfwalk.processing.statistics.folds import FOLDS, held_out_blocks
from rfwalk.processing.statistics.places import places_m
from rfwalk.processing.statistics.projection import LocalProjection


def places(**columns):
    return places_m(Points(pd.DataFrame(columns)))


def apart_m(rows, first=0, second=1):
    return np.linalg.norm(rows[first] - rows[second])


@given(st.floats(-70, 70), st.floats(-180, 180), st.floats(0, 360))
def test_the_projection_agrees_with_the_geodesic_and_inverts(latitude, longitude, bearing):
    projection = LocalProjection(latitude=latitude, longitude=longitude)
    far_longitude, far_latitude, _ = Geod(ellps="WGS84").fwd(longitude, latitude, bearing, 1000)
    east_m, north_m = projection.to_metres(latitude=far_latitude, longitude=far_longitude)
    turn = np.radians(bearing)
    assert [east_m, north_m] == pytest.approx([1000 * np.sin(turn), 1000 * np.cos(turn)], abs=0.5)
    assert projection.to_degrees(east_m=east_m, north_m=north_m)[0] == pytest.approx(far_latitude)


def test_places_follow_whichever_end_moves():
    assert apart_m(places(x_m=[1.0, 5], y_m=[0.0, 0], floor=[0.0, 1])) == 5
    assert apart_m(places(latitude=[0.0, 0], longitude=[179.9995, -179.9995])) == pytest.approx(
        111.3, abs=0.1
    )
    moving = places(latitude=45.0, longitude=7.0, tx_latitude=[45.01, 45.011], tx_longitude=7.0)
    assert apart_m(moving) == pytest.approx(111.1, abs=0.1)
    assert apart_m(places(distance_m=[10.0, 35])) == 25


def test_separate_receivers_are_apart_but_are_held_out_together():
    rows = places(x_m=np.repeat([0.0, 900], 50), y_m=0.0, tx_x_m=np.tile(np.arange(50.0), 2), tx_y_m=5.0)
    assert apart_m(rows, 0, 50) == 900
    folds = held_out_blocks(rows) % FOLDS
    assert list(folds[:50]) == list(folds[50:])


def test_rows_with_no_position_are_placed_by_distance_away_from_the_rest():
    rows = places(x_m=[1, 9, np.nan, np.nan], y_m=[0, 0, np.nan, np.nan], distance_m=[1.0, 9, 5, 7])
    assert apart_m(rows, 2, 3) == 2
    assert apart_m(rows, 1, 2) > 8


@given(st.integers(0, 1000), st.integers(1, 3), st.integers(1, 60))
def test_folds_keep_repeats_together_whatever_the_order(seed, axes, count):
    generator = np.random.default_rng(seed)
    rows = generator.uniform(0, 100, (count, axes)).repeat(3, axis=0)
    folds = held_out_blocks(rows) % FOLDS
    assert (folds[::3] == folds.reshape(-1, 3).T).all()
    assert set(folds) == set(range(min(count, 5)))
    order = generator.permutation(len(rows))
    assert list(held_out_blocks(rows[order]) % FOLDS) == list(folds[order])


def test_a_route_is_held_out_in_long_stretches():
    folds = held_out_blocks(np.arange(1000.0)[:, None]) % FOLDS
    assert np.count_nonzero(np.diff(folds)) == 19
    assert np.bincount(folds).min() > 120
