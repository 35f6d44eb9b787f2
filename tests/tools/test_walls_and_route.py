import contextlib
import io

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.processing.floorplan import load_floor_plan
from rfwalk.processing.floorplan.image import save_traced
from rfwalk.processing.floorplan.route import corners_from, stops_along
from rfwalk.tools.figures.floor_plan import floor_plan_figure
from support.floorplan import feature, rectangle, write_geojson


@pytest.fixture
def plan(tmp_path):
    return write_geojson(
        tmp_path / "plan.geojson",
        feature(rectangle(0, 0, 20, 10), material="brick", floor=0),
        feature([(3, 0), (4, 0)], material="door", floor=0),
        feature([(5, 0), (5, 10)], material="wood", floor=1),
    )


def test_walls_tells_and_draws_what_was_understood(rfwalk, plan, tmp_path):
    summary = rfwalk("walls", plan, "--json", "--out", "walls.png", "--out", "clean.geojson").json
    assert summary["size_m"] == [20, 10]
    assert {wall["material"]: wall["length_m"] for wall in summary["walls"]} == {
        "brick": 59,
        "door": 1,
        "wood": 10,
    }
    assert Image.open(tmp_path / "walls.png").width > 1000
    assert rfwalk("walls", "clean.geojson", "--json").json == summary
    assert "20.0 × 10.0 m" in rfwalk("walls", plan).stdout
    assert "also an input" in rfwalk("walls", plan, "--out", plan, status=2).stderr
    assert ".geojson" in rfwalk("walls", plan, "--out", "walls.doc", status=2).stderr


def test_export_counts_on_a_plan_and_a_campaign_keeps_it(rfwalk, plan, tmp_path):
    (tmp_path / "walk.csv").write_text("x_m,y_m,tx_x_m,tx_y_m,path_loss_db\n3.5,-2,3.5,2,50\n25,2,3.5,2,70\n")
    rfwalk("export", "walk.csv", "--floor-plan", plan, "--out", "counted.csv")
    counted = pd.read_csv(tmp_path / "counted.csv")
    assert counted[["walls.door", "walls.brick"]].to_numpy().tolist() == [[1, 0], [0, 1]]


def test_stops_turn_corners_and_start_anew_on_each_floor(rfwalk):
    stops = pd.read_csv(
        io.StringIO(rfwalk("route", "0,0 3,0 3,3", "1,1,1", "1,4,1", "--spacing-m", 2).stdout)
    )
    assert list(stops) == ["x_m", "y_m", "floor"]
    assert stops.to_numpy().tolist() == [[0, 0, 0], [2, 0, 0], [3, 1, 0], [3, 3, 0], [1, 1, 1], [1, 3, 1]]


@pytest.mark.parametrize("line", [" -1,0 2,0", "(-1, 0), (2, 0)", "−1,0;2,0", "line.csv", "line.geojson"])
def test_a_line_may_be_typed_or_in_a_file(rfwalk, tmp_path, line):
    (tmp_path / "line.csv").write_text("x (m),y (m)\n-1,0\n2,0\n")
    write_geojson(tmp_path / "line.geojson", feature([(-1, 0), (2, 0)]))
    stops = rfwalk("route", line, "--floor", 2, "--json").json["stops"]
    assert stops == [{"x_m": x_m, "y_m": 0, "floor": 2} for x_m in (-1, 0, 1, 2)]


def test_a_route_is_checked_against_the_plan_and_drawn_on_it(rfwalk, plan, tmp_path):
    printed = rfwalk("route", "18,5 22,5", "--floor-plan", plan, "--out", "r.csv", "--out", "r.svg")
    assert "2 of 5 stops are outside" in printed.stderr
    assert "1 of 5 stops are in a wall; the first is stop 3" in printed.stderr
    assert len(pd.read_csv(tmp_path / "r.csv")) == 5
    assert "<svg" in (tmp_path / "r.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["1,1"], "two or more"),
        (["1,1 1,1"], "no length"),
        (["1,1 2,x"], '"2,x" is neither'),
        (["1,1,0.5 2,2,0.5"], "whole number"),
        (["1,1 9,1", "--spacing-m", "0"], "more than 0"),
        (["1,1 9,1", "--spacing-m", "1e-9"], "limit"),
        (["1,1 9,1", "--out", "r.png"], "--floor-plan"),
        (["100,1 109,1", "--floor-plan", "plan.geojson"], "does not contain the route"),
        (["missing.csv"], "missing.csv"),
        (["plan.geojson"], "do not follow on"),
    ],
)
def test_bad_routes_are_explained(rfwalk, plan, arguments, message):
    assert message in rfwalk("route", *arguments, status=2).stderr


@given(
    st.lists(st.tuples(st.integers(-50, 50), st.integers(-50, 50)), min_size=2, unique=True), st.floats(1, 9)
)
def test_stops_lie_where_shapely_puts_them(corners, spacing_m):
    line, stops = shapely.LineString(corners), stops_along(corners, spacing_m=spacing_m)
    expected = shapely.get_coordinates(line.interpolate(spacing_m * np.arange(len(stops))))
    np.testing.assert_allclose(stops[["x_m", "y_m"]], expected, atol=1e-5)
    assert -1e-4 < line.length - spacing_m * (len(stops) - 1) < spacing_m


@given(st.text("0123456789,,, ;.-e()naif", max_size=20))
def test_any_text_gives_stops_or_a_clear_error(text):
    with contextlib.suppress(InputError):
        corners = corners_from(text)
        assert np.isfinite(stops_along(corners[:, :2], spacing_m=1, floor=corners[:, 2])).all(axis=None)


@pytest.mark.parametrize(("column", "label"), [("rss_dbm", "RSS (dBm)"), ("rss_dbfs", "uncalibrated")])
def test_the_figure_shows_dbm_only_if_calibrated(plan, column, label):
    table = pd.DataFrame(
        {"x_m": [2, 9, 9], "y_m": 5, "floor": [0, 0, 1], "tx_x_m": 1, "tx_y_m": 1, column: -40}
    )
    upper, ground, colour_bar = floor_plan_figure(load_floor_plan(plan), Points(table)).axes
    assert label in colour_bar.get_ylabel()
    assert [len(axes.collections[-1].get_offsets()) for axes in (upper, ground)] == [1, 2]
    assert [len(axes.lines) for axes in (upper, ground)] == [0, 1]


def test_an_image_lies_under_its_walls_the_right_way_up(tmp_path):
    Image.new("RGB", (200, 100)).save(image := tmp_path / "scan.png")
    save_traced(image, scale={"pixels": [(0, 100), (200, 100)], "metres": [(100, 50), (120, 50)]})
    (axes,) = floor_plan_figure(load_floor_plan(image, walls_needed=False)).axes
    top_left = (axes.images[0].get_transform() - axes.transData).transform((0, 0))
    assert top_left == pytest.approx([100, 60])
    assert axes.get_ylim() == pytest.approx((50, 60), abs=1)
