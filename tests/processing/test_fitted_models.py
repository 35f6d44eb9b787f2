import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import norm

from rfwalk.campaigns.errors import InputError
from rfwalk.processing.fitting.ranking import fit_model
from rfwalk.processing.models.prediction import predict_loss
from rfwalk.processing.models.registry import built_in_models
from support.models import censored_at, friis_db, log_distance_points, points_of, route_trials, scattered

COUNT = 1500
_rng = np.random.default_rng(1)
COLUMNS = {
    **scattered(_rng, COUNT),
    "frequency_mhz": _rng.choice([480.0, 900, 2400], COUNT),
    "tx_height_m": _rng.choice([2.0, 10, 40], COUNT),
    "rx_height_m": _rng.choice([1.0, 3, 9], COUNT),
    "tx_elevation_m": _rng.choice([10.0, 200], COUNT),
    "rx_elevation_m": _rng.uniform(0, 100, COUNT),
    "floors": _rng.integers(0, 3, COUNT).astype(float),
    "walls.wood": _rng.integers(0, 4, COUNT).astype(float),
    "walls.glass": _rng.integers(0, 3, COUNT).astype(float),
}
NOISE_DB = _rng.normal(0, 1, COUNT)
d, _, _, f, tx, rx, tx_ground, rx_ground, floors, wood, glass = COLUMNS.values()
log, free = np.log10, friis_db(d, f)
MEDIAN_M = np.median(d)
HEIGHTS = {"intercept_db": 50, "exponent": 3, "tx_height_exponent": -1.5, "rx_height_exponent": -0.7}
# For each model: the true loss, its parameters, and the settings to fit with.
TRUTHS = {
    "log-distance": (50 + 33 * log(d / 4), {"intercept_db": 50, "exponent": 3.3}, {"d0_m": 4}),
    "close-in": (friis_db(1, f) + 28 * log(d), {"exponent": 2.8}, {}),
    "lam": (free + 0.3 * d, {"attenuation_db_per_m": 0.3}, {}),
    "linear": (60 + 0.2 * d, {"intercept_db": 60, "attenuation_db_per_m": 0.2}, {}),
    "abg": (
        31 * log(d) + 30 + 24 * log(f / 1e3),
        {"exponent": 3.1, "intercept_db": 30, "frequency_exponent": 2.4},
        {},
    ),
    "ldh": (50 + 30 * log(d) - 15 * log(tx) - 7 * log(rx), HEIGHTS, {}),
    "ldhe": (50 + 30 * log(d) - 15 * log(tx + tx_ground) - 7 * log(rx + rx_ground), HEIGHTS, {}),
    "p1238": (
        20 * log(f) + 36 * log(d) + 15 * (floors > 0) + 4 * (floors > 1) - 28,
        {"distance_power_coefficient": 36, "floor_loss_db": 15, "further_floor_loss_db": 4},
        {},
    ),
    "wall-window-door": (
        30 + 18 * log(d) + 4 * wood + 2 * glass + 12 * floors,
        {"intercept_db": 30, "exponent": 1.8, "loss_db.wood": 4, "loss_db.glass": 2, "floor_loss_db": 12},
        {},
    ),
    "mwf": (
        30 + 18 * log(d) + 3 * wood + 4 * (wood > 0) + 9 * floors + 5 * (floors > 0),
        {
            "exponent": 1.8,
            "loss_db.wood": 7,
            "further_loss_db.wood": 3,
            "floor_loss_db": 14,
            "further_floor_loss_db": 9,
        },
        {},
    ),
    "extended-lam": (
        free + 0.2 * d + 3 * (wood + glass) + 11 * floors + 6,
        {"attenuation_db_per_m": 0.2, "wall_loss_db": 3, "floor_loss_db": 11, "constant_loss_db": 6},
        {},
    ),
    "two-zone": (
        40 + np.where(d <= 30, 43, 38) * log(d),
        {"near_exponent": 4.3, "far_exponent": 3.8},
        {"intercept_db": 40, "split_m": 30},
    ),
    "mild": (
        np.where(d <= MEDIAN_M, 40 + 20 * log(d), 20 + 45 * log(d)),
        {"intercept_db.1": 40, "exponent.1": 2, "intercept_db.2": 20, "exponent.2": 4.5},
        {"k": 2},
    ),
}


