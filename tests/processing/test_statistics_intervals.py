import numpy as np
import pytest
from scipy import stats

from rfwalk.processing.statistics.geometry import Geometry
from rfwalk.processing.statistics.intervals import estimate_uncertainty
from rfwalk.processing.statistics.solver import solve
from support.statistics import building, interval_trials, repeated, route


def interval(design, loss_db, places_m, **options):
    return estimate_uncertainty(design, solve(design, loss_db, **options), Geometry(places_m))


@pytest.mark.parametrize("points", [100, 500])
def test_on_a_correlated_route_the_interval_holds_and_is_not_too_wide(points):
    site = route(points)
    held, widths, _ = interval_trials(site, 150)
    assert held[1] >= 0.88
    assert widths[1] <= 1.3 * site.true_widths[1]


def test_on_independent_data_it_is_typically_the_textbook_interval():
    site, generator = route(120, decorrelation_m=1e-3), np.random.default_rng(0)
    ratios = []
    for _ in range(40):
        loss_db = site.shadowing(generator)
        found = estimate_uncertainty(site.design, solve(site.design, loss_db), site.geometry)
        textbook = stats.t.ppf(0.975, 118) * stats.linregress(site.design[:, 1], loss_db).stderr
        ratios.append((found.high - found.low)[1] / 2 / textbook)
    assert 1 <= np.median(ratios) < 1.1


@pytest.mark.parametrize("censored_share", [0, 0.25])
def test_in_a_building_every_term_is_held_the_frequency_exponent_too(censored_share):
    held, _, _ = interval_trials(building(shared=0), 80, censored_share=censored_share)
    assert held.min() >= 0.85


def test_half_censored_on_a_correlated_route():
    site = route(300)
    held, widths, estimates = interval_trials(site, 120, censored_share=0.5)
    assert held[1] >= 0.88
    assert widths[1] < 1.5 * site.true_widths[1]
    assert estimates[1] == pytest.approx(3.3, abs=0.15)


def test_repeating_every_row_does_not_narrow_it():
    site = route(60)
    loss_db = site.shadowing(np.random.default_rng(0))
    once = interval(site.design, loss_db, site.places)
    often = interval(site.design.repeat(50, axis=0), loss_db.repeat(50), site.places.repeat(50, axis=0))
    assert often.high == pytest.approx(once.high)


def test_uneven_repeats_are_held():
    counts = np.random.default_rng(0).integers(1, 20, 40)
    held, _, _ = interval_trials(repeated(route(40, decorrelation_m=1e-3), counts, noise_db=1), 100)
    assert held.min() >= 0.88


def test_bounds_cut_it_and_an_unknown_term_has_none():
    site = route(50)
    design = np.column_stack([site.design, np.arange(50) % 2, np.zeros(50)])
    loss_db = site.shadowing(np.random.default_rng(0)) - 3 * design[:, 2]
    found = interval(design, loss_db, site.places, lower=np.array([-np.inf, -np.inf, 0, 0]))
    assert found.low[2] == 0 < found.high[2]
    assert np.isnan([found.low[3], found.high[3]]).all()
    assert np.isfinite(found.covariance).all()


def test_two_places_say_nothing_of_a_lines_uncertainty():
    site = repeated(route(2), 30, noise_db=1)
    assert np.isnan(interval(site.design, site.shadowing(np.random.default_rng(0)), site.places).low).all()


def test_exact_data_has_an_interval_of_no_width():
    site = route(50)
    found = interval(site.design, site.design @ site.truth, site.places)
    assert [*found.low, *found.high] == pytest.approx([*site.truth, *site.truth])
