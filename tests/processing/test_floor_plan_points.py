from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.processing.floorplan import load_floor_plan
from rfwalk.processing.floorplan.points import with_floor_plan
from support.floorplan import feature, rectangle, write_geojson


@pytest.fixture
def path(tmp_path):
    return write_geojson(
        tmp_path / "plan.geojson",
        feature(rectangle(0, 0, 20, 10), material="brick", floor=0),
        feature([(3, 0), (3, 10)], material="wood", floor=0),
        feature([(3.5, 0), (3.5, 10)], material="glass", floor=1),
        floor_heights_m={"0": 4},
    )


def points(**columns):
    return Points(pd.DataFrame({"y_m": 5.0, "tx_x_m": 1.0, "tx_y_m": 5.0, "floor": 0.0} | columns))


def test_counts_and_distances_follow_the_building(path):
    counted = with_floor_plan(points(x_m=[2, 4, 31], floor=[0, 1, 0]), path, {"exponent": "2"})
    table = counted.table
    assert table[["walls.brick", "walls.glass", "walls.wood", "floors"]].to_numpy().tolist() == [
        [0, 0, 0, 0],
        [0, 1, 0, 1],
        [1, 0, 1, 0],
    ]
    assert table["distance_m"].tolist() == [1, 5, 30]
    assert "1 of 3 points are outside" in counted.notes[-1]
    assert not counted.warnings


@pytest.mark.parametrize("given", [{"tx_elevation_m": 120.0}, {"rx_elevation_m": 124.0}])
def test_an_elevation_above_the_sea_sets_the_datum_for_both_ends(path, given):
    table = with_floor_plan(points(x_m=[4], floor=1, **given), path).table
    assert table[["tx_elevation_m", "rx_elevation_m", "distance_m"]].to_numpy().tolist() == [[120, 124, 5]]


def test_counts_in_the_table_are_used_as_they_are(path):
    table = with_floor_plan(points(x_m=[4, 4], floors=[2, np.nan], **{"walls.wood": [7, np.nan]}), path).table
    assert table["walls.wood"].tolist() == [7, 1]
    assert table["floors"].tolist() == [2, 0]


def test_a_point_without_a_position_has_no_count_rather_than_none_crossed(path):
    counted = with_floor_plan(points(x_m=[4, np.nan]), path)
    np.testing.assert_equal(counted.numbers("walls.wood"), [1, np.nan])
    assert "1 of 2 points have no position" in counted.warnings[0]


def test_the_attached_plan_is_used_unless_another_is_named(path, tmp_path):
    carrying = replace(points(x_m=[4], floor=1), attachments=load_floor_plan(path).to_attachments())
    assert with_floor_plan(carrying).numbers("walls.glass").tolist() == [1]
    assert with_floor_plan(carrying, None, {"floor_height_m": "3"}).numbers("rx_elevation_m").tolist() == [3]
    with pytest.raises(InputError, match="--floor-plan"):
        with_floor_plan(carrying, None, {"units": "in"})
    other = write_geojson(tmp_path / "new.json", feature(rectangle(0, 0, 9, 9), material="metal", floor=1))
    recounted = with_floor_plan(carrying.with_columns({"tx_floor": 1}), other)
    assert recounted.materials == ["metal"]
    assert b"metal" in recounted.attachments["floor_plan.geojson"]
    assert with_floor_plan(points(x_m=[4])).materials == []


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x_m": [4000, 9000]}, "does not contain the points. Its walls span x 0.0 to 20.0 m"),
        ({"x_m": [25, 26], "tx_x_m": 22}, "does not contain the points"),
        ({"x_m": [4], "floor": 2}, "does not contain the points: it has no floor 2, only 0, 1"),
        ({"x_m": [4], "tx_floor": 0.5}, "does not contain the transmitter"),
        ({"distance_m": [4]}, "need x_m and y_m"),
        ({"x_m": [4], "tx_x_m": np.nan, "tx_latitude": 8.0, "tx_longitude": 124.0}, "tx_x_m"),
    ],
)
def test_a_plan_that_does_not_contain_the_points_says_so(path, columns, message):
    with pytest.raises(InputError, match=message):
        with_floor_plan(points(**columns), path)
    carrying = replace(points(**columns), attachments=load_floor_plan(path).to_attachments())
    assert "No walls were counted" in with_floor_plan(carrying).warnings[0]


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"x_m": [25]}, "1 of 1 points are outside"),
        ({"x_m": [4, 4000]}, "by up to 3,980.0 m"),
        ({"x_m": [4], "floor": np.nan}, "no floor"),
        ({"x_m": [4], "tx_x_m": np.nan}, "taken to be at x = 0"),
        ({"x_m": [4], "tx_height_m": 9}, "above the ceiling"),
        ({"x_m": [4], "walls.timber": 1}, "count twice"),
    ],
)
def test_doubtful_counts_are_warned_of(path, columns, warning):
    assert warning in with_floor_plan(points(**columns), path).warnings[0]
