import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rfwalk.processing.models.catalogue import facts_of
from rfwalk.processing.models.registry import built_in_models
from support import ROOT
from support.models import friis_db, log_distance_points


@pytest.fixture
def walk(rfwalk):
    """True loss: 45 + 32 log d, with σ 6, about a transmitter at x = 100."""
    table = log_distance_points(0, 200, run=["a", "b"] * 100).observed.drop(columns="distance_m")
    table.assign(x_m=table["x_m"] + 100, tx_x_m=100, tx_y_m=0, frequency_mhz=580).to_csv(
        "walk.csv", index=False
    )
    return "walk.csv"


def table_of(printed):
    return pd.read_csv(io.StringIO(printed.stdout))


def test_fit_prints_the_fixed_keys(rfwalk, walk):
    result = rfwalk("fit", walk, "--model", "lnsm", "--by", "run", "--shadowing", "mixture", "--json").json
    assert (result["points"], result["left_out"]) == (200, 0)
    assert [(fit["name"], fit["group"]) for fit in result["models"]] == [
        ("log-distance", {"run": run}) for run in "ab"
    ]
    for fit in result["models"]:
        low, high = fit["intervals"]["exponent"]
        assert low < fit["parameters"]["exponent"] < high
        assert fit["parameters"]["sigma_db"] == fit["rmse_db"] < fit["cv_rmse_db"]
        assert fit["shadowing"]["distribution"] == "mixture"
        assert {"components", "ks_p_value", "mean_cdf_difference", "decorrelation_m"} < set(fit["shadowing"])


def test_fit_gives_the_answer_first_then_the_ranking_and_what_is_lacking(rfwalk, walk):
    text = rfwalk("fit", walk).stdout
    places = [
        text.index(words) for words in ("Best model: log-distance", "ln(d", "free-space", "For want of wall")
    ]
    assert places == sorted(places)


def test_fit_tunes_each_variant_and_tests_on_another_group(rfwalk, walk):
    models = rfwalk("fit", walk, "--model", "p1411-los:all", "--tune", "--test", "run=b", "--json").json[
        "models"
    ]
    assert sorted(fit["variant"] for fit in models) == ["lower", "median", "upper"]
    assert all(fit["tuned"] and fit["test"]["points"] == 100 and fit["rmse_db"] < 7.5 for fit in models)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "exponnent=2"], 'Did you mean "exponent"'),
        (["--model", "lnsm", "--set", "variant=open"], 'no variant "open"'),
        (["--model", "mwf"], "mwf needs wall counts"),
        (["--by", "rum"], 'Did you mean "run"'),
        (["--set", "distance_m=5"], "one distance"),
        (["--train", "run=a", "--test", "run=a"], "both trained and tested"),
    ],
)
def test_fit_refuses_bad_input(rfwalk, walk, arguments, message):
    assert message in rfwalk("fit", walk, *arguments, status=2).stderr


def test_predict_prints_the_input_and_keeps_an_impossible_row_blank(rfwalk):
    Path("places.csv").write_text("Site;Distance (km)\n007;0,25\nroof;0\nfar;2\n")
    printed = rfwalk("predict", "places.csv", "--model", "free-space", "--set", "frequency_mhz=593")
    assert printed.stdout.startswith("Site,Distance (km),predicted_db\n007,0.25,75.8")
    assert table_of(printed)["predicted_db"].tolist() == pytest.approx(
        [75.87, np.nan, 93.93], abs=0.01, nan_ok=True
    )


def test_predict_from_measurements_takes_their_transmitter(rfwalk, walk):
    Path("places.csv").write_text("x_m,y_m\n110,0\n100,5000\n")
    printed = rfwalk("predict", "places.csv", "--from", walk)
    near, far = table_of(printed).to_dict("records")
    assert (near["predicted_db"], near["sigma_db"]) == pytest.approx((77, 6), abs=1)
    assert far["sigma_db"] > near["sigma_db"]
    assert "1 of 2 points lie outside what was measured" in printed.stderr


def test_column_serves_whichever_table_has_it(rfwalk):
    rows = "".join(f"{km},{100 + 30 * np.log10(km)}\n" for km in range(1, 9))
    Path("drive.csv").write_text(f"range,att\n{rows}")
    mapped = "--from", "drive.csv", "--column", "distance_km=range", "--column", "path_loss_db=att"
    for places in "Range\n10\n", "distance_m\n10000\n":
        Path("places.csv").write_text(places)
        assert table_of(rfwalk("predict", "places.csv", *mapped))["predicted_db"].item() == pytest.approx(130)