def measured(loss_db):
    return points_of(**COLUMNS, path_loss_db=loss_db + NOISE_DB)


def test_every_fitted_model_has_a_truth():
    assert set(TRUTHS) == {model.name for model in built_in_models() if model.is_fitted}


@pytest.mark.parametrize("lost_share", [0, 0.2])
@pytest.mark.parametrize("name", TRUTHS)
def test_a_model_recovers_its_parameters(name, lost_share):
    loss_db, truth, settings = TRUTHS[name]
    points = measured(loss_db)
    if lost_share:
        points = censored_at(points, np.quantile(points.loss_db, 1 - lost_share))
    fit = fit_model(points, name, **settings)
    for parameter, value in truth.items():
        low, high = fit.intervals[parameter]
        assert fit.parameters[parameter] == pytest.approx(value, rel=0.05)
        assert abs(fit.parameters[parameter] - value) < high - low < 0.4 * abs(value)
    assert [fit.sigma_db, fit.cv_rmse_db] == pytest.approx([1, 1], abs=0.1)
    assert np.abs(fit.predict(points).loss_db - loss_db).mean() < 0.15


@pytest.mark.parametrize("name", TRUTHS)
def test_any_parameter_can_be_held_and_the_rest_follow(name):
    loss_db, truth, settings = TRUTHS[name]
    points = measured(loss_db)
    for parameter, value in truth.items():
        fit = fit_model(points, name, **settings, **{parameter: value})
        assert fit.parameters[parameter] == value
        assert parameter in fit.held
        assert parameter not in fit.intervals
        assert {key: fit.parameters[key] for key in truth} == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("name", TRUTHS)
def test_fitted_parameters_given_back_predict_the_same(name):
    loss_db, _, settings = TRUTHS[name]
    fit = fit_model(measured(loss_db), name, **settings)
    given_back = {key: value for key, value in fit.parameters.items() if fit.model.has_parameter(key)}
    assert predict_loss(fit.points, name, {**fit.options, **given_back}).loss_db == pytest.approx(
        fit.predicted_db
    )


def test_log_distance_equals_least_squares_and_prints_both_forms():
    points = log_distance_points(0)
    slope, level = np.polyfit(np.log(points.numbers("distance_m")), points.loss_db, 1)
    fit = fit_model(points, "lnsm")
    assert fit.ln_equation == f"L = {level:.2f} + {slope:.3f}·ln(d / 1 m)"
    assert fit.equation == f"L = {level:.2f} + 10·{slope * np.log(10) / 10:.3f}·log10(d / 1 m)"
    assert fit_model(points, "lnsm", d0_m=7).ln_equation == fit.ln_equation
    assert fit.scores.r_squared == pytest.approx(np.corrcoef(fit.predicted_db, points.loss_db)[0, 1] ** 2)


def test_a_held_intercept_leaves_a_mean_in_the_residual():
    fit = fit_model(log_distance_points(0), "log-distance", intercept_db=30)
    residuals_db = (
        fit.points.loss_db - 30 - 10 * fit.parameters["exponent"] * log(fit.points.numbers("distance_m"))
    )
    assert fit.scores.mean_db == pytest.approx(residuals_db.mean()) != pytest.approx(0, abs=1)
    assert fit.scores.std_db == pytest.approx(residuals_db.std())
    assert fit.scores.share_under == np.mean(residuals_db > 0)
    assert fit.shadowing.gaussian.mean_db == pytest.approx(residuals_db.mean())


