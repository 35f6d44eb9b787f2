"""Holding parameters, choosing rows by their tags, and what a script is told when it goes wrong."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rfwalk.campaigns.tables.load import load_points
from rfwalk.processing.fitting.ranking import fit_model, fit_models
from support.models import censored_at, log_distance_points, points_of, route_covariance

RNG = np.random.default_rng(3)
DISTANCE_M = np.geomspace(2, 200, 90)
ALONG = 10 * np.log10(DISTANCE_M)
LOSS_DB = 40 + 3 * ALONG + RNG.normal(0, 3, 90)
SITES = np.tile(["a", "A", "c"], 30)


@pytest.fixture
def fit(rfwalk):
    def fit(*arguments, **columns):
        table = {"distance_m": DISTANCE_M, "site": SITES} | (columns or {"path_loss_db": LOSS_DB})
        pd.DataFrame(table).to_csv("t.csv", index=False)
        return rfwalk("fit", "t.csv", "--json", *arguments).json["models"]

    return fit


def slope_through(intercept_db):
    return ALONG @ (LOSS_DB - intercept_db) / (ALONG @ ALONG)


def test_a_relative_intercept_is_held_under_its_own_name(fit, rfwalk):
    (model,) = fit("--model", "lnsm", "--set", "relative_intercept_db=35", rss_dbm=10 - LOSS_DB)
    assert model["parameters"]["exponent"] == pytest.approx(slope_through(45))
    assert (model["parameters"]["intercept_db"], model["held"]) == (None, ["relative_intercept_db"])
    refusal = rfwalk("fit", "t.csv", "--model", "lnsm", "--set", "intercept_db=45", status=2)
    assert "hold relative_intercept_db" in refusal.stderr


def test_mild_cannot_win_by_escaping_a_held_parameter(fit):
    models = {model["name"]: model["parameters"] for model in fit("--set", "exponent=2", "--set", "k=2")}
    assert models["mild"]["exponent.1"] == models["mild"]["exponent.2"] == 2
    assert models["mild"]["intercept_db.1"] == pytest.approx(np.mean((LOSS_DB - 2 * ALONG)[:45]))


def test_the_intercept_of_one_receiver_can_be_held(fit):
    (model,) = fit("--model", "lnsm", "--intercept-per", "site", "--set", "intercept_db.c=50")
    design = np.column_stack([ALONG, SITES == "a", SITES == "A"])
    exponent = np.linalg.lstsq(design, LOSS_DB - 50 * (SITES == "c"))[0][0]
    assert model["parameters"]["exponent"] == pytest.approx(exponent)


def test_every_intercept_of_a_logarithmic_model_is_at_d0(fit):
    columns = {"path_loss_db": LOSS_DB, "frequency_mhz": np.tile([1000, 2000], 45)}
    at_1, at_10 = (fit("--model", "abg", "--set", f"d0_m={d0}", **columns)[0]["parameters"] for d0 in (1, 10))
    assert at_10["intercept_db"] == pytest.approx(at_1["intercept_db"] + 10 * at_1["exponent"])


def test_train_repeats_and_tells_letter_case_apart_as_groups_do(fit):
    models = fit("--model", "lnsm,linear", "--train", "site=a", "--train", "site=c")
    assert [(model["points"], model["test"]["points"]) for model in models] == [(60, 30)] * 2


def test_a_missing_column_comes_with_its_cure(fit, rfwalk):
    fit("--model", "lnsm")
    assert "--set KEY=VALUE" in rfwalk("fit", "t.csv", "--model", "close-in", status=2).stderr


def test_a_buildings_losses_predict_for_points_that_cross_only_some_materials(rfwalk):
    Path("p.csv").write_text("distance_m,walls.wood\n10,2\n")
    given = ["predict", "p.csv", "--model", "wall-window-door", "--set=intercept_db=40", "--set=exponent=2"]
    printed = rfwalk(*given, "--set=loss_db.wood=3", "--set=loss_db.glass=1", "--json")
    assert printed.json["rows"][0]["predicted_db"] == 66
    assert "loss_db.glass is not used" in printed.stderr
    assert "Did you mean" in rfwalk(*given, "--set=loss_db.wod=3", status=2).stderr


def test_points_lost_where_the_signal_is_strong_are_warned_of():
    def doubted(points):
        return any("not measured" in text for text in fit_models(points, ["lnsm"]).warnings)

    points = log_distance_points(1)
    skipped = np.arange(len(points)) % 8 == 0
    assert doubted(
        points.with_columns({"detected": ~skipped, "path_loss_db": np.where(skipped, 140, points.loss_db)})
    )
    assert not doubted(censored_at(points, 90))


@pytest.mark.parametrize(("decorrelation_m", "widest"), [(0.01, 1.5), (50, 2.8)])
def test_the_interval_on_sigma_holds_the_truth(decorrelation_m, widest):
    rng, distance_m = np.random.default_rng(0), np.linspace(10, 1010, 100)
    root = np.linalg.cholesky(route_covariance(distance_m, decorrelation_m=decorrelation_m))
    walks = (40 + 33 * np.log10(distance_m) + root @ rng.normal(size=100) for _ in range(30))
    fits = (fit_model(points_of(distance_m=distance_m, path_loss_db=loss_db), "lnsm") for loss_db in walks)
    low, high = np.transpose([fit.intervals["sigma_db"] for fit in fits])
    assert np.mean((low < 8) & (high > 8)) >= 0.85
    assert np.median(high / low) < widest


def test_a_trend_that_the_model_misses_does_not_pass_for_boundless_shadowing():
    distance_m = np.linspace(10, 1010, 100)
    loss_db = 40 + 20 * np.log10(distance_m) + 0.04 * distance_m
    fit = fit_model(points_of(distance_m=distance_m, path_loss_db=loss_db), "lnsm")
    low_db, high_db = fit.intervals["sigma_db"]
    assert low_db <= fit.sigma_db < high_db < 3 * fit.sigma_db


def test_an_imported_campaign_counts_its_walls_on_reading(rfwalk):
    def plan(name, material, x_m):
        lines = [[[x_m, -9], [x_m, 9]], [[-5, 9], [60, 9]]]
        wall = {
            "properties": {"material": material},
            "geometry": {"type": "MultiLineString", "coordinates": lines},
        }
        Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": [wall]}))
        return name

    def counts(*arguments):
        rows = pd.DataFrame(rfwalk("export", "c.h5", "--json", *arguments).json["rows"])
        return rows.filter(like="walls.").sum().to_dict()

    x_m = np.arange(1.0, 41)
    loss_db = 40 + 20 * np.log10(x_m) + 7 * (x_m > 10.5)
    pd.DataFrame({"x_m": x_m, "y_m": 0, "path_loss_db": loss_db}).to_csv("t.csv", index=False)
    rfwalk("import", "t.csv", "--floor-plan", plan("a.geojson", "wood", 10.5), "--out", "c.h5")
    assert counts() == {"walls.wood": 30}
    assert counts("--set", "tx_x_m=50") == {"walls.wood": 10}
    assert counts("--floor-plan", plan("b.geojson", "brick", 35.5)) == {"walls.brick": 5}
    assert fit_model(load_points("c.h5"), "wall-window-door").parameters["loss_db.wood"] == pytest.approx(7)
