"""Huge, tiny and cancelling numbers, each with a closed-form answer."""

import math

import numpy as np
import pytest

import globopt as go


def test_a_polynomial_row_that_holds_only_at_a_flat_root():
    x = go.Variable(2, lb=0, ub=2)
    result = go.maximize(x[0] ** 2 * (x[0] + x[1]), [x[1] * (x[1] * x[1]) <= 0])
    assert result.success and result.fun == pytest.approx(8)


def test_equations_whose_terms_all_vanish():
    x = go.Variable(lb=0, ub=2)
    result = go.maximize((3 * x - 1) * (x + 2), [x * (2 * x + 1) == 0, go.exp(x) == 1])
    assert result.success and result.fun == pytest.approx(-2)


def test_a_corner_that_is_feasible_up_to_the_round_off_of_its_offsets():
    x = go.Variable(2, lb=[9.999, 100.001], ub=[9.999, 100.002])
    y = x / 0.001 - np.array([1e4, 1e5])
    for method in ("auto", "conical"):
        assert go.minimize(y[1], [2 * y[0] - y[1] <= -4], method=method).fun == pytest.approx(2)


def test_an_objective_that_the_constraints_pin_to_zero():
    x = go.Variable(2, lb=[0, 1], ub=[4, 2])
    result = go.maximize((x[1] - x[0]) * (x[1] - 1), [go.sum(x) == 4, x[1] * x[1] == 4], max_iter=1000)
    assert result.success and abs(result.fun) < 1e-9


def test_a_small_optimum_in_a_wide_range_gets_a_relative_gap():
    x = go.Variable(2, lb=-10, ub=10)
    result = go.minimize(1e-3 * (0.06 + go.sum_squares(x - 1) / (go.sum_squares(x) + 1) + (x[0] - x[1]) ** 4))
    assert result.fun == pytest.approx(6e-5, rel=1e-6) and result.gap <= 1e-6 * result.fun


def test_a_gap_below_round_off_ends_instead_of_hanging():
    x = go.Variable(2, lb=-2, ub=2)
    result = go.minimize(go.sum(x**4 - 3 * x**2) + x[0] * x[1], rtol=0, atol=0, max_iter=100_000)
    assert result.status in ("optimal", "numerical_error") and result.fun == pytest.approx(-6.125)


@pytest.mark.parametrize("far", [1e4, 1e16, 1e20, 1e30])
def test_a_huge_term_does_not_absorb_the_rest_of_its_row(far):
    x, y = go.Variable(lb=-far, ub=far), go.Variable(lb=0, ub=1)
    assert go.minimize(x, [x**5 + y >= -31]).fun == pytest.approx(-2)
    assert go.maximize(x, [x + y <= 1]).fun == pytest.approx(1)
    assert go.maximize(1e13 * x, [x + y <= 1e-13]).fun == pytest.approx(1)


def test_diagonal_entries_at_round_off_do_not_hide_a_form():
    x = go.Variable(3, lb=-1, ub=1)
    form = 1e-17 * go.sum_squares(x[:2]) + x[0] * x[1] + x[1] * x[2] + x[0] * x[2] - x[2] ** 2
    for method in ("auto", "sam"):
        assert go.minimize(form, method=method).fun == pytest.approx(-2)


@pytest.mark.parametrize("far", [1e6, 1e20])
def test_wide_bounds_do_not_end_the_solve_of_a_tiny_objective_early(far):
    x = go.Variable(lb=-far, ub=far)
    grid = np.linspace(-3, 3, 600_001)
    result = go.minimize(1e-13 * ((x * x - 4) ** 2 + x))
    assert result.success and 1e13 * result.fun == pytest.approx(((grid**2 - 4) ** 2 + grid).min(), rel=1e-5)


def test_a_high_power_far_from_the_origin():
    x = go.Variable(lb=49, ub=51.2)
    result = go.minimize((x - 50) ** 8 - (x - 50) ** 2, max_iter=1000)
    assert result.success and result.fun == pytest.approx(0.25 ** (4 / 3) - 0.25 ** (1 / 3))


