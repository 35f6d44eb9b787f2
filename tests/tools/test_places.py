"""Positions and terrain, from the measurements to predictions and maps."""

import io

import numpy as np
import pandas as pd
import pytest

from rfwalk.campaigns.tables.load import load_points
from rfwalk.processing.coverage.maps import coverage_map
from rfwalk.processing.fitting.ranking import fit_model
from rfwalk.processing.terrain.terrain import open_terrain, with_terrain
from support.link import write_slope

TERRAIN = ("--set", "terrain=N44W072.hgt")
LINE = ("--model", "log-distance")
SWAP = {"latitude": "longitude", "longitude": "latitude"}


def ground_m(latitude, longitude):
    return 100 + 2400 * (latitude - 44) + 1200 * (longitude + 72)


def true_loss_db(latitude, longitude):
    """With the metres in a degree at 44.5° N."""
    rise_m = ground_m(latitude, longitude) - ground_m(44.5, -71.5)
    distance_m = np.hypot(np.hypot(111_122 * (latitude - 44.5), 79_530 * (longitude + 71.5)), rise_m)
    return 90 + 30 * np.log10(distance_m) - 20 * np.log10(ground_m(latitude, longitude) + 1.5)


@pytest.fixture
def walk(rfwalk, tmp_path):
    write_slope(tmp_path / "N44W072.hgt")
    north, east = np.random.default_rng(4).uniform(-0.05, 0.05, (2, 60))
    table = pd.DataFrame({"latitude": 44.5 + north, "longitude": east - 71.5})
    table["path_loss_db"] = true_loss_db(table.latitude, table.longitude)
    table = table.assign(tx_latitude=44.5, tx_longitude=-71.5)
    table.to_csv("walk.csv", index=False)
    return table


def test_places_take_their_elevations_from_the_terrain(rfwalk, walk):
    places = pd.DataFrame({"latitude": [44.53, 44.41], "longitude": [-71.5, -71.52]})
    places.to_csv("places.csv", index=False)
    arguments = "predict", "places.csv", "--from", "walk.csv", "--model", "ldhe", *TERRAIN
    printed = pd.read_csv(io.StringIO(rfwalk(*arguments).stdout))
    expected_db = true_loss_db(places.latitude, places.longitude).to_numpy()
    assert printed.predicted_db.to_numpy() == pytest.approx(expected_db, abs=0.03)
    places.assign(latitude=45.5).to_csv("places.csv", index=False)
    assert "outside the terrain" in rfwalk(*arguments, status=2).stderr


def test_a_map_takes_its_elevations_from_the_terrain(walk):
    fit = fit_model(with_terrain(load_points("walk.csv"), open_terrain("N44W072.hgt")), "ldhe")
    found = coverage_map(fit, cells=20, margin_m=10_000, kriging=False)
    east_m, north_m = np.meshgrid(found.x_m, found.y_m)
    assert found.loss_db == pytest.approx(
        true_loss_db(44.5 + north_m / 111_122, east_m / 79_530 - 71.5), abs=0.05
    )
    assert np.isfinite(coverage_map(fit, cells=20, margin_m=80_000, kriging=False).loss_db).all()


@pytest.mark.parametrize(
    "arguments",
    [
        ("fit", "swapped.csv"),
        ("report", "swapped.csv"),
        ("report", "swapped.h5"),
        ("predict", "swapped.csv", "--model", "free-space", "--set", "frequency_mhz=580"),
        ("predict", "walk.csv", "--from", "swapped.csv", *LINE),
        ("predict", "places.csv", "--from", "walk.csv", *LINE),
        ("predict", "places.csv", "--from", "walk.csv", *LINE, "--kriging"),
    ],
    ids=" ".join,
)
def test_swapped_latitude_and_longitude_are_refused(rfwalk, walk, arguments):
    walk.rename(columns=SWAP).to_csv("swapped.csv", index=False)
    walk[list(SWAP)].rename(columns=SWAP).to_csv("places.csv", index=False)
    if "swapped.h5" in arguments:
        rfwalk("import", "swapped.csv", "--out", "swapped.h5")
    assert "latitude and longitude look swapped" in rfwalk(*arguments, status=2).stderr


def test_a_map_of_pooled_frequencies_names_an_option_that_it_has(rfwalk, walk):
    walk.assign(frequency_mhz=[480, 580] * 30).to_csv("walk.csv", index=False)
    assert "--where frequency_mhz=" in rfwalk("coverage", "walk.csv", *LINE, "--cells", 10).stderr


def test_the_report_trains_on_every_value_named_and_explains_its_threshold(rfwalk, walk, tmp_path):
    walk.assign(run=list("abc") * 20).to_csv("walk.csv", index=False)
    arguments = "walk.csv", *LINE, "--train", "run=a", "--train", "run=b", "--json"
    reported = rfwalk("report", *arguments, "--set", "coverage.cells=10").json["best"]
    assert reported["parameters"] == rfwalk("fit", *arguments).json["models"][0]["parameters"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "train on run = a or b" in page
    assert "No receiver was named" in page