def test_wall_losses_keep_within_their_bounds():
    points = measured(30 + 20 * log(d) - 2 * glass + 6 * np.maximum(wood - 1, 0) + 1 * (wood > 0))
    fit = fit_model(points, "wall-window-door")
    assert (fit.parameters["loss_db.glass"], fit.intervals["loss_db.glass"][0]) == (0, 0)
    assert "loss_db.glass" in fit.at_bound
    fit = fit_model(points, "mwf")
    assert fit.parameters["further_loss_db.wood"] == pytest.approx(fit.parameters["loss_db.wood"])
    assert "further_loss_db.wood" in fit.at_bound
    assert "loss_db.glass" not in fit.parameters
    assert "loss_db.glass" in fit_model(points, "mwf", include_glass=True).parameters
    assert fit_model(points, "mwf", **{"loss_db.wood": 2}).parameters["further_loss_db.wood"] == 2


def test_terms_that_the_data_cannot_identify_are_null_and_flagged_when_needed():
    walls = {"walls.steel": 0.0, "walls.frame": glass}
    points = measured(30 + 20 * log(d) + 4 * wood + 3 * glass).with_columns(walls)
    fit = fit_model(points, "wall-window-door")
    assert set(fit.not_identifiable) == {"loss_db.steel", "loss_db.frame", "loss_db.glass"}
    assert {fit.parameters[name] for name in fit.not_identifiable} == {None}
    assert not set(fit.not_identifiable) & set(fit.intervals)
    assert "steel" not in fit.equation
    assert "cannot separate" in fit.warnings[0]
    assert fit.rmse_db == pytest.approx(1, abs=0.1)
    prediction = fit.predict(points.with_columns({"walls.steel": 1.0}))
    assert prediction.outside.all()
    assert "loss_db.steel" in prediction.warnings[0]


def test_with_half_the_points_censored_the_exponent_is_right_on_average():
    fitted, dropped = [], []
    for seed in range(20):
        points = log_distance_points(seed, exponent=3.3, sigma_db=8)
        points = censored_at(points, np.median(points.loss_db))
        fitted.append(fit_model(points, "log-distance").parameters["exponent"])
        dropped.append(fit_model(points.rows(points.detected), "log-distance").parameters["exponent"])
    assert np.mean(fitted) == pytest.approx(3.3, abs=0.1)
    assert np.mean(dropped) < 2.9


def test_a_held_sigma_enters_a_censored_fit():
    points = censored_at(log_distance_points(3), 95)
    along = 10 * log(points.numbers("distance_m"))

    def cost(line):
        z = (points.loss_db - line[0] - line[1] * along) / 12
        return -np.where(points.detected, norm.logpdf(z), norm.logsf(z)).sum()

    fit = fit_model(points, "log-distance", sigma_db=12)
    assert fit.parameters["exponent"] == pytest.approx(minimize(cost, [45, 3]).x[1], abs=1e-3)
    assert fit.parameters["sigma_db"] == 12


def test_intervals_allow_for_correlated_shadowing():
    covered, width = route_trials(50, count=60)
    assert covered >= 0.88
    assert width <= 1.3


def plain_two_zone(distance_m, loss_db, intercept_db):
    order = np.argsort(distance_m)
    x, y = 10 * log(distance_m[order]), loss_db[order]
    y = y - (np.polyfit(x, y, 1)[1] if intercept_db is None else intercept_db)
    least, found = int(0.16 * len(x) + 1e-9), []
    for near in range(least, len(x) - least + 1):
        sides = slice(near), slice(near, None)
        slopes = [x[side] @ y[side] / (x[side] @ x[side]) for side in sides]
        sigmas = [
            np.sqrt(np.mean((y[side] - n * x[side]) ** 2)) for side, n in zip(sides, slopes, strict=True)
        ]
        found.append((abs(sigmas[0] - sigmas[1]), distance_m[order][near - 1], *slopes, *sigmas))
    return max(found)[1:]


@hypothesis.settings(max_examples=20)
@given(seed=st.integers(0, 10_000), count=st.integers(13, 190), intercept_db=st.sampled_from([None, 41.9]))
def test_two_zone_equals_a_plain_loop(seed, count, intercept_db):
    points = log_distance_points(seed, count)
    fit = fit_model(points, "two-zone", intercept_db=intercept_db)
    names = "split_m", "near_exponent", "far_exponent", "near_sigma_db", "far_sigma_db"
    expected = plain_two_zone(points.numbers("distance_m"), points.loss_db, intercept_db)
    assert [fit.parameters[name] for name in names] == pytest.approx(expected)
    assert fit.curve.chosen == expected[0]


