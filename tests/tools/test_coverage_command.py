import json
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from matplotlib.text import Text
from PIL import Image
from pyproj import Geod
from scipy.stats import norm

from rfwalk.campaigns.points import Points
from rfwalk.processing.coverage.maps import coverage_map
from rfwalk.processing.fitting.ranking import fit_model
from rfwalk.processing.floorplan.points import with_floor_plan
from rfwalk.tools.figures.coverage import coverage_figure
from support.coverage import Shadows, mean_loss_db, places_of, survey

SHADOWS = Shadows()
SURVEY = survey(SHADOWS, 300)
QUICK = ("--model", "log-distance", "--cells", 40)
TRANSMITTER = ("--set", "tx_latitude=48", "--set", "tx_longitude=11")


def on_earth(table):
    bearing, ground_m = np.degrees(np.arctan2(table.x_m, table.y_m)), np.hypot(table.x_m, table.y_m)
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(0 * bearing + 11, 0 * bearing + 48, bearing, ground_m)
    return table.drop(columns=["x_m", "y_m"]).assign(latitude=latitude, longitude=longitude)


def saved(table):
    table.to_csv("survey.csv", index=False)
    return "survey.csv"


def test_the_probability_is_honest_and_far_cells_are_guesses():
    found = coverage_map(fit_model(SURVEY, "log-distance"), cells=60, margin_m=400, max_loss_db=115)
    cells_m = np.stack(np.meshgrid(found.x_m, found.y_m), axis=2).reshape(-1, 2)
    true_db = (
        mean_loss_db(cells_m) + SHADOWS.at(cells_m) + np.random.default_rng(0).normal(0, 2, len(cells_m))
    )
    reach_m, chance = np.abs(cells_m).max(axis=1), found.probability.ravel()
    for low, high in (0, 0.2), (0.2, 0.8), (0.8, 1):
        rows = (reach_m < 500) & (low <= chance) & (chance <= high)
        assert np.mean(true_db[rows] <= 115) == pytest.approx(chance[rows].mean(), abs=0.06)
    assert found.guessing.ravel()[reach_m > 750].all()
    assert found.guessing.ravel()[reach_m < 450].mean() < 0.1
    assert all(max(abs(place.x_m), abs(place.y_m)) > 500 for place in found.next_places)


def test_the_keep_out_distance_is_the_closed_form(rfwalk):
    held = ("--set", "intercept_db=40", "--set", "exponent=3", "--shadowing", "gaussian", "--no-kriging")
    levels = ("--tx-power-dbm", 20, "--keep-out-dbm", -114, "--locations-percent", 99)
    printed = rfwalk("coverage", saved(SURVEY.observed), *QUICK, *held, *levels, "--json")
    margin_db = -norm.ppf(0.01, *norm.fit(SURVEY.loss_db - mean_loss_db(places_of(SURVEY))))
    assert printed.json["keep_out"]["distance_m"] == pytest.approx(10 ** ((94 + margin_db) / 30), rel=0.005)
    assert "extrapolation" in printed.stderr


@pytest.mark.parametrize("moving", ["receiver", "transmitter"])
def test_every_format_puts_a_strong_patch_where_it_was_measured(rfwalk, moving):
    table = SURVEY.observed.copy()
    table.loc[np.hypot(table.x_m - 300, table.y_m - 200) < 130, "path_loss_db"] = 70
    table, fixed = on_earth(table), TRANSMITTER
    if moving == "transmitter":
        table, fixed = table.rename(columns={"latitude": "tx_latitude", "longitude": "tx_longitude"}), ()
        table = table.assign(latitude=48, longitude=11)
    outputs = [word for end in ("tif", "geojson", "kmz", "csv") for word in ("--out", f"map.{end}")]
    rfwalk("coverage", saved(table), *QUICK, *fixed, "--max-loss-db", 100, *outputs)
    spots = on_earth(pd.DataFrame({"x_m": [300, 300, -300], "y_m": [200, -200, 200]}))[
        ["longitude", "latitude"]
    ]
    with rasterio.open("map.tif") as raster:
        assert raster.descriptions[:3] == ("path_loss_db", "standard_error_db", "probability")
        assert [cell[0] < 85 for cell in raster.sample(spots.to_numpy())] == [True, False, False]
        north = raster.bounds.top
    features = json.loads(Path("map.geojson").read_text())["features"]
    shapes = {one["properties"]["kind"]: shapely.geometry.shape(one["geometry"]) for one in features}
    assert list(shapes["covered"].contains(shapely.points(spots))) == [True, False, False]
    assert shapes["contour"].length > 0
    with zipfile.ZipFile("map.kmz") as archive:
        document = ElementTree.fromstring(archive.read("doc.kml"))
        assert float(document.findtext(".//{*}north")) == pytest.approx(north)
        assert document.findtext(".//{*}href") in archive.namelist()
    assert pd.read_csv("map.csv").latitude.max() == pytest.approx(north, abs=2e-4)


