import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.campaigns.errors import InputError
from rfwalk.processing.fitting.ranking import fit_model, fit_models
from rfwalk.processing.fitting.summary import ranking_summary
from rfwalk.processing.models import registry
from rfwalk.processing.models.prediction import predict_loss
from rfwalk.processing.models.registry import all_models, register_model
from support.models import censored_at, friis_db, log_distance_points, points_of, scattered


def with_walls(points, loss_db=5):
    walls = np.random.default_rng(9).integers(0, 4, len(points)).astype(float)
    return points.with_columns({"walls.brick": walls, "path_loss_db": points.loss_db + loss_db * walls})


def test_every_model_is_either_fitted_or_says_what_it_lacks():
    ranking = fit_models(log_distance_points(0))
    assert {fit.name for fit in ranking.fits} == {"log-distance", "linear", "two-zone", "mild"}
    lacks = {model.name.partition(":")[0]: model.lacks for model in ranking.not_fitted}
    assert len(lacks) == len(all_models()) - 4
    assert "frequency_mhz" in lacks["close-in"]
    assert "wall" in lacks["mwf"]
    assert "tx_height_m" in lacks["ldh"]


def test_the_simplest_of_equal_models_wins():
    models = ["mild", "two-zone", "wall-window-door", "log-distance", "linear"]
    best = [fit_models(with_walls(log_distance_points(seed), 0), models).best.name for seed in range(8)]
    assert best.count("log-distance") >= 7


def test_a_better_model_wins_though_it_is_more_complex():
    ranking = fit_models(with_walls(log_distance_points(0)), ["log-distance", "wall-window-door"])
    assert [(fit.name, fit.tier) for fit in ranking.fits] == [("wall-window-door", 1), ("log-distance", 2)]


def test_free_space_wins_in_free_space_but_a_model_out_of_its_range_does_not():
    points = log_distance_points(0, exponent=2, intercept_db=friis_db(1, 600), frequency_mhz=600.0)
    assert fit_models(points, ["log-distance", "free-space"]).best.name == "free-space"
    points = points.with_columns(
        {"path_loss_db": predict_loss(points, "hata").loss_db + points.loss_db % 1 - 0.5}
    )
    assert fit_models(points, ["hata", "log-distance"]).best.name == "log-distance"


def test_held_out_error_equals_a_plain_loop_over_the_folds():
    fit = fit_model(log_distance_points(0), "log-distance")
    x, y, errors = np.log10(fit.points.numbers("distance_m")), fit.points.loss_db, []
    for fold in range(5):
        out = fit.sample.folds == fold
        errors += list(y[out] - np.polyval(np.polyfit(x[~out], y[~out], 1), x[out]))
    assert fit.cv_rmse_db == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_a_model_gains_nothing_by_dropping_hard_rows():
    points = with_walls(log_distance_points(0, sigma_db=2), 0)
    hard = np.arange(len(points)) % 4 == 0
    wild_db = np.random.default_rng(1).normal(0, 25, len(points)) * hard
    walls = np.where(hard, np.nan, points.numbers("walls.brick"))
    points = points.with_columns({"walls.brick": walls, "path_loss_db": points.loss_db + wild_db})
    ranking = fit_models(points, ["wall-window-door", "log-distance"])
    assert [(fit.name, len(fit.points)) for fit in ranking.fits] == [
        ("log-distance", 300),
        ("wall-window-door", 225),
    ]
    assert [fit.cv_rmse_db for fit in ranking.fits] == pytest.approx([2, 2], abs=0.3)
    assert "ranked on the 225" in ranking.warnings[0]
    alone = fit_models(points, ["wall-window-door"])
    assert (len(alone.points), len(alone.left_out)) == (225, 75)


def test_flagged_and_incomplete_rows_are_left_out_and_named():
    flags = ["clipped", "moving overload", "unclipped", None, "repeated", "interference", *[""] * 24]
    points = log_distance_points(0, 30, flags=flags)
    points = points.with_columns({"path_loss_db": np.where(np.arange(30) == 9, np.nan, points.loss_db)})
    ranking = fit_models(points, ["lnsm"])
    assert sorted(row.place for row in ranking.left_out) == [f"point {n}" for n in (1, 10, 2, 5, 6)]
    assert len(ranking.best.points) == 25
    assert len(fit_model(points, "lnsm", keep_flagged="true").points) == 29


