"""Zeros of denominators: those that repel are left out, and the others are reported or skipped."""

import math

import numpy as np
import pytest
import scipy.linalg

import globopt as go

u, v, w = go.Variable(lb=0), go.Variable(lb=0), go.Variable(3, lb=0, ub=1)
signed = go.Variable(lb=-2, ub=3)


@pytest.mark.parametrize(
    ("objective", "constraints", "least"),
    [
        (u + 1 / u, [], 2),
        (u + 8 / (2 * u), [], 4),
        (u + v, [1 / u <= v], 2),
        (u + v + 1 / u + 4 / v, [], 6),
        (signed**2 + 1 / signed**2, [], 2),
        (u + 2 / go.sqrt(u), [], 3),
        (go.exp(1 / u) + math.e * u, [], 2 * math.e),
        (go.sum(1 / w), [go.sum(w) == 1], 9),
        (w[0] - w[1] + 0.04 / (w[0] - w[1]), [w[0] >= w[1]], 0.4),
        (go.norm(w) / (w[0] + w[1]), [go.sum(w) == 1], math.sqrt(0.5)),
        (go.maximum(1 / u, u), [], 1),
        (go.log(1 + 1 / u) + u / 2, [], math.log(2) + 0.5),
    ],
    ids=str,
)
def test_a_pole_that_repels_is_left_out(objective, constraints, least):
    result = go.minimize(objective, constraints, max_iter=20_000)
    assert result.success and result.fun == pytest.approx(least, rel=2e-6)
    assert result.bound <= least + 1e-9


def test_the_steepest_of_two_poles_decides():
    result = go.minimize(u**-12 - 2 * u**-6, [u <= 3], max_iter=2000)
    assert result.status != "undefined" and result.fun == pytest.approx(-1)
    assert go.maximize(u**-12 - 2 * u**-6, [u <= 3]).status == "undefined"


@pytest.mark.parametrize(
    "objective", [u - 1 / u, signed + 1 / signed, w[0] / w[1], go.exp(-1 / u) + u, go.minimum(1 / u, 5) + u], ids=str
)
def test_any_other_pole_is_reported_with_the_way_round_it(objective):
    result = go.minimize(objective)
    assert result.status == "undefined" and "undefined='skip'" in result.message


def test_skipping_gives_a_weighted_average_its_best_entry():
    result = go.maximize(np.array([1.0, 3.0, 2.0]) @ w / go.sum(w), [w[1] <= w[0]], undefined="skip")
    assert result.success and result.fun == pytest.approx(2) and result.x.sum() > 0


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("bound", [None, 1.0])
def test_skipping_gives_a_rayleigh_quotient_its_eigenvalue(sense, bound):
    top, bottom = (a.T @ a + np.eye(4) for a in np.random.default_rng(0).normal(size=(2, 4, 4)))
    x = go.Variable(4, lb=bound and -bound, ub=bound)
    result = go.Problem((x @ top @ x) / (x @ bottom @ x), sense=sense).solve(undefined="skip", max_iter=20_000)
    values = scipy.linalg.eigh(top, bottom)[0]
    assert result.success and result.fun == pytest.approx(values[-1 if sense == "max" else 0], rel=2e-6)


def test_skipping_gives_a_sharpe_ratio_without_a_budget_its_optimum():
    rng = np.random.default_rng(0)
    factor, returns, x = rng.normal(size=(9, 6)), rng.normal(size=6), go.Variable(6)
    covariance = factor.T @ factor
    result = go.maximize(returns @ x / go.sqrt(x @ covariance @ x), undefined="skip")
    assert result.success and result.fun == pytest.approx(math.sqrt(returns @ np.linalg.solve(covariance, returns)))


def test_skipping_bounds_an_average_within_a_larger_objective():
    result = go.minimize((w[0] + 3 * w[1]) / (w[0] + w[1]) + (w[1] - 0.5) ** 2 + w[2], undefined="skip")
    grid = np.linspace(0, 1, 10_001)
    assert result.success and result.fun == pytest.approx(((1 + 3 * grid) / (1 + grid) + (grid - 0.5) ** 2).min())