def test_a_frequency_to_predict_at_does_not_relabel_the_measurements(rfwalk, walk):
    Path("places.csv").write_text("distance_m\n1\n50\n")
    arguments = "predict", "places.csv", "--from", walk, "--model", "close-in"
    own, other = (table_of(rfwalk(*arguments, *extra)) for extra in ([], ["--set", "frequency_mhz=5800"]))
    assert own["predicted_db"][0] == pytest.approx(friis_db(1, 580), abs=0.001)
    assert (other["predicted_db"] - own["predicted_db"]).tolist() == pytest.approx([20, 20], abs=0.001)


def test_predict_by_group_and_into_a_file(rfwalk, walk):
    table = pd.read_csv(walk)
    table.assign(path_loss_db=table["path_loss_db"] + 30 * (table["run"] == "b")).to_csv(walk, index=False)
    Path("places.csv").write_text("distance_m,run\n10,b\n10,a\n10,c\n")
    rfwalk("predict", "places.csv", "--from", walk, "--by", "run", "--model", "lnsm", "--out", "loss.xlsx")
    assert pd.read_excel("loss.xlsx", engine="calamine")["predicted_db"].tolist() == pytest.approx(
        [107, 77, np.nan], abs=1.5, nan_ok=True
    )
    assert "also an input" in rfwalk("predict", "places.csv", "--from", walk, "--out", walk, status=2).stderr


def test_kriging_follows_the_shadowing_measured_nearby(rfwalk, walk):
    table = pd.read_csv(walk)
    shadow_db = 15 * np.tanh(table["y_m"] / 5)
    table.assign(path_loss_db=table["path_loss_db"] + shadow_db).to_csv(walk, index=False)
    Path("places.csv").write_text("x_m,y_m\n100,20\n100,-20\n")
    north, south = table_of(rfwalk("predict", "places.csv", "--from", walk, "--model", "lnsm", "--kriging"))[
        "predicted_db"
    ]
    assert north - south == pytest.approx(30, abs=8)


def test_a_floor_plan_counts_the_walls_for_both_tables(rfwalk, walk):
    wall = {"type": "LineString", "coordinates": [[105, -300], [105, 300]]}
    feature = {"type": "Feature", "geometry": wall, "properties": {"material": "brick", "floor": 0}}
    Path("plan.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    table = pd.read_csv(walk)
    table.assign(path_loss_db=table["path_loss_db"] + 20 * (table["x_m"] > 105)).to_csv(walk, index=False)
    plan = "--floor-plan", "plan.geojson", "--model", "wall-window-door"
    loss_db = rfwalk("fit", walk, *plan, "--json").json["models"][0]["parameters"]["loss_db.brick"]
    assert loss_db == pytest.approx(20, abs=3)
    Path("places.csv").write_text("x_m,y_m\n110,0\n90,0\n")
    behind, clear = table_of(rfwalk("predict", "places.csv", "--from", walk, *plan))["predicted_db"]
    assert behind - clear == pytest.approx(loss_db, abs=0.001)


def test_models_lists_and_describes(rfwalk):
    listed = rfwalk("models").stdout
    assert all(model.name in listed for model in built_in_models())
    assert "frequency_mhz 150 to 1500" in rfwalk("models", "hata").stdout
    assert rfwalk("models", "hata", "--json").json["models"][0]["valid"]["open"]["distance_m"] == [
        1000,
        20_000,
    ]


@pytest.mark.parametrize("model", built_in_models(), ids=lambda model: model.name)
def test_the_manual_is_in_step_with_the_registry(model):
    rows = "".join(f"| {heading} | {'<br>'.join(lines)} |\n" for heading, lines in facts_of(model))
    section = f"### `{model.name}`\n\n| | {model.title} |\n|---|---|\n{rows}\n"
    manual = (ROOT / "docs/models.md").read_text(encoding="utf-8") + "\n"
    assert section in manual, f"docs/models.md should hold:\n\n{section}"
    assert manual.count("\n### `") == len(built_in_models())
