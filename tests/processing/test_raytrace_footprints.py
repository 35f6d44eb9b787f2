"""Footprints, heights, generated cities and the layout. None of this needs the tracer."""

import json
from contextlib import suppress

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod, Transformer

from rfwalk.campaigns.errors import InputError
from rfwalk.processing.raytrace.city import City, generate_city
from rfwalk.processing.raytrace.footprints import read_footprints
from rfwalk.processing.raytrace.heights import length_m
from rfwalk.processing.raytrace.layout import lay_out
from rfwalk.processing.raytrace.settings import Footprints, study_settings
from support import shared
from support.raytrace import box, feature, write_footprints

MANHATTAN = "data/geometry/lower-manhattan-buildings/manhattan-skyline-smoke.geojson"
HOUSE = box(-74, 40.7, 0.0002)


@pytest.fixture
def read(tmp_path):
    def read_features(*features, member=None, **options):
        path = write_footprints(tmp_path / "city.geojson", features, crs=member)
        return read_footprints(path, Footprints(**options))

    return read_features


def test_lower_manhattan_has_its_listed_facts():
    city = read_footprints(shared(MANHATTAN))
    assert (len(city.outlines), city.warnings) == (650, ())
    assert np.median(city.heights_m) == pytest.approx(38.02, abs=0.01)
    assert (shapely.get_num_interior_rings(city.outlines) > 0).sum() == 6
    tower_m = np.array([city.projection.to_metres(latitude=40.7130, longitude=-74.0132)])
    assert city.roof_m(tower_m) == pytest.approx([429.27])
    in_feet = read_footprints(shared(MANHATTAN), Footprints(height_property="height_roof", height_unit="ft"))
    assert in_feet.heights_m == pytest.approx(city.heights_m, abs=0.01)
    with pytest.raises(InputError, match=r"Tower 1.*1,408 m tall.*height_unit=ft"):
        read_footprints(shared(MANHATTAN), Footprints(height_property="height_roof"))


@pytest.mark.parametrize(
    ("properties", "height_m"),
    [
        ({"height": 12}, 12),
        ({"Height": "12,5 m"}, 12.5),
        ({"height": "100 ft"}, 30.48),
        ({"height": "11'4\""}, 3.4544),
        ({"height": None, "building:levels": "4"}, 12),
        ({"height": "20", "building:levels": "4"}, 20),
        ({"tags": {"building:levels": 5}}, 15),
        ({"roof_height_ft": 100, "min_height_ft": 3}, 30.48),
    ],
)
def test_heights_as_people_write_them(read, properties, height_m):
    assert read(feature(HOUSE, **properties)).heights_m == pytest.approx([height_m])


@pytest.mark.parametrize("value", [None, True, "", "tall", "1,408", "3;4", -5, 0, float("nan"), [3]])
def test_what_is_no_length(value):
    assert length_m(value, unit_m=1) is None


def test_bad_features_are_repaired_or_named(read):
    bow_tie = [[0, 0], [20, 20], [20, 0], [0, 20], [0, 0]]
    features = [
        feature(bow_tie, height=10),
        feature(box(40, 0, 10), name="Shed"),
        {"type": "Feature", "properties": {"height": 3}, "geometry": None},
        feature(box(9e6, 0, 10), height=5),
        feature(box(60, 0, 10), height=7),
    ]
    city = read(*features, crs="local")
    assert shapely.area(city.outlines).tolist() == [100, 100, 100]
    assert city.centre_m == (35, 10)
    for number, fault in enumerate(["crosses itself", "want of a height", "geometry", "50 km"], 1):
        assert any(fault in text and f"feature {number}" in text for text in city.warnings)
    assert "'Shed'" in " ".join(city.warnings)
    assert read(*features, crs="local", default_height_m=4).heights_m.tolist() == [10, 10, 4, 7]


def test_a_projected_file_gives_true_metres_and_the_right_place(read):
    to_feet = Transformer.from_crs("EPSG:4326", "EPSG:2263", always_xy=True)
    projected = feature([to_feet.transform(*corner) for corner in HOUSE], height=9)
    area_m2, _ = Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(HOUSE))
    for city in read(projected, member="urn:ogc:def:crs:EPSG::2263"), read(projected, crs="EPSG:2263"):
        assert city.outlines[0].area == pytest.approx(area_m2, rel=1e-3)
        assert city.projection.longitude == pytest.approx(-73.9999, abs=1e-6)


def test_a_city_may_straddle_the_antimeridian(read):
    city = read(feature(box(179.999, -17, 0.0002), height=5), feature(box(-179.9992, -17, 0.0002), height=5))
    assert np.ptp(shapely.get_coordinates(city.outlines)[:, 0]) == pytest.approx(213, abs=1)


