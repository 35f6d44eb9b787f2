import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from rfwalk.campaigns.errors import InputError
from rfwalk.processing.floorplan import FloorPlan, is_floor_plan_setting, load_floor_plan
from rfwalk.processing.floorplan.image import save_traced
from support.floorplan import crossed, feature, rectangle, write_geojson

WALL = feature([(5, 0), (5, 10)], material="brick", floor=0)
SCALE = {"pixels": [(10, 90), (110, 90)], "distance_m": 20}


@pytest.fixture
def image(tmp_path):
    Image.new("RGB", (200, 100), "white").save(tmp_path / "scan.png")
    return tmp_path / "scan.png"


def test_every_kind_of_geometry_and_spelling(tmp_path):
    path = write_geojson(
        tmp_path / "plan.geojson",
        feature([[(1, 0, 7), (1, 9, 7)], [(2, 0), (2, 9)]], "MultiLineString", Material=" Wood ", FLOOR="0"),
        feature([rectangle(3, 0, 5, 9)], "Polygon", material="light brick", floor=0.0),
        feature([[rectangle(5, 0, 7, 9)]], "MultiPolygon", material="Light Brick"),
        feature([(8, 0), (8, 9)]),
        feature((1, 1), "Point"),
    )
    path.write_text(path.read_text(), encoding="utf-16")
    plan = load_floor_plan(path)
    assert crossed(plan, (0, 4), (9, 4)) == {"wood": 2, "light_brick": 3, "wall": 1}
    assert "1 of 5 features are not lines" in plan.warnings[0]
    assert 'no "material"' in plan.warnings[1]


def test_floor_heights_come_from_the_file_or_the_settings(tmp_path):
    upper = feature([(0, 0), (9, 0)], material="wood", floor=1, floor_height_m=5)
    path = write_geojson(tmp_path / "plan.geojson", WALL, upper, floor_heights_m={"0": 4})
    assert load_floor_plan(path).elevation_m([-1, 0, 1, 2, 3]).tolist() == [-3, 0, 4, 9, 12]
    changed = load_floor_plan(path, {"floor_height_m": "2.5", "floor_height_m.1": "6"})
    assert changed.elevation_m([1, 2]).tolist() == [2.5, 8.5]


