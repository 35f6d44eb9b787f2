import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from rfwalk.campaigns.errors import InputError
from rfwalk.processing.statistics.censoring import rmse_db, squared_errors_db2
from rfwalk.processing.statistics.solver import solve

seeds = st.integers(0, 2**32 - 1)


def problem(seed, rows=80, terms=4):
    generator = np.random.default_rng(seed)
    design = np.column_stack([np.ones(rows), generator.random((rows, terms - 1)) * 10])
    return design, design @ generator.normal(0, 1, terms) + generator.normal(0, 5, rows)


@given(seeds, st.floats(-4, 4))
def test_it_is_ordinary_least_squares_at_any_scale(seed, decades):
    design, loss_db = problem(seed)
    design[:, 1] *= 10**decades
    expected, (squares,), *_ = np.linalg.lstsq(design, loss_db)
    solution = solve(design, loss_db)
    assert solution.coefficients == pytest.approx(expected, rel=1e-8)
    assert solution.sigma_db == pytest.approx(np.sqrt(squares / len(loss_db)))
    assert solution.identifiable.all()
    assert not solution.at_bound.any()


@given(seeds, st.booleans())
def test_bounds_give_the_error_of_scipys_solver_even_with_a_dependent_column(seed, dependent):
    design, loss_db = problem(seed, terms=6)
    if dependent:
        design[:, 5] = 10 - design[:, 1]
    lower, upper = (
        np.array([-np.inf, 0, 0, 0, -0.3, 0]),
        np.array([np.inf, np.inf, 0.5, np.inf, -0.1, np.inf]),
    )
    expected = optimize.lsq_linear(design, loss_db, (lower, upper), method="bvls", tol=1e-13)
    solution = solve(design, loss_db, lower=lower, upper=upper)
    assert solution.residuals_db @ solution.residuals_db == pytest.approx(2 * expected.cost)
    assert (lower <= solution.coefficients).all()
    assert (solution.coefficients <= upper).all()
    if not dependent:
        assert list(solution.at_bound) == list(expected.active_mask != 0)


@pytest.mark.parametrize("seed", range(6))
def test_censored_rows_give_the_maximum_of_the_likelihood_from_any_start(seed):
    design, loss_db = problem(seed)
    limit_db = np.median(loss_db)
    censored, loss_db = loss_db > limit_db, np.minimum(loss_db, limit_db)

    def cost(state):
        normal = stats.norm(design @ state[:-1], state[-1])
        return -np.where(censored, normal.logsf(loss_db), normal.logpdf(loss_db)).sum()

    lower = np.array([-np.inf, 0, 0, -np.inf])
    bounds = [(low, None) for low in [*lower, 0.5]]
    expected = optimize.minimize(cost, [0, 0, 0, 0, 9], bounds=bounds, tol=1e-13).x
    for start in None, solve(*problem(seed + 100)):
        solution = solve(design, loss_db, censored=censored, lower=lower, start=start)
        assert [*solution.coefficients, solution.sigma_db] == pytest.approx(expected, abs=2e-3)
    tails = stats.truncnorm(
        solution.residuals_db[censored] / solution.sigma_db, np.inf, scale=solution.sigma_db
    )
    assert solution.expected_residuals_db[censored] == pytest.approx(tails.mean())
    assert rmse_db(solution.residuals_db, censored) == pytest.approx(solution.sigma_db)


def test_with_half_the_points_lost_the_exponent_is_right_on_average():
    generator = np.random.default_rng(0)
    design = np.column_stack([np.ones(200), 10 * np.log10(np.linspace(10, 1000, 200))])
    kept, dropped = [], []
    for _ in range(100):
        loss_db = design @ [30, 3.3] + generator.normal(0, 8, 200)
        lost = loss_db > 118
        kept.append(solve(design, np.minimum(loss_db, 118), censored=lost).coefficients[1])
        dropped.append(solve(design[~lost], loss_db[~lost]).coefficients[1])
    assert np.mean(kept) == pytest.approx(3.3, abs=0.04)
    assert np.mean(dropped) < 3


def test_empty_and_dependent_columns_are_named_and_do_not_move_the_fit():
    design, loss_db = problem(1, terms=3)
    solution = solve(np.column_stack([design, np.zeros(80), 2 * design[:, 1]]), loss_db)
    assert list(solution.identifiable) == [True, True, True, False, False]
    assert list(solution.confounded) == [False, True, False, False, False]
    assert solution.coefficients == pytest.approx([*np.linalg.lstsq(design, loss_db)[0], 0, 0])


def test_a_wall_behind_which_nothing_was_detected_has_no_known_loss_and_spoils_nothing():
    design, loss_db = problem(2)
    behind = np.arange(80) < 15
    solution = solve(np.column_stack([design, behind]), np.where(behind, 60, loss_db), censored=behind)
    assert list(solution.identifiable) == [True] * 4 + [False]
    assert solution.coefficients[:4] == pytest.approx(np.linalg.lstsq(design[15:], loss_db[15:])[0], abs=1e-3)


def test_exact_data_and_no_terms_are_fitted():
    design, _ = problem(3)
    loss_db = design @ [1, 2, 3, 4]
    solution = solve(design, np.minimum(loss_db, 50), censored=loss_db > 50)
    assert solution.coefficients == pytest.approx([1, 2, 3, 4], abs=1e-4)
    assert solve(np.empty((2, 0)), np.array([3.0, -3.0])).sigma_db == 3


@pytest.mark.parametrize(("rows", "seen"), [(50, 0), (50, 2), (1000, 30)])
def test_nearly_all_rows_censored_is_refused(rows, seen):
    with pytest.raises(InputError, match=f"Only {seen} of"):
        solve(*problem(0, rows), censored=np.arange(rows) >= seen)


def test_a_value_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match="finite"):
        solve(np.ones((3, 1)), np.array([1, np.nan, 2]))


def test_the_held_out_error_under_censoring_is_that_of_the_full_data_and_favours_neither_side():
    loss_db = np.random.default_rng(0).normal(100, 6, 20_000)
    censored, seen_db = loss_db > 102, np.minimum(loss_db, 102)
    assert rmse_db(seen_db - 100, censored) == pytest.approx(6, abs=0.1)
    assert squared_errors_db2(loss_db - 100) == pytest.approx((loss_db - 100) ** 2)
    assert rmse_db(seen_db - 103, censored) > 6.1
    assert rmse_db(seen_db - 96, censored) > 6.1
