import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.campaigns.errors import InputError
from rfwalk.processing.models.prediction import predict_loss
from rfwalk.processing.models.registry import built_in_models
from support import shared
from support.models import friis_db, points_of

STANDARD = [model for model in built_in_models() if model.standard]
NOT_PATH_LOSS = {"knife-edge", "bullington", "deygout", "fresnel-radius", "earth-bulge"}


def check_values():
    rows = json.loads(shared("notes/check-values.json").read_text())
    return [row for row in rows if row["model"] not in NOT_PATH_LOSS]


def loss_at(name, **settings):
    return predict_loss(points_of(point=[1]), name, settings).loss_db.item()


def test_every_check_value_is_met_with_its_inputs_as_settings():
    rows = check_values()
    assert {row["model"] for row in rows} == {model.name for model in STANDARD}
    for row in rows:
        loss_db = loss_at(row["model"], variant=row["variant"], **row["inputs"])
        assert loss_db == pytest.approx(row["loss_db"], abs=row["tolerance_db"]), row


def test_every_check_value_is_met_with_its_inputs_as_columns_of_a_file(rfwalk):
    cases = {}
    for row in check_values():
        cases.setdefault((row["model"], row["variant"]), []).append(row)
    for (name, variant), rows in cases.items():
        pd.DataFrame([row["inputs"] for row in rows]).to_csv("cases.csv", index=False)
        printed = rfwalk("predict", "cases.csv", "--model", name, "--set", f"variant={variant}", "--json")
        for row, predicted in zip(rows, printed.json["rows"], strict=True):
            assert predicted["predicted_db"] == pytest.approx(row["loss_db"], abs=row["tolerance_db"]), row


def test_the_table_of_p1238_gives_the_check_values_by_itself():
    for row in check_values():
        if row["model"] == "p1238":
            inputs = {key: row["inputs"][key] for key in ("frequency_mhz", "distance_m", "floors")}
            assert loss_at(f"p1238:{row['variant']}", **inputs) == pytest.approx(row["loss_db"], abs=0.01)


def test_p1238_counts_a_band_that_its_table_lacks_as_outside():
    points = points_of(frequency_mhz=[593, 900, 900], distance_m=10.0, floors=[0, 1, 4])
    assert predict_loss(points, "p1238").outside.tolist() == [True, False, True]


def test_p1411_at_the_breakpoint_of_the_paper():
    link = {"frequency_mhz": 593, "tx_height_m": 1.7, "rx_height_m": 1.2, "distance_m": 16.141}
    assert loss_at("p1411-los:lower", **link) == pytest.approx(46.047, abs=0.002)


def test_points_outside_the_range_are_counted_and_not_clamped():
    points = points_of(distance_m=[10, 100, 1000, 10_000, 100_000], frequency_mhz=900, tx_height_m=100)
    prediction = predict_loss(points, "okumura-hata")
    assert prediction.outside.tolist() == [True, True, False, False, True]
    assert np.diff(prediction.loss_db) == pytest.approx(44.9 - 6.55 * 2)
    assert "3 of 5 points are outside" in prediction.warnings[0]


@pytest.mark.parametrize("model", STANDARD, ids=lambda model: model.name)
def test_a_standard_model_is_the_same_both_ways(model):
    points = points_of(distance_m=[300, 2000], frequency_mhz=1800, floors=0)
    for variant in model.variants:
        down, up = (
            predict_loss(
                points, f"{model.name}:{variant}", {"tx_height_m": tx_m, "rx_height_m": rx_m}
            ).loss_db
            for tx_m, rx_m in [(60, 2), (2, 60)]
        )
        assert down == pytest.approx(up)


def test_an_urban_3gpp_model_refuses_an_antenna_at_one_metre():
    with pytest.raises(InputError, match=r"lower_end_m 1\.5 to 22\.5"):
        loss_at("tr38901:umi-los", frequency_mhz=900, distance_m=50, tx_height_m=10, rx_height_m=1)


def test_a_low_aircraft_takes_the_terrestrial_formula():
    link = {"frequency_mhz": 2000, "distance_m": 400, "tx_height_m": 25, "rx_height_m": 10}
    assert loss_at("tr36777:uma-av-nlos", aircraft="rx", **link) == loss_at("tr38901:uma-nlos", **link)


def test_cost231_takes_light_and_heavy_walls_from_materials():
    loss_db = loss_at(
        "cost231-multi-wall", frequency_mhz=1800, distance_m=9, **{"walls.wood": 2, "walls.brick": 1}
    )
    assert loss_db == pytest.approx(friis_db(9, 1800) + 2 * 3.4 + 6.9, abs=0.001)


def test_given_parameters_and_the_thesis_defaults():
    line = {"distance_m": 10, "intercept_db": 40, "exponent": 2, "walls.glass": 2, "walls.wood": 3}
    assert loss_at("wall-window-door", **line) == pytest.approx(60 + 2 * 1.493 + 3 * 3.878)
    assert loss_at("mwf", **line, **{"further_loss_db.wood": 1}) == pytest.approx(60 + 3.878 + 2)
    assert loss_at("lnsm", distance_m=42, d0_m=4.2, intercept_db=41.9, exponent=3.9) == pytest.approx(80.9)
    with pytest.raises(InputError, match=r"--set loss_db\.brick"):
        loss_at("wall-window-door", **line, **{"walls.brick": 1})


def test_a_standard_model_takes_a_given_offset_and_slope():
    loss_db = loss_at("free-space", frequency_mhz=600, distance_m=100, offset_db=3, slope_db_per_decade=5)
    assert loss_db == pytest.approx(friis_db(100, 600) + 13, abs=0.001)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("okumura", {}, 'Did you mean "okumura-hata"'),
        ("sui", {"variant": "terrain-z"}, "terrain-a"),
        ("log-distance", {"exponnent": 2}, 'Did you mean "exponent"'),
        ("log-distance", {"exponent": 2}, "--set intercept_db"),
        ("log-distance", {"exponent": "nan", "intercept_db": 1}, "plain number"),
        ("p1411-street", {"location_percent": 100}, "under 100"),
        ("free-space", {"tune": True}, "needs measurements"),
        ("wall-window-door", {"walls.wood": 1, "loss_db.wod": 1}, r'Did you mean "loss_db\.wood"'),
        ("wall-window-door", {"walls.wood": 1, "loss_db.wood": -1}, "cannot be under 0"),
        ("two-zone", {}, "split_m"),
    ],
)
def test_bad_settings_are_named(name, settings, message):
    with pytest.raises(InputError, match=message):
        loss_at(name, frequency_mhz=600, distance_m=10, **settings)


@given(st.data())
def test_any_settings_give_a_loss_or_a_clear_error(data):
    model = data.draw(st.sampled_from(built_in_models()))
    keys = [*model.options, *model.parameters, "variant", "sigma_db", "tx_height_m", "floors", "tune"]
    values = st.one_of(st.floats(), st.integers(-3, 99), st.text(max_size=6), st.just("[5,9]"))
    settings = data.draw(st.dictionaries(st.sampled_from(keys), values, max_size=3))
    points = points_of(distance_m=[3.0, 700], frequency_mhz=600, floors=1, tx_elevation_m=5, rx_elevation_m=9)
    try:
        assert np.isfinite(predict_loss(points, model.name, settings).loss_db).any()
    except InputError as error:
        assert len(str(error)) > 15  # noqa: PT017
