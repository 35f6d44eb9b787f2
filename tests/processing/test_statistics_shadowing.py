import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.mixture import GaussianMixture

from rfwalk.processing.statistics.geometry import Geometry
from rfwalk.processing.statistics.goodness import empirical_cdf
from rfwalk.processing.statistics.mixture import Component, Mixture
from rfwalk.processing.statistics.shadowing import describe_shadowing
from support.statistics import route

ROWS = 3000
SCATTERED = Geometry(np.random.default_rng(0).uniform(0, 1000, (ROWS, 2)))
THREE = Mixture((Component(0.25, -9, 2), Component(0.45, 0, 2.5), Component(0.3, 10, 3)))


def draw(mixture, seed=0):
    generator = np.random.default_rng(seed)
    weights, means_db, sigmas_db = mixture.arrays
    which = generator.choice(len(weights), ROWS, p=weights)
    return generator.normal(means_db[which], sigmas_db[which])


def test_three_components_are_found_and_fit_as_well_as_scikit_learns():
    residuals_db = draw(THREE)
    found = describe_shadowing(residuals_db, SCATTERED)
    reference = GaussianMixture(3, tol=1e-7, max_iter=1000, random_state=0).fit(residuals_db[:, None])
    assert found.mixture.arrays[1] == pytest.approx(np.sort(reference.means_.ravel()), abs=0.05)
    assert found.curve[2].bic == pytest.approx(reference.bic(residuals_db[:, None]), abs=2)
    assert found.gaussian_ks_p_value < 0.01 < found.ks_p_value
    assert found.ks_statistic == pytest.approx(stats.kstest(residuals_db, found.mixture.cdf).statistic)
    assert found.mean_cdf_difference < found.curve[0].mean_cdf_difference / 5
    assert found.as_json()["distribution"] == "mixture"


def test_a_censored_mixture_is_recovered():
    residuals_db, limits_db = draw(THREE), np.linspace(0, 20, ROWS)
    found = describe_shadowing(
        np.minimum(residuals_db, limits_db), SCATTERED, censored=residuals_db > limits_db
    )
    assert np.array(found.mixture.arrays) == pytest.approx(np.array(THREE.arrays), abs=0.4)


@pytest.mark.parametrize("sigma_db", [1.5, 6])
@pytest.mark.parametrize("decimals", [0, 9])
def test_gaussian_data_gets_one_component_even_when_rounded(sigma_db, decimals):
    for seed in range(3):
        residuals_db = draw(Mixture.gaussian(mean_db=2, sigma_db=sigma_db), seed).round(decimals)
        found = describe_shadowing(residuals_db, SCATTERED)
        (only,) = found.mixture.components
        assert (only.mean_db, only.sigma_db) == pytest.approx(stats.norm.fit(residuals_db))
        assert found.ks_p_value > 0.01
        assert found.decorrelation_m is None


@pytest.mark.parametrize(("points", "decorrelation_m"), [(400, 50), (1500, 2)])
def test_correlated_gaussian_data_gets_one_component_and_its_distance(points, decorrelation_m):
    site, generator = route(points, decorrelation_m=decorrelation_m), np.random.default_rng(0)
    found = [
        describe_shadowing(site.shadowing(generator), site.geometry, design=site.design) for _ in range(20)
    ]
    assert {each.distribution for each in found} == {"gaussian"}
    assert min(each.ks_p_value for each in found) > 0.01
    assert np.median([each.decorrelation_m for each in found]) == pytest.approx(decorrelation_m, rel=0.3)


def test_repeated_rows_are_worth_one_point():
    residuals_db = np.random.default_rng(0).normal(0, 6, 60).repeat(20)
    found = describe_shadowing(residuals_db, Geometry(route(60).places.repeat(20, axis=0)))
    assert found.effective_points == pytest.approx(60, rel=0.15)
    assert found.distribution == "gaussian"


@pytest.mark.parametrize("seed", range(4))
def test_on_independent_data_the_p_value_is_lillieforss(seed):
    site, residuals_db = route(200), np.random.default_rng(seed).standard_t(12, 200)
    reference = stats.goodness_of_fit(
        stats.norm, residuals_db, statistic="ks", n_mc_samples=2000, random_state=0
    )
    found = describe_shadowing(residuals_db, site.geometry, distribution="gaussian")
    assert found.ks_p_value == pytest.approx(reference.pvalue, abs=0.08)


def test_the_distribution_can_be_forced():
    assert describe_shadowing(draw(THREE), SCATTERED, distribution="gaussian").distribution == "gaussian"
    plain_db = draw(Mixture.gaussian(sigma_db=5))
    assert len(describe_shadowing(plain_db, SCATTERED, distribution="mixture").mixture.components) == 2


def test_the_empirical_cdf_is_kaplan_and_meiers():
    residuals_db, censored = np.array([1.0, 2, 3, 3, 4, 5, 6]), np.array([0, 1, 0, 0, 1, 0, 1], dtype=bool)
    reference = stats.ecdf(stats.CensoredData.right_censored(residuals_db, censored)).cdf
    seen_db, shares = empirical_cdf(residuals_db, censored)
    assert shares == pytest.approx((reference.evaluate(seen_db) + reference.evaluate(seen_db - 0.1)) / 2)


@given(st.floats(1e-4, 1 - 1e-4), st.floats(0, 10))
def test_quantile_cdf_and_pdf_agree(probability, extra_db):
    residual_db = THREE.quantile(probability, extra_sigma_db=extra_db)
    parts = [
        part.weight * stats.norm.cdf(residual_db, part.mean_db, np.hypot(part.sigma_db, extra_db))
        for part in THREE.components
    ]
    assert sum(parts) == pytest.approx(probability)
    slope = (THREE.cdf(residual_db + 1e-3) - THREE.cdf(residual_db - 1e-3)) / 2e-3
    assert THREE.pdf(residual_db) == pytest.approx(slope, abs=1e-6)


@pytest.mark.filterwarnings("error")
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0, 1, -1, 2.5, 1e-9, 300]), st.integers(0, 40)), min_size=1, max_size=60
    ),
    st.sampled_from([None, "mixture"]),
)
def test_any_residuals_give_finite_figures(rows, distribution):
    residuals_db, places_m = np.array(rows, dtype=float).T
    found = describe_shadowing(residuals_db, Geometry(places_m[:, None]), distribution=distribution)
    assert np.isfinite(
        [*np.ravel(found.mixture.arrays), found.mean_cdf_difference, found.effective_points]
    ).all()
    assert found.mixture.arrays[0].sum() == pytest.approx(1)