@pytest.mark.parametrize(
    ("formula", "ub", "best"),
    [
        (lambda x: x**8 * (1e6 - x), np.inf, (8e6 / 9) ** 8 * 1e6 / 9),
        (lambda x: x**5 * (1e12 - x), np.inf, (5e12 / 6) ** 5 * 1e12 / 6),
        (lambda x: x**8 * (1e12 - x), 1e20, (8e12 / 9) ** 8 * 1e12 / 9),
        (lambda x: go.exp(x) * (120 - x), np.inf, math.exp(119)),
        (lambda x: go.exp(x) * (200 - x), 250, math.exp(199)),
        (lambda x: go.exp(x) - go.exp(2 * x - 200), 250, math.exp(200) / 4),
        (lambda x: go.exp(x) - go.exp(2 * x - 120), np.inf, math.exp(120) / 4),
    ],
)
def test_huge_values_get_a_valid_bound_or_a_refusal(formula, ub, best):
    try:
        result = go.maximize(formula(go.Variable(lb=0, ub=ub)), max_iter=5000)
    except go.StructureError as error:
        assert "bound" in str(error)
    else:
        assert result.bound >= best * (1 - 1e-9) and result.status != "unbounded"


def test_a_small_slope_towards_a_distant_optimum_is_not_round_off():
    u, v = go.Variable(), go.Variable()
    assert go.minimize((u - v) ** 2 + (v / 1e9 - 1) ** 2, max_iter=5000).bound <= 1e-12


@pytest.mark.parametrize("far", [None, 1e9, 1e20])
@pytest.mark.parametrize("centre", [(5000, 3000), (-2e6, 70), (0.5, 4e8)])
def test_the_three_hump_camel_anywhere(centre, far):
    x = go.Variable(2, lb=far and -far, ub=far)
    a, b = x[0] - centre[0], x[1] - centre[1]
    result = go.minimize(2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2, max_iter=5000)
    assert result.success and result.fun == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("far", [1e9, 1e16, 1e20, 1e30])
def test_huge_bounds_hide_no_row(far):
    x = go.Variable(2, lb=-far, ub=far)
    result = go.minimize(x[0] + x[1], [x[0] + x[1] >= 1])
    assert result.success and result.x.sum() == pytest.approx(1)
    assert go.minimize(go.log(x[0] - x[1]), [x[0] >= x[1] + 1]).fun == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("far", [1e9, 1e20, 1e30])
def test_huge_bounds_cost_no_more_steps_than_none(far):
    rng = np.random.default_rng(0)
    cost, factor = rng.uniform(0.5, 2, 8), rng.normal(size=(2, 8))
    free, boxed = (
        go.minimize(cost @ x, [go.sum_squares(factor @ x) >= 1]) for x in (go.Variable(8, 0), go.Variable(8, 0, far))
    )
    assert boxed.success and boxed.nit == free.nit
    assert boxed.fun == pytest.approx((cost / np.linalg.norm(factor, axis=0)).min())


def test_a_huge_bound_that_binds_is_kept():
    x = go.Variable(2, lb=0, ub=[1e12, 3])
    result = go.maximize(x[0] + x[1] ** 2, [x[1] <= x[0] - 1])
    assert result.success and result.fun == pytest.approx(1e12)
    result = go.minimize((x[0] / 1e13 - 1) ** 2 + x[1])
    assert result.success and result.fun == pytest.approx(0.81)


@pytest.mark.parametrize("slope", [1e-9, 1e-12, 2e-13])
@pytest.mark.parametrize("extra", [0, 3, 220])
def test_a_tiny_slope_towards_a_far_bound_counts(slope, extra):
    x = go.Variable(2 + extra, lb=0, ub=1e20)
    rest = go.sum_squares(x[2:] - 1) if extra else 0
    result = go.minimize(x[0] - (1 + slope) * x[1] + rest, [x[1] <= x[0]], max_iter=200)
    assert result.bound <= -0.99 * slope * 1e20