@pytest.mark.parametrize(
    ("features", "settings", "message"),
    [
        ([], {}, "has no walls"),
        ([feature([(1, 1), (1, 1)])], {}, "has no walls"),
        ([WALL, feature([(1, 1), ("a", 2)])], {}, "feature 2 cannot be read"),
        ([feature([(0, 0), (9, 9)], floor="first")], {}, 'feature 1: "floor"'),
        ([feature([(123.2471, 8.2412), (123.2476, 8.2415)])], {}, "latitude and longitude"),
        ([feature([(0, 0), (24_000, 9000)])], {}, "likely unit is mm"),
        ([WALL], {"unit": "m"}, 'Did you mean "units"'),
        ([WALL], {"units": "cubits"}, "not one of mm"),
        ([WALL], {"layer.A": "wood"}, "has no layers"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, features, settings, message):
    with pytest.raises(InputError, match=message):
        load_floor_plan(write_geojson(tmp_path / "plan.geojson", *features), settings)


def test_saved_walls_are_cleaned_again_once_edited(tmp_path):
    path = write_geojson(tmp_path / "plan.geojson", WALL)
    saved = json.loads(load_floor_plan(path).to_geojson())
    saved["features"].append(feature([(5, 4), (5, 5)], material="door"))
    path.write_text(json.dumps(saved))
    assert load_floor_plan(path).walls.length_m.sum() == 10


def test_settings_are_told_from_columns_and_models_options():
    assert all(map(is_floor_plan_setting, ["units", "layer.A-WALL", "floor_height_m.1", "wall_thickness_m"]))
    assert not any(
        map(is_floor_plan_setting, ["floor", "layer", "floor_loss_db", "walls.wood", "loss_db.wood"])
    )


def test_an_image_is_scaled_with_y_upwards(image):
    save_traced(image, scale=SCALE, walls=[{"material": "brick", "pixels": [(60, 90), (60, 40)]}])
    plan = load_floor_plan(image)
    np.testing.assert_allclose(plan.walls.ends_m, [[(10, 0), (10, 10)]])
    np.testing.assert_allclose(plan.backdrops[0].corners_m, [(-2, 18), (38, 18), (-2, -2), (38, -2)])


def test_two_known_places_turn_the_image(image):
    scale = {"pixels": SCALE["pixels"], "metres": [(100, 50), (100, 70)]}
    save_traced(image, scale=scale, walls=[{"material": "wood", "pixels": [(60, 90), (60, 40)]}], floor=2)
    walls = load_floor_plan(image).walls
    np.testing.assert_allclose(walls.ends_m, [[(100, 60), (90, 60)]])
    assert walls.floor.tolist() == [2]


def test_a_photograph_is_upright_as_in_a_browser(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (100, 200)).save(photograph := tmp_path / "photo.JPG", exif=exif)
    save_traced(photograph, scale=SCALE)
    (backdrop,) = load_floor_plan(photograph, walls_needed=False).backdrops
    assert backdrop.size_pixels == (200, 100)
    assert backdrop.colours().shape == (100, 200, 4)


def test_an_image_says_what_it_lacks(image):
    with pytest.raises(InputError, match=r"no scale.*scan.walls.toml"):
        load_floor_plan(image)
    with pytest.raises(InputError, match="outside the image"):
        save_traced(image, scale={"pixels": [(0, 0), (900, 0)], "distance_m": 9})
    with pytest.raises(InputError, match="same place"):
        save_traced(image, scale={"pixels": [(5, 5), (5, 5)], "distance_m": 9})
    save_traced(image, scale=SCALE | {"distance_m": 20_000})
    with pytest.raises(InputError, match="absurd"):
        load_floor_plan(image, walls_needed=False)
    save_traced(image, scale=SCALE)
    with pytest.raises(InputError, match="has no walls"):
        load_floor_plan(image)
    image.write_bytes(image.read_bytes()[:100])
    with pytest.raises(InputError, match="cannot be read"):
        load_floor_plan(image, walls_needed=False)


def test_a_building_of_several_drawings_travels_as_attachments(tmp_path, image):
    write_geojson(tmp_path / "ground.geojson", feature([(2000, 0), (2000, 9000)], material="brick"))
    save_traced(image, scale=SCALE, walls=[{"material": "wood", "pixels": [(60, 90), (60, 40)]}])
    (tmp_path / "building.toml").write_text(
        '[[floors]]\nfloor = 0\nfile = "ground.geojson"\nheight_m = 4\nsettings = { units = "mm" }\n'
        '[[floors]]\nfloor = 1\nfile = "scan.png"\norigin_m = [1, 0]\n'
    )
    files = load_floor_plan(tmp_path / "building.toml").to_attachments()
    assert all(name.startswith("floor_plan") for name in files)
    plan = FloorPlan.from_attachments(files | {"photo.png": b""})
    np.testing.assert_allclose(plan.walls.ends_m[..., 0], [(2, 2), (9, 9)])
    assert crossed(plan, (0, 4), (10, 4), floor=1) == {"brick": 1, "wood": 1}
    assert plan.elevation_m(1) == 4
    (backdrop,) = plan.backdrops
    assert (backdrop.floor, backdrop.content) == (1, image.read_bytes())
    assert backdrop.corners_m[0] == pytest.approx([-3, 18])
    assert FloorPlan.from_attachments({}) is None


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.integers(-9, 9) | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["type", "0"]), inner),
    max_leaves=8,
)
PLACES = st.lists(st.tuples(st.floats(-20, 20), st.floats(-20, 20)), max_size=6)
FEATURES = st.builds(
    feature,
    VALUES | PLACES | st.lists(PLACES, max_size=2),
    st.sampled_from(["LineString", "Polygon", "MultiPolygon", "GeometryCollection"]),
    material=st.just("door") | VALUES,
    floor=st.just(0) | VALUES,
)


@given(features=st.lists(FEATURES | VALUES, max_size=2), heights=st.none() | VALUES)
def test_any_geojson_gives_a_plan_or_a_clear_error(tmp_path_factory, features, heights):
    path = write_geojson(tmp_path_factory.getbasetemp() / "any.geojson", *features, floor_heights_m=heights)
    with contextlib.suppress(InputError):
        assert np.isfinite(load_floor_plan(path).size_m).all()


@given(
    start=st.sampled_from([b"", b"{", b"\x89PNG", b"\xff\xd8\xff", b"0\nSECTION\n", b"AutoCAD Binary DXF"]),
    rest=st.binary(max_size=60),
    name=st.sampled_from(["any.dxf", "any.json", "any.png", "any.toml", "any"]),
)
def test_any_bytes_give_a_clear_error(tmp_path_factory, start, rest, name):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(start + rest)
    path.with_suffix(".walls.toml").write_text("[scale]\npixels = [[0, 0], [9, 0]]\ndistance_m = 9")
    with pytest.raises(InputError, match=name):
        load_floor_plan(path, walls_needed=False)


@given(scale=st.fixed_dictionaries({"pixels": VALUES | PLACES, "distance_m": VALUES}), pixels=VALUES | PLACES)
def test_any_tracing_is_saved_or_clearly_refused(tmp_path_factory, scale, pixels):
    Image.new("L", (20, 20)).save(image := tmp_path_factory.getbasetemp() / "traced.png")
    with contextlib.suppress(InputError):
        save_traced(image, scale=scale, walls=[{"material": "wood", "pixels": pixels}])
        assert np.isfinite(load_floor_plan(image).size_m).all()