def uncalibrated():
    """Two receivers 20 dB apart, of which the deafer one stands farther off."""
    rng = np.random.default_rng(0)
    places = scattered(rng, 400)
    far = places["distance_m"] > np.where(rng.random(400) < 0.5, 8, 50)
    rss_dbfs = -10 - 30 * np.log10(places["distance_m"]) - 20 * far + rng.normal(0, 2, 400)
    return points_of(**places, rss_dbfs=rss_dbfs, serial=np.where(far, "B", "A"), frequency_mhz=600.0)


def test_a_relative_loss_has_no_intercept_and_no_absolute_models():
    ranking = fit_models(uncalibrated())
    (fit,) = ranking.named("log-distance")
    assert fit.parameters["intercept_db"] is None
    assert "intercept_db" not in fit.intervals
    assert fit.equation.startswith("L = C + 10·")
    assert fit.ln_equation.startswith("L = C + ")
    assert fit.predict(fit.points).relative
    lacks = {model.name: model.lacks for model in ranking.not_fitted}
    assert all("absolute" in lacks[name] for name in ("close-in", "lam", "p1238", "free-space"))
    assert any("--intercept-per serial" in warning for warning in ranking.warnings)
    with pytest.raises(InputError, match="absolute loss"):
        fit_model(uncalibrated(), "log-distance", intercept_db=40)


def test_one_intercept_for_each_receiver_mends_the_slope():
    assert fit_model(uncalibrated(), "lnsm").parameters["exponent"] > 3.5
    fit = fit_model(uncalibrated(), "lnsm", intercept_per="serial")
    assert fit.parameters["exponent"] == pytest.approx(3, abs=0.1)
    step_db = fit.parameters["relative_intercept_db.B"] - fit.parameters["relative_intercept_db.A"]
    assert step_db == pytest.approx(20, abs=1)
    prediction = fit.predict(points_of(distance_m=20.0, serial=["A", "B", "new"]))
    assert prediction.loss_db - prediction.loss_db[0] == pytest.approx([0, step_db, step_db / 2])
    assert prediction.outside.tolist() == [False, False, True]


def two_bands():
    points = log_distance_points(0, 200, sigma_db=1, frequency_mhz=np.tile([480.0, 630], 100))
    return points.with_columns({"path_loss_db": points.loss_db + np.tile([0, 10], 100)})


def test_pooled_frequencies_are_warned_of_and_groups_fitted_apart():
    assert "--by frequency_mhz" in fit_models(two_bands(), ["lnsm"]).warnings[0]
    ranking = fit_models(two_bands(), ["lnsm"], by=["frequency_mhz"])
    assert not ranking.warnings
    assert [fit.group for fit in ranking.fits] == [{"frequency_mhz": 480}, {"frequency_mhz": 630}]
    assert ranking.table["intercept_db"].tolist() == pytest.approx([45, 55], abs=0.7)


def test_a_group_too_small_is_named_and_the_others_are_fitted():
    ranking = fit_models(
        log_distance_points(0, 40, run=["a"] * 30 + ["b"] * 3 + [None] * 7), ["lnsm"], by=["RUN"]
    )
    assert [fit.group for fit in ranking.fits] == [{"run": "a"}, {"run": None}]
    assert len(ranking.left_out) == 3
    assert "run = b: too few points" in ranking.warnings[-1]


def test_training_on_one_group_and_testing_on_another():
    fit = fit_models(two_bands(), ["lnsm"], train={"frequency_mhz": "480"}).best
    assert (len(fit.points), fit.test.points) == (100, 100)
    assert [fit.test.mean_db, fit.test.std_db, fit.rmse_db] == pytest.approx([10, 1, 1], abs=0.3)
    with pytest.raises(InputError, match="none has frequency_mhz = 5"):
        fit_models(two_bands(), train={"frequency_mhz": 5})


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (log_distance_points(0, 4), "too few points to fit: 4"),
        (log_distance_points(0, 0), "too few points to fit: 0"),
        (points_of(distance_m=10.0, path_loss_db=np.arange(60.0, 90)), "at one distance, 10 m"),
        (censored_at(log_distance_points(0), 20), "0 detected"),
        (points_of(distance_m=np.arange(1.0, 20)), "no loss or received power"),
    ],
)
def test_too_little_is_refused(points, message):
    with pytest.raises(InputError, match=message):
        fit_models(points)