def test_a_skipped_pole_that_attracts_is_unbounded():
    assert go.minimize(1 / signed, undefined="skip").status == "unbounded"
    assert go.minimize(1 / signed, [signed == 0], undefined="skip").status == "infeasible"


@pytest.mark.parametrize("centre", [0, 900, 7e5])
@pytest.mark.parametrize("gap", [2.0**-7, 2.0**-14])
def test_a_small_denominator_is_not_zero(centre, gap):
    x = go.Variable(2, lb=centre - 2, ub=centre + 2)
    a, b = x[0] - centre, x[1] - centre
    result = go.maximize(1 / (a**2 + a * b + b**2), [x[0] + x[1] >= 2 * centre + gap], max_iter=2000)
    assert result.status != "undefined" and result.bound >= (1 - 1e-6) * 4 / (3 * gap**2)


def test_the_option_is_checked():
    with pytest.raises(go.ModelError, match="'report' or 'skip'"):
        go.minimize(u, undefined="ignore")


@pytest.mark.parametrize(("lb", "ub"), [(-1, 1e20), (-1e-6, 1e9), (-1e-13, 1e9)])
def test_a_far_bound_does_not_hide_one_side_of_a_pole(lb, ub):
    x = go.Variable(lb=lb, ub=ub)
    assert go.minimize(x + 1 / x).status == "undefined"


def test_a_wide_range_of_the_denominator_does_not_hide_one_side_of_a_pole():
    x = go.Variable(lb=0, ub=40)
    assert go.minimize(1 / (go.exp(x) - 2)).status == "undefined"
    result = go.minimize((1 / (go.exp(x) - 2) + 2) ** 2)
    assert result.success and result.x == pytest.approx([math.log(1.5)], abs=1e-3)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: go.exp(-go.log(x)) * x**2 + x / x,
        lambda x: go.exp(1 / x) ** 2 / go.exp(1 / x**2),
        lambda x: 1 / go.sqrt(x) - go.log(go.exp(1 / x)),
    ],
)
def test_nested_exponentials_and_logarithms_are_not_taken_to_repel(formula):
    assert go.minimize(formula(go.Variable(lb=0, ub=2))).status == "undefined"


@pytest.mark.parametrize("method", ["auto", "dinkelbach"])
def test_a_maximum_does_not_hide_a_point_on_a_pole(method):
    x = go.Variable(lb=-2, ub=0)
    result = go.minimize(go.maximum(x / (1 - 3 * x), (x + 2) / ((-2 * x - 1) + 1)), method=method)
    assert result.bound <= 0 <= result.fun + 1e-8 and (result.success or method == "dinkelbach")


def test_a_point_within_the_tolerance_may_not_lie_across_a_pole():
    result = go.minimize(w[0] - w[1] + 0.04 / (w[0] - w[1]), [w[0] >= w[1]], x0=[0.5, 0.5 + 1e-13, 0])
    assert result.success and result.fun == pytest.approx(0.4)


def test_the_side_of_a_pole_beside_a_logarithms_zero_is_kept():
    x = go.Variable(lb=1, ub=2)
    result = go.minimize(x, [x / (go.log(x - 1) + 3) >= -1], max_iter=3000)
    assert result.bound <= 1.001  # which is feasible, with a negative denominator


def test_a_shallow_change_of_sign_is_not_round_off():
    x, y = go.Variable(lb=0, ub=2e3), go.Variable(2, lb=0, ub=2e6)
    assert go.minimize(1 / (x * x - 2e3 * x + 1e6 - 1e-8)).status == "undefined"
    assert go.minimize(1 / (y[0] * y[1] - 1e12), [y >= [1e6 - 1e-8, 1e6]]).status == "undefined"


def test_a_search_that_ends_among_subnormal_numbers_keeps_a_valid_bound():
    x = go.Variable(lb=0, ub=1)
    assert go.minimize(1 / x**0.0001 + go.log(x), max_iter=3000).bound <= 1e4 * (1 - math.log(1e4))