def test_two_zone_finds_a_split_and_predicts_with_each_sigma():
    points = points_of(distance_m=d, path_loss_db=42 + 39 * log(d) + NOISE_DB * np.where(d < 6, 11, 5))
    fit = fit_model(points, "two-zone")
    assert fit.parameters["split_m"] == pytest.approx(6, rel=0.3)
    assert fit.predict(points_of(distance_m=[3, 100])).sigma_db == pytest.approx([11, 5], rel=0.1)


def test_mild_chooses_its_intervals_by_held_out_error():
    fit = fit_model(measured(TRUTHS["mild"][0]), "mild")
    assert fit.parameters["k"] == 2
    assert fit.curve.series["rmse_db"][-1] < fit.curve.series["rmse_db"][1]
    assert fit.curve.x[fit.curve.series["cv_rmse_db"].argmin()] == fit.parameters["k"]
    counts = [fit_model(log_distance_points(seed), "mild").parameters["k"] for seed in range(7)]
    assert np.median(counts) == 1


def test_mild_equals_a_line_through_each_equal_share():
    points = log_distance_points(2, 100)
    fit = fit_model(points, "mild", K=3)
    distance_m = points.numbers("distance_m")
    for number, rows in enumerate(np.array_split(np.argsort(distance_m), 3), 1):
        line = np.polyfit(10 * log(distance_m[rows]), points.loss_db[rows], 1)
        assert [fit.parameters[f"{key}.{number}"] for key in ("exponent", "intercept_db")] == pytest.approx(
            line
        )
        assert fit.parameters[f"to_m.{number}"] == distance_m[rows].max()


def test_shadowing_is_a_mixture_only_where_it_is_one():
    rng = np.random.default_rng(5)
    humps_db = rng.choice([-12, 0, 12], COUNT, p=[0.25, 0.5, 0.25]) + NOISE_DB
    assert len(fit_model(measured(40 + 30 * log(d) + humps_db), "lnsm").shadowing.mixture.components) == 3
    assert fit_model(measured(40 + 30 * log(d)), "lnsm").shadowing.distribution == "gaussian"


def test_a_standard_model_is_a_baseline_until_it_is_tuned():
    points = measured(free + 7 + 9 * log(d))
    baseline = fit_model(points, "free-space")
    assert (
        baseline.rmse_db
        == baseline.cv_rmse_db
        == pytest.approx(np.sqrt(np.mean((points.loss_db - free) ** 2)), abs=1e-3)
    )
    tuned = fit_model(points, "free-space", tune=True).parameters
    assert [tuned["offset_db"], tuned["slope_db_per_decade"]] == pytest.approx([7, 9], abs=0.2)
    assert list(fit_model(points, "free-space", tune="offset").parameters) == ["offset_db", "sigma_db"]
    assert list(fit_model(points, "p1238:office").parameters) == ["sigma_db"]


def test_the_standard_error_of_a_prediction_follows_the_covariance():
    fit = fit_model(log_distance_points(0), "log-distance")
    prediction = fit.predict(points_of(distance_m=[1, 20, 1000]))
    covariance = np.array([list(row.values()) for row in fit.covariance.values()])
    assert prediction.standard_error_db[2] == pytest.approx(np.sqrt([1, 30] @ covariance @ [1, 30]))
    assert prediction.standard_error_db[1] == pytest.approx(6 / np.sqrt(300), rel=0.6)
    assert prediction.outside.tolist() == [True, False, True]


def test_a_wall_model_will_not_predict_without_walls():
    fit = fit_model(measured(TRUTHS["wall-window-door"][0]), "wall-window-door")
    with pytest.raises(InputError, match="lacks the wall counts"):
        fit.predict(points_of(distance_m=[5.0], floors=0))
