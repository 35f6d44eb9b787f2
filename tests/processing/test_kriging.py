import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables.load import load_points
from rfwalk.processing.coverage.field import Field, TooFewPlaces
from rfwalk.processing.coverage.kriging import predict_kriged
from rfwalk.processing.coverage.tree import SiteTree
from rfwalk.processing.fitting.ranking import fit_model
from rfwalk.processing.statistics.projection import LocalProjection
from support import shared
from support.coverage import Shadows, places_of, survey

SHADOWS = Shadows()
TARGETS_M = np.random.default_rng(5).uniform(-500, 500, (600, 2))


def measured(count):
    places_m = places_of(survey(SHADOWS, count))
    return places_m, SHADOWS.at(places_m) + np.random.default_rng(2).normal(0, 2, count)


def rms(values):
    return np.sqrt(np.mean(values**2))


@given(st.integers(0, 1000), st.integers(1, 300), st.integers(1, 200))
def test_any_view_of_the_tree_holds_every_site_once(seed, count, budget):
    sites_m = np.random.default_rng(seed).lognormal(0, 2, (count, 3))
    tree = SiteTree(sites_m)
    nodes = tree.seen_from(sites_m[0], sites_m[0] + 1, budget=budget)
    assert len(nodes) == min(budget, count)
    assert tree.sums(sites_m[:, 0])[nodes].sum() == pytest.approx(sites_m[:, 0].sum())
    assert tree.size[nodes] @ tree.centre_m[nodes] == pytest.approx(sites_m.sum(axis=0))


@pytest.mark.parametrize(("count", "tolerance_db"), [(200, 1e-4), (1500, 0.25)])
def test_it_agrees_with_the_exact_process_and_knows_its_error(count, tolerance_db):
    places_m, residuals_db = measured(count)
    field = Field(places_m, residuals_db)
    found_db, variance_db2 = field.predict(TARGETS_M)
    covariance = field.covariance
    between = covariance.at(cdist(places_m, TARGETS_M))
    among = covariance.at(cdist(places_m, places_m)) + covariance.nugget_db2 * np.eye(count)
    weights = np.linalg.solve(among, between)
    assert rms(found_db - field.mean_db - (residuals_db - field.mean_db) @ weights) < tolerance_db
    assert (
        rms(variance_db2**0.5 - (covariance.field_db2 - (weights * between).sum(axis=0)) ** 0.5)
        < tolerance_db
    )
    new_db = SHADOWS.at(TARGETS_M) + np.random.default_rng(3).normal(0, 2, len(TARGETS_M))
    assert rms((found_db - new_db) / np.sqrt(variance_db2 + covariance.noise_db2)) == pytest.approx(
        1, abs=0.15
    )


def test_repeats_change_nothing_and_a_cluster_does_not_add_up():
    places_m, residuals_db = measured(150)
    once = Field(places_m, residuals_db).predict(TARGETS_M)
    often = Field(places_m.repeat(7, axis=0), residuals_db.repeat(7)).predict(TARGETS_M)
    assert np.array(often) == pytest.approx(np.array(once), abs=0.01)
    cluster_m = np.random.default_rng(0).normal(0, 0.5, (100, 2))
    field = Field(np.vstack([places_m, cluster_m]), np.append(residuals_db, np.full(100, -12)))
    assert field.predict(cluster_m)[0] == pytest.approx(-12, abs=0.5)


def test_limits_pull_towards_more_loss_and_only_where_they_say_something():
    places_m, residuals_db = measured(500)
    lost = residuals_db > 2
    targets_m = places_m[lost]
    dropped_db = Field(places_m[~lost], residuals_db[~lost]).predict(targets_m)[0]
    at_limit_db = Field(places_m, np.minimum(residuals_db, 2)).predict(targets_m)[0]
    found_db = Field(places_m, np.minimum(residuals_db, 2), lost).predict(targets_m)[0]
    assert dropped_db.mean() < at_limit_db.mean() < 2 < found_db.mean()
    assert found_db.mean() == pytest.approx(SHADOWS.at(targets_m).mean(), abs=1.5)
    idle = np.arange(500) % 5 == 0
    with_idle_db = Field(places_m, np.where(idle, -60, residuals_db), idle).predict(TARGETS_M)[0]
    assert rms(with_idle_db - Field(places_m[~idle], residuals_db[~idle]).predict(TARGETS_M)[0]) < 0.2


def test_far_away_it_is_the_model_with_its_whole_spread():
    fit, far = (
        fit_model(survey(SHADOWS, 300), "log-distance"),
        Points(pd.DataFrame({"x_m": [9e3], "y_m": 0.0})),
    )
    loss_db, sigma_db = predict_kriged(fit, far)
    assert loss_db == pytest.approx(fit.predict(far).loss_db, abs=0.01)
    assert sigma_db == pytest.approx(fit.predict(far).total_sigma_db, rel=0.1)


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 1000), st.integers(1, 40), st.sampled_from([0, 1e-9, 5]), st.booleans())
def test_any_survey_gives_a_field_or_a_refusal(seed, count, sigma_db, censoring):
    generator = np.random.default_rng(seed)
    places_m = generator.integers(0, [20, 1 + seed % 3, 2], (count + 4, 3)).astype(float)
    censored = censoring & (np.arange(count + 4) % 4 == 3)
    try:
        field = Field(places_m, generator.normal(0, sigma_db, count + 4), censored)
    except TooFewPlaces:
        assert len(np.unique(places_m[~censored], axis=0)) < 8
    else:
        assert np.isfinite(field.predict(places_m + 0.5)).all()


def test_distances_alone_are_refused():
    points = Points(survey(SHADOWS, 30).table[["distance_m", "path_loss_db"]])
    with pytest.raises(InputError, match="x_m and y_m, or latitude and longitude"):
        predict_kriged(fit_model(points, "log-distance"), points)


def test_on_a_real_drive_test_it_cuts_the_held_out_error_with_honest_intervals():
    origin = {"latitude": 6.67503, "longitude": 3.162861}
    path = shared("data/path-loss/covenant-1800/routes.xlsx")
    points = load_points(path, settings={f"tx_{key}": value for key, value in origin.items()})
    east_m, north_m = LocalProjection(**origin).to_metres(**{key: points.numbers(key) for key in origin})
    held = (east_m // 50 + 2 * (north_m // 50)) % 5 == 0
    fit, wanted = fit_model(points.rows(~held), "log-distance"), points.rows(held)
    loss_db, sigma_db = predict_kriged(fit, wanted)
    assert rms(wanted.loss_db - loss_db) <= 0.85 * rms(wanted.loss_db - fit.predict(wanted).loss_db)
    assert 0.9 <= np.mean(np.abs(wanted.loss_db - loss_db) < 1.96 * sigma_db) <= 0.99
    swapped = wanted.with_columns(
        {"latitude": wanted.numbers("longitude"), "longitude": wanted.numbers("latitude")}
    )
    with pytest.raises(InputError, match="swapped"):
        predict_kriged(fit, swapped)