@pytest.mark.parametrize("seed", range(5))
def test_dependent_columns_stay_dependent(seed):
    matrix = np.random.default_rng(seed).integers(-5, 6, (9, 3)).astype(float)
    matrix[:, 2] = matrix[:, 0] + matrix[:, 1]
    x = go.Variable(3)
    assert go.minimize(x[0], [go.sum_squares(matrix @ x) <= 1]).status == "unbounded"


def test_a_row_that_underflows_is_not_taken_as_met_or_as_missed():
    x = go.Variable(2, lb=[0, 800], ub=1000)
    result = go.minimize(x[0], [go.exp(-x[0]) <= 0.5 * go.exp(-x[1])], max_iter=2000)
    assert result.bound <= 800 + math.log(2) <= result.fun * (1 + 1e-6)


def test_a_tiny_objective_far_from_the_origin():
    x = go.Variable(2) - np.array([2e4, 3e4])
    result = go.minimize(1e-9 * go.sum_squares(x), [go.sum_squares(x - [0.5, 0]) >= 1])
    assert result.success and (result.fun, result.bound) == pytest.approx((2.5e-10, 2.5e-10), rel=1e-5, abs=0)


def test_a_square_of_a_square_less_a_large_constant():
    x = go.Variable(lb=-2000, ub=2000)
    result = go.minimize((x**2 - 1e6) ** 2 + x / 1000)
    assert result.success and result.fun == pytest.approx(-1)


def test_a_logistic_loss_over_a_range_where_exp_overflows():
    x = go.Variable(lb=-1000, ub=1000)
    result = go.minimize(go.log(1 + go.exp(x)) - 0.5 * x)
    assert (result.status, result.method) == ("optimal", "convex") and result.fun == pytest.approx(math.log(2))


def test_a_tiny_constant_does_not_set_a_scale_that_proves_anything():
    t = go.Variable(lb=0)
    assert go.minimize(go.maximum(-go.log(t), t * go.log(t + 1e-100) - t + 1), max_iter=2000).bound <= 1e-9


def test_a_tiny_slope_beside_a_term_that_has_died_away():
    x, y = go.Variable(lb=0, ub=1e9), go.Variable(lb=-1, ub=1)
    result = go.minimize(go.log_sum_exp(go.concatenate([-x, y])) + 2 - 1e-12 * x)
    assert result.success and result.fun == pytest.approx(0.999)


def test_a_far_bound_that_alone_gives_the_problem_an_optimum():
    z, y = go.Variable(lb=0), go.Variable(lb=0, ub=1)
    result = go.minimize(go.log(y), [z <= 1e6, z * y >= 1], max_iter=10_000)
    assert result.success and result.fun == pytest.approx(-math.log(1e6))


def test_a_black_box_is_not_asked_beyond_a_far_bound():
    def value(y):
        assert 0 <= y[0] <= 1e6
        return -y[0] + y[0] ** 2 / 2e6 - y[0] ** 3 / 6e12

    cubic = go.convex(value, lambda y: -1 + y / 1e6 - y**2 / 2e12)
    assert go.minimize(cubic(go.Variable(1, lb=0, ub=1e6))).fun == pytest.approx(-2e6 / 3)


@pytest.mark.parametrize("method", ["auto", "box"])
def test_a_tiny_product_of_many_variables_meets_rtol(method):
    factors, x = np.random.default_rng(0).uniform(0.1, 2, (4, 60)), go.Variable(60, lb=0)
    result = go.minimize(1e-8 * go.prod(factors @ x), [go.sum(x) == 1], method=method)
    least = 1e-8 * factors.prod(axis=0).min()  # a quasiconcave function is least at a corner
    assert result.success and least * (1 - 2e-6) <= result.bound <= result.fun <= least * (1 + 2e-6)


@pytest.mark.parametrize("method", ["auto", "sam"])
def test_a_product_of_variables_in_very_different_units(method):
    x = go.Variable(2, lb=[1e-9, 1e8], ub=[3e-9, 4e8])
    y = x / np.array([1e-9, 1e8])
    result = go.maximize(y[0] * y[1], [y[0] + y[1] <= 5], method=method, max_iter=3000)
    assert result.success and result.fun == pytest.approx(6.25)


