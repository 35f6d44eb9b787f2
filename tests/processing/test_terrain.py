import gzip
import json
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.campaigns.errors import InputError
from rfwalk.processing.positions import Position
from rfwalk.processing.terrain.clearance import EARTH_RADIUS_M, RadioPath, earth_bulge_m, fresnel_radius_m
from rfwalk.processing.terrain.diffraction import diffraction_db, edge_v, exact_knife_edge_db, knife_edge_db
from rfwalk.processing.terrain.profile import Obstacle, Profile, load_profile
from rfwalk.processing.terrain.terrain import open_terrain
from support import shared
from support.link import white_mountains, write_slope


def path_over(distance_m, elevation_m, **options):
    profile = Profile(np.array(distance_m, float), np.array(elevation_m, float), np.zeros(len(distance_m)))
    return RadioPath(profile=profile, **options)


def check_value(row):
    given_, model, variant = row["inputs"], row["model"], row["variant"]
    ends = {"to_tx_m": given_.get("d1_m"), "to_rx_m": given_.get("d2_m")}
    if model == "fresnel-radius":
        return fresnel_radius_m(**ends, frequency_mhz=given_["frequency_mhz"])
    if model == "earth-bulge":
        return earth_bulge_m(**ends, k_factor=given_["k_factor"])
    if variant == "geometry":
        above_m, frequency_mhz = given_["edge_above_line_m"], given_["frequency_mhz"]
        return knife_edge_db(float(edge_v(above_line_m=above_m, **ends, frequency_mhz=frequency_mhz)))
    if model == "knife-edge":
        return (exact_knife_edge_db if variant.startswith("exact") else knife_edge_db)(given_["v"])
    path = path_over(
        given_["profile_distance_m"],
        given_["profile_height_m"],
        k_factor=given_["effective_earth_radius_m"] / EARTH_RADIUS_M,
        **{key: given_[key] for key in ("tx_height_m", "rx_height_m", "frequency_mhz")},
    )
    return diffraction_db(path, "deygout-plain" if variant.endswith("plain") else model)


def test_the_check_values_of_diffraction_and_clearance():
    models = ("knife-edge", "bullington", "deygout", "fresnel-radius", "earth-bulge")
    rows = [
        row for row in json.loads(shared("notes/check-values.json").read_text()) if row["model"] in models
    ]
    assert {row["model"] for row in rows} == set(models)
    for row in rows:
        assert check_value(row) == pytest.approx(row.get("loss_db", row.get("result_m")), abs=2e-4), row


hills = st.lists(st.floats(0, 300), min_size=3, max_size=12)
masts = st.floats(1, 100)


@given(hills, masts, masts, st.sampled_from(["bullington", "knife-edge", "knife-edge-exact"]))
def test_diffraction_is_the_same_both_ways(elevation_m, tx_m, rx_m, method):
    distance_m = np.arange(len(elevation_m)) ** 1.5 * 700
    there = path_over(distance_m, elevation_m, tx_height_m=tx_m, rx_height_m=rx_m, frequency_mhz=600)
    back = path_over(
        distance_m[-1] - distance_m[::-1],
        elevation_m[::-1],
        tx_height_m=rx_m,
        rx_height_m=tx_m,
        frequency_mhz=600,
    )
    assert diffraction_db(there, method) == pytest.approx(diffraction_db(back, method), abs=1e-6)


@given(hills, masts, masts, st.sampled_from(["tx", "rx", "both"]))
def test_the_height_to_clear_just_clears(elevation_m, tx_m, rx_m, raised):
    distance_m = np.arange(len(elevation_m)) * 900
    path = path_over(distance_m, elevation_m, tx_height_m=tx_m, rx_height_m=rx_m, frequency_mhz=600)
    height_m = path.height_to_clear_m(raised, share=0.6)
    cleared = replace(
        path, **{f"{end}_height_m": height_m for end in ("tx", "rx") if raised in (end, "both")}
    )
    assert cleared.worst.clearance_60_m > -1e-6
    assert height_m == 0 or cleared.worst.clearance_60_m < 1e-6
    assert diffraction_db(cleared) == 0


def test_the_real_tile_gives_its_listed_heights():
    terrain = open_terrain(white_mountains())
    summit = Position(latitude=44.270833, longitude=-71.303333)
    for latitude, longitude, height_m in (
        (44, -72, 341),
        (45, -71, 456),
        (44.5, -71.5, 315),
        (44.25, -71.25, 651),
    ):
        profile = terrain.profile(
            transmitter=Position(latitude=latitude, longitude=longitude), receiver=summit
        )
        assert profile.elevation_m[[0, -1]] == pytest.approx([height_m, 1908], abs=0.02)


def test_tiles_join_and_may_be_packed(tmp_path):
    content = write_slope(tmp_path / "s01w001.hgt").read_bytes()
    (tmp_path / "S01E000.hgt.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "N00E000.SRTMGL3.hgt.zip", "w") as archive:
        archive.writestr("N00E000.hgt", content)
    found_m = open_terrain(tmp_path).elevations_m(
        latitude=[-0.9, -0.9, 0.104, 2], longitude=[-0.5, 0.25, 0.5, 0]
    )
    assert found_m == pytest.approx([940, 640, 949.6, np.nan], nan_ok=True)


def write_geotiff(path, heights, *, crs, west, north, cell, units=None, **options):
    rasterio = pytest.importorskip("rasterio")
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    height, width = heights.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs=crs, transform=transform, dtype=heights.dtype, **options
    ) as raster:
        raster.write(heights, 1)
        if units:
            raster.units = [units]
    return path