@given(
    rows=st.lists(
        st.tuples(
            st.sampled_from([0.5, 1, 1.02, 2, 7, 7, 30, 1e4, np.nan]),
            st.sampled_from([40, 40, 55.5, 90, 140, np.nan]),
            st.sampled_from([0, 0, 1, 2, np.nan]),
            st.sampled_from([True, True, True, False]),
        ),
        min_size=7,
        max_size=30,
    ),
    name=st.sampled_from(["lnsm", "mwf", "two-zone", "mild", "p1238", "free-space", "abg"]),
)
def test_any_points_give_a_fit_or_a_refusal(rows, name):
    distance_m, loss_db, walls, detected = map(np.array, zip(*rows, strict=True))
    columns = {"distance_m": distance_m, "path_loss_db": loss_db, "walls.wood": walls, "detected": detected}
    try:
        ranking = fit_models(points_of(**columns, frequency_mhz=600.0), [name])
    except InputError:
        return
    summary = ranking_summary(ranking)
    assert summary["points"] + summary["left_out"] == len(rows)
    assert np.isfinite(summary["models"][0]["rmse_db"])


@pytest.fixture
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_added", {})


def in_a_forest():
    depth_m = np.random.default_rng(4).uniform(0, 60, 300)
    points = log_distance_points(0, sigma_db=1, depth_m=depth_m)
    return points.with_columns({"path_loss_db": points.loss_db + 25 * (1 - np.exp(-depth_m / 15))})


def test_a_linear_model_of_ones_own(own_registry):
    terms = {
        "intercept_db": lambda x: 1,
        "exponent": lambda x: 10 * np.log10(x.distance_m),
        "foliage_db": lambda x: 1 - np.exp(-x["depth_m"] / 15),
    }
    register_model("forest", terms=terms, inputs=["depth_m"], bounds={"foliage_db": (0, 99)})
    best = fit_models(in_a_forest()).best
    assert (best.name, best.parameters["foliage_db"]) == ("forest", pytest.approx(25, abs=0.7))
    assert "depth_m" in fit_models(log_distance_points(0)).not_fitted[-1].lacks
    with pytest.raises(InputError, match="built-in"):
        register_model("lnsm", terms=terms)


def test_any_function_of_ones_own_is_fitted_with_censoring_and_intervals(own_registry):
    def forest(x, *, intercept_db, exponent, most_db, scale_m, idle):
        return (
            intercept_db
            + 10 * exponent * np.log10(x.distance_m)
            + most_db * (1 - np.exp(-x["depth_m"] / scale_m))
        )

    start = {"intercept_db": 30, "exponent": 2, "most_db": 5, "scale_m": 40, "idle": 3}
    register_model(
        "forest", function=forest, start=start, bounds={"scale_m": (0.1, 1000)}, inputs=["depth_m"]
    )
    fit = fit_model(censored_at(in_a_forest(), 115), "forest")
    truth = {"intercept_db": 45, "exponent": 3.2, "most_db": 25, "scale_m": 15}
    assert {name: fit.parameters[name] for name in truth} == pytest.approx(truth, rel=0.08)
    assert fit.not_identifiable == ("idle",)
    low, high = fit.intervals["scale_m"]
    assert 12 < low < 15 < high < 18
    place = points_of(distance_m=[10.0], depth_m=15.0)
    assert predict_loss(place, "forest", {**truth, "idle": 0}).loss_db == pytest.approx(
        77 + 25 * (1 - np.exp(-1))
    )
    assert fit.predict(place).loss_db == pytest.approx(92.8, abs=0.5)


def test_an_entry_point_makes_a_model_known_to_the_command_line(own_registry, rfwalk, tmp_path, monkeypatch):
    (tmp_path / "flat_model.py").write_text(
        "from rfwalk.processing.models.registry import register_model\n"
        'register_model("flat", terms={"intercept_db": lambda x: 1})\n'
    )
    (tmp_path / "flat-1.dist-info").mkdir()
    (tmp_path / "flat-1.dist-info/METADATA").write_text("Name: flat\nVersion: 1\n")
    (tmp_path / "flat-1.dist-info/entry_points.txt").write_text(
        "[rfwalk.models]\nflat = flat_model\nbad = absent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "flat_model", raising=False)
    registry._load_entry_points.cache_clear()
    with pytest.warns(UserWarning, match='"bad" did not load'):
        assert rfwalk("models", "--json").json["models"][-1]["name"] == "flat"