def test_an_equation_that_meets_a_corner_only_as_typed():
    x = go.Variable(2, lb=[1000, 1.01e11], ub=[1000.03, 1.05e11])
    y = x / np.array([0.01, 1e9]) - np.array([1e5, 100])
    result = go.minimize((y[1] - 1) / (2 * y[1] - 1), [go.sum(y) == 8])
    assert result.success and result.fun == pytest.approx(4 / 9)
    assert go.minimize(y[1], [go.sum(y) == 8.001]).status == "infeasible"


fixed, edge, share = go.Variable(lb=1, ub=1), go.Variable(lb=1e3, ub=1e3 + 0.5), go.Variable(lb=0, ub=1)


@pytest.mark.parametrize("undefined", ["report", "skip"])
@pytest.mark.parametrize(
    "constraints",
    [
        [share <= 1e20 * (1 - fixed), share >= 0.5],
        [1e15 * (fixed - 1) + share <= -0.1],
        [1 / (1e3 - edge) >= 1],
        [1 / (edge - 1e3) <= 1],
    ],
    ids=["big M", "swallowed side", "beyond a pole", "before a pole"],
)
def test_room_for_round_off_makes_no_infeasible_model_feasible(constraints, undefined):
    assert go.minimize(share, constraints, undefined=undefined).status == "infeasible"


@pytest.mark.parametrize("side", [0.0, -0.1])
def test_huge_terms_do_not_excuse_a_miss_of_a_tenth(side):
    x = go.Variable(lb=1e9, ub=1e9 + 1)
    assert go.minimize(share, [1e6 * (x - 1e9) + share + (0.1 + side) <= side]).x is None


def test_a_tiny_negative_value_under_wide_bounds_meets_rtol():
    x = go.Variable(2, lb=-1e3, ub=1e3)
    y = np.array([[0.6, 0.8], [-0.8, 0.6]]) @ (1e6 * x)
    result = go.minimize(1e-8 * (go.sum(y**4) - 2 * go.sum_squares(y)), max_iter=20_000)
    assert result.success and -2.00002e-8 <= result.bound <= result.fun <= -1.99998e-8


def test_a_cost_is_not_taken_for_the_noise_of_multipliers_beside_huge_ranges():
    """The free variables give the quartics ranges up to 1e45. The rows are orthonormal, so each well stands alone."""
    wells, rest, tilt = (
        np.array(
            [
                [-0.2922256717325995, -0.30394456915276996, 0.0380008528910391, 0.3530837898060373, 0.8343318453821165],
                [
                    -0.2726238646437439,
                    -0.4474411987932553,
                    0.02038666425615896,
                    0.6595679278517136,
                    -0.5385416738926222,
                ],
            ]
        ),
        np.array(
            [
                [
                    0.8883845571119455,
                    -0.04144045959883397,
                    -0.07763714950117662,
                    0.4355963507132969,
                    0.11525562570148296,
                ],
                [
                    0.17008548592455544,
                    -0.8006902090123842,
                    -0.3210813476221151,
                    -0.4760417835878403,
                    -0.01603449896899245,
                ],
                [
                    0.14874202960145852,
                    -0.2541494639084122,
                    0.9428783380301823,
                    -0.15473210865676582,
                    -0.017951959480170032,
                ],
            ]
        ),
        np.array([0.050648267055691774, 0.2527500703089124]),
    )
    x = go.Variable(5)
    y, others = wells @ (x / np.full(5, 1e4)), rest @ (x / np.full(5, 1e4))
    result = go.minimize(go.sum(y**4) - 2 * go.sum_squares(y) + tilt @ y + go.sum_squares(others), max_iter=200)
    grid = np.linspace(-2, 2, 40_001)[:, None]
    assert result.bound <= (grid**4 - 2 * grid**2 + tilt * grid).min(axis=0).sum()