def test_a_geotiff_of_the_real_tile_gives_the_same_profile(tmp_path):
    heights = np.fromfile(white_mountains(), ">i2").reshape(1201, 1201).astype("int16")
    cell = 1 / 1200
    tiff = write_geotiff(
        tmp_path / "a.tif", heights, crs="EPSG:4326", west=-72 - cell / 2, north=45 + cell / 2, cell=cell
    )
    ends = {
        "transmitter": Position(latitude=44.9, longitude=-71.9),
        "receiver": Position(latitude=44, longitude=-71),
    }
    ours, theirs = (open_terrain(path).profile(**ends) for path in (white_mountains(), tiff))
    found_m = np.interp(ours.distance_m, theirs.distance_m, theirs.elevation_m)
    assert found_m[[0, -1]] == pytest.approx(ours.elevation_m[[0, -1]], abs=1e-3)
    assert np.abs(found_m - ours.elevation_m).mean() < 0.2


def test_a_finer_projected_geotiff_in_feet_comes_first_and_its_voids_are_filled(tmp_path):
    # 44.5 N on the central meridian of UTM zone 19 is at easting 500,000 m and northing 4,927,408 m.
    feet = np.tile(np.arange(100, dtype="float32") * 10, (100, 1))
    feet[:10] = -9999
    tiff = tmp_path / "fine.tif"
    write_geotiff(
        tiff, feet, crs="EPSG:32619", west=499_495, north=4_927_900, cell=10, units="ft", nodata=-9999
    )
    terrain = open_terrain([write_slope(tmp_path / "N44W070.hgt"), tiff])
    found_m = terrain.elevations_m(latitude=[44.5, 44.504], longitude=[-69, -69])
    assert found_m == pytest.approx([500 * 0.3048, 1300 + 0.504 * 2400], abs=0.01)


@pytest.mark.parametrize(
    ("latitude", "longitude", "message"),
    [
        (45.5, -71.5, "receiver .* is outside the terrain .* such as N45W072.hgt"),
        (-71.5, 44.5, "receiver .* swapped"),
        (44.5, 71.5, "West is negative"),
        (44.5, -71.5, "receiver .* on a void in N44W072.hgt"),
        (44.5, -71.2, "path, 23,[0-9]* m from the transmitter .* on a void"),
    ],
)
def test_an_unknown_height_says_why(tmp_path, latitude, longitude, message):
    terrain = open_terrain(write_slope(tmp_path / "N44W072.hgt", void_at=(60, 60)))
    with pytest.raises(InputError, match=message):
        terrain.profile(
            transmitter=Position(latitude=44.5, longitude=-71.8),
            receiver=Position(latitude=latitude, longitude=longitude),
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("distance_m,elevation_m\n0,1\n50,2\n40,3\n", "row 4: the profile does not ascend"),
        ("distance_m,elevation_m\n0,1\n50,2\n50,3\n", "row 4: the profile does not ascend"),
        ("distance_m,elevation_m\n0,1\n50,-32768\n90,3\n", "row 3: the elevation is a void"),
        ("distance_m,elevation_m\n0,1\n50,\n90,3\n", "row 3: the elevation is a void"),
        ("distance_m,elevation_m\n0,1\n50,hill\n90,3\n", 'row 3: "elevation_m" is "hill"'),
        ("distance,elevation\n0,1\n5,2\n9,3\n", "may be in m or km"),
        ("distance_m,depth\n0,1\n5,2\n", "no column elevation_m"),
        ("distance_m,elevation_m\n0,1\n", "from 2 to"),
    ],
)
def test_a_bad_profile_is_named(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load_profile(tmp_path / "p.csv")


def test_a_profile_in_other_units_with_obstacles(tmp_path):
    (tmp_path / "p.csv").write_text("Distance (km);Height (ft);Obstacle (m)\n0;100;\n0,5;200;7\n1;100;\n")
    profile = load_profile(tmp_path / "p.csv").with_obstacles(
        [Obstacle(distance_m=250, width_m=100, elevation_m=70)]
    )
    assert profile.distance_m == pytest.approx([0, 200, 250, 300, 500, 1000])
    assert profile.top_m == pytest.approx([30.48, 70, 70, 70, 67.96, 30.48])


@given(st.text("0123456789,.;-e\n mx", max_size=60), st.binary(max_size=40))
def test_any_profile_or_tile_gives_heights_or_a_clear_error(tmp_path, text, content):
    (tmp_path / "p.csv").write_text(f"distance_m,elevation_m\n{text}")
    with suppress(InputError):
        profile = load_profile(tmp_path / "p.csv")
        assert (np.diff(profile.distance_m) > 0).all()
        assert np.isfinite(profile.top_m).all()
    for name in "N44W072.hgt", "N44W072.hgt.zip", "N44W072.hgt.gz", "a.tif":
        (tmp_path / name).write_bytes(content)
        with suppress(InputError):
            assert (
                not abs(open_terrain(tmp_path / name).elevations_m(latitude=44.5, longitude=-71.5)[0]) > 9000
            )