def test_indoors_each_cell_has_its_walls(rfwalk):
    walls = [[[10, -15], [10, 15]], [[-20, -15], [20, -15]]]
    features = [
        {
            "type": "Feature",
            "properties": {"material": "brick"},
            "geometry": {"type": "LineString", "coordinates": wall},
        }
        for wall in walls
    ]
    Path("plan.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    x_m, y_m, noise_db = np.random.default_rng(0).uniform([-19, -14, -1], [19, 14, 1], (120, 3)).T
    loss_db = 40 + 20 * np.log10(np.hypot(x_m, y_m)) + 12 * (x_m > 10) + noise_db
    source = saved(pd.DataFrame({"x_m": x_m, "y_m": y_m, "path_loss_db": loss_db}))
    rfwalk(
        "coverage", source, "--floor-plan", "plan.geojson", "--cells", 40, "--out", "m.csv", "--out", "m.pdf"
    )
    cells = pd.read_csv("m.csv").query("x_m**2 + y_m**2 > 4")
    expected_db = 40 + 20 * np.log10(np.hypot(cells.x_m, cells.y_m)) + 12 * (cells.x_m > 10)
    assert (cells.path_loss_db - expected_db).abs().max() < 1.5
    assert Path("m.pdf").read_bytes().startswith(b"%PDF")


def test_a_relative_loss_is_never_shown_in_dbm(rfwalk):
    table = SURVEY.observed.assign(rss_dbfs=40 - SURVEY.loss_db, tx_power_dbm=10.0).drop(
        columns="path_loss_db"
    )
    found = coverage_map(fit_model(Points(table), "log-distance"), cells=30)
    texts = [text.get_text() for text in coverage_figure(found).findobj(Text)]
    assert "Relative loss (dB, uncalibrated)" in texts
    assert not [name for name in (*texts, *found.layers) if "dbm" in name.lower()]
    assert "relative" in rfwalk("coverage", saved(table), *QUICK, "--sensitivity-dbm", -88, status=2).stderr


def test_distances_alone_give_rings_and_a_sensitivity_gives_the_budget(rfwalk):
    source = saved(SURVEY.table[["distance_m", "path_loss_db"]].assign(tx_power_dbm=20, rx_gain_dbi=3))
    printed = rfwalk("coverage", source, *QUICK, "--set", "sensitivity_dbm=-88", "--json")
    assert printed.json["max_loss_db"] == 111
    assert printed.json["kriging"] is None
    assert "rings" in printed.stderr


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (on_earth(SURVEY.observed), ("--set", "tx_latitude=11", "--set", "tx_longitude=48"), "swapped"),
        (on_earth(SURVEY.table), (), "--set tx_latitude="),
        (SURVEY.table.assign(x_m=SURVEY.table.x_m + 5000), (), "transmitter's position"),
        (SURVEY.observed.assign(tx_x_m=np.arange(300) % 2 * 200.0, tx_y_m=0), (), "one end fixed"),
        (SURVEY.observed, ("--out", "map.tif"), "no place on the earth"),
        (SURVEY.observed, ("--out", "map.gif"), ".geojson"),
        (SURVEY.observed, ("--out", "survey.csv"), "also an input"),
        (SURVEY.observed, ("--cells", 10**6), "2000"),
        (SURVEY.observed, ("--locations-percent", 100), "less than 100"),
        (SURVEY.observed, ("--sensitivity-dbm", -88), "--tx-power-dbm"),
    ],
)
def test_what_cannot_be_mapped_gets_a_message(rfwalk, table, arguments, message):
    assert message in rfwalk("coverage", saved(table), *QUICK, *arguments, status=2).stderr


def test_a_scans_paper_does_not_tint_the_map(tmp_path):
    scan = np.full((100, 100), 235, np.uint8)
    scan[:, 61] = 0
    Image.fromarray(scan).save(tmp_path / "scan.png")
    (tmp_path / "scan.walls.toml").write_text(
        "[scale]\npixels = [[0, 100], [100, 100]]\nmetres = [[-500, -500], [500, -500]]\n"
        '[[walls]]\nmaterial = "brick"\npixels = [[61, 0], [61, 100]]'
    )
    fit = fit_model(with_floor_plan(SURVEY, tmp_path / "scan.png"), "log-distance")
    figure = coverage_figure(coverage_map(fit, cells=10, next_places=0))
    opacity = np.asarray(figure.axes[0].images[0].get_array())[..., 3]
    assert not opacity[:, :61].any()
    assert (opacity[:, 61] > 100).all()