@pytest.mark.parametrize(
    ("ring", "options", "message"),
    [
        (box(583_000, 4_507_000, 20), {}, "not the longitude and latitude.*footprints.crs"),
        (box(0, 0, 20), {}, "typical building.*footprints.crs"),
        (box(40.7, -74, 0.0002), {}, "swapped"),
        (box(35.6, 139.7, 0.0002), {}, "swapped"),
        (HOUSE, {"crs": "local"}, "typical building"),
        (HOUSE, {"crs": "EPSG:32618"}, "typical building"),
        (HOUSE, {"crs": "EPSG:1"}, "not a known coordinate system"),
        (HOUSE, {"height_property": "hieght"}, 'Did you mean "height"'),
    ],
)
def test_the_wrong_coordinates_or_property_are_named(read, ring, options, message):
    with pytest.raises(InputError, match=message):
        read(feature(ring, height=10), **options)


def test_a_thin_wall_becomes_a_sheet_and_a_closed_line_a_building(read):
    thin = [[0, -50], [0.2, -50], [0.2, 50], [0, 50], [0, -50]]
    closed = {**feature([], height=5), "geometry": {"type": "LineString", "coordinates": box(9, 0, 10)}}
    wall, house = read(feature(thin, height=5), closed, crs="local").outlines
    assert wall.bounds == pytest.approx((0.1, -50, 0.1, 50))
    assert house.area == 100


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["type", "name"]), inner),
    max_leaves=10,
)
RING = st.lists(st.lists(st.integers(0, 30) | st.floats(0, 30), min_size=2, max_size=2), max_size=7)
GEOMETRY = st.fixed_dictionaries(
    {
        "type": st.sampled_from(["Polygon", "MultiLineString", "MultiPolygon", "GeometryCollection"]),
        "coordinates": st.lists(RING, max_size=2) | JSON,
    }
)
FEATURE = st.fixed_dictionaries(
    {"geometry": GEOMETRY, "properties": st.fixed_dictionaries({"height": st.just(9) | JSON})}
)


@settings(max_examples=150)
@given(st.lists(FEATURE | JSON, max_size=3) | JSON, st.just("local") | JSON)
def test_any_file_gives_valid_outlines_or_a_clear_error(tmp_path, features, crs):
    path = tmp_path / "any.geojson"
    path.write_text(json.dumps({"features": features, "crs": crs}))
    with suppress(InputError):
        city = read_footprints(path)
        assert shapely.is_valid(city.outlines).all()
        assert (city.heights_m > 0).all()


@pytest.mark.parametrize(("kind", "median_m"), [("suburban", 10.5), ("high-rise", 60)])
def test_a_generated_city_follows_its_seed_and_has_streets(kind, median_m):
    city = generate_city(kind, seed=3)
    assert city.to_geojson() == generate_city(kind, seed=3).to_geojson() != generate_city(kind).to_geojson()
    assert np.median(city.heights_m) == pytest.approx(median_m, rel=0.1)
    assert city.roof_m(np.column_stack([np.zeros(99), np.linspace(-900, 900, 99)])).max() == 0
    assert City.from_geojson("again", city.to_geojson()).to_geojson() == city.to_geojson()


def test_receivers_indoors_are_masked_but_not_those_in_a_courtyard_or_over_a_roof():
    block = shapely.box(0, 0, 30, 30).difference(shapely.box(10, 10, 20, 20))
    city = City("block", np.array([block]), np.array([10.0]))
    grid = {"grid.size_m": 60, "grid.per_side": 6}
    layout = lay_out(city, study_settings(grid))
    assert (layout.indoors, len(layout.receivers_m)) == (8, 28)
    assert [15, 15, 1.5] in layout.receivers_m.tolist()
    assert lay_out(city, study_settings(grid | {"receiver.height_m": 11})).indoors == 0
    with pytest.raises(InputError, match=r"inside a building 10\.0 m tall"):
        lay_out(city, study_settings({"transmitter.height_m": "5,50", "transmitter.x_m": 3}))


def test_the_defaults_are_the_thesis_s():
    defaults = study_settings()
    receivers_m = lay_out(generate_city("empty"), defaults).receivers_m
    assert len(receivers_m) == 12_100
    assert np.ptp(receivers_m, axis=0) == pytest.approx([1800 * 109 / 110, 1800 * 109 / 110, 0])
    assert (defaults.frequencies_mhz, defaults.transmitter.height_m) == ((470, 580, 670), (300,))


def test_a_route_in_degrees_is_placed_in_the_city_and_keeps_its_tags(read, tmp_path):
    route = tmp_path / "route.csv"
    route.write_text("lat,lon,street\n40.7001,-73.9999,indoors\n40.7011,-73.9999,Wall\n")
    layout = lay_out(read(feature(HOUSE, height=9)), study_settings(), route)
    assert layout.receivers_m[0] == pytest.approx([0, 111.05, 1.5], abs=0.01)
    assert layout.tags.to_dict("records") == [{"street": "Wall", "stop": 2}]
    with pytest.raises(InputError, match="stop 1 needs x_m and y_m"):
        lay_out(generate_city("empty"), study_settings(), route)
