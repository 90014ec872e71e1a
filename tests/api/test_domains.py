"""Denominators, logarithms and roots at the edges of their domains, each with a closed-form answer."""

import numpy as np
import pytest

import globopt as go


def test_a_numerator_that_changes_sign_over_a_denominator_whose_sign_needs_proof():
    x = go.Variable(2, lb=0)
    top, bottom = 4 - go.sum_squares(x - 1), x[0] ** 2 + x[1] ** 2 - 6 * x[1] + 8
    result = go.maximize(top / bottom, [x[0] + 3 * x[1] <= 5])
    a, b = np.meshgrid(np.linspace(0, 5, 1001), np.linspace(0, 1, 201))
    b = b * (5 - a) / 3
    sampled = ((4 - (a - 1) ** 2 - (b - 1) ** 2) / (a * a + b * b - 6 * b + 8)).max()
    assert result.success and result.bound >= sampled and result.fun == pytest.approx(sampled, rel=1e-4)


def test_a_denominator_that_is_zero_on_the_whole_feasible_set():
    x = go.Variable(2, lb=-1, ub=1)
    assert go.minimize((1 - 2 * x[0]) / (x[0] + 3 * x[1]), [x == 0]).status == "undefined"


def test_a_sum_of_squares_that_vanishes_on_a_flat():
    x = go.Variable(3)
    bottom = go.sum_squares(np.array([[-1.0, 0.3, -3.0], [2.0, 1.0, 2.0]]) @ x + [-1, 0.7])
    result = go.maximize((go.sum_squares(x) + 1) / bottom)
    assert result.status == "undefined" and result.value(bottom) < 1e-18


def test_a_logarithm_that_can_fall_to_zero():
    x = go.Variable(2, lb=0, ub=2)
    assert go.minimize(go.log(x[0]) + x[1]).status == "unbounded"
    assert go.minimize(go.log(x[0]), [go.sum(x) == 0]).status == "infeasible"
    assert go.minimize(x[1] ** 2, [go.log(-x[0]) >= 0]).status == "infeasible"
    result = go.minimize(go.log(x[0]), [go.sum_squares(x - 2) <= 1])
    assert result.success and result.fun == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_an_optimum_on_the_edge_of_a_root_has_a_value_in_plain_numpy(seed):
    a = np.random.default_rng(seed).uniform(0.1, 1, 2)
    x = go.Variable(2, lb=-2, ub=3)
    result = go.minimize(10 * go.sqrt(a @ x - 0.1) + 0.01 * x[0] + 1)
    least_x0 = max(-2, (0.1 - 3 * a[1]) / a[0])
    assert result.success and a @ result.x - 0.1 >= 0
    assert result.fun == pytest.approx(1 + 0.01 * least_x0)


def test_a_logarithm_whose_first_zero_is_an_isolated_point():
    x = go.Variable(lb=-1, ub=3)
    assert go.minimize(go.log(x**2 - 1)).status == "unbounded"


def test_a_pole_of_a_constraint_counts_only_if_feasible_points_come_close_to_it():
    x = go.Variable(2, lb=0, ub=3)
    share = (0.5 * x[0] - 0.5 * x[1]) / x[1]
    assert go.minimize(x[0] + x[1], [share + x[0] ** 2 <= 1]).status == "undefined"
    result = go.minimize(x[1], [2 * share - 3 * x[1] ** 2 <= -13])
    assert result.status != "undefined" and result.bound <= 2 and result.fun == pytest.approx(2)


def test_a_pole_that_is_the_only_feasible_point():
    x = go.Variable(lb=-1)
    assert go.minimize(x**2 / (x + 1) + abs(x), [go.maximum(x, 2 * x) <= -1]).status == "undefined"


@pytest.mark.parametrize(
    ("bottom", "ub", "best"),
    [
        (lambda x: go.exp(x) - x, 70, 1),
        (lambda x: x**4 - x * x + 1, 1e8, 4 / 3),
        (lambda x: x * x - x + 1, 1e15, 4 / 3),
    ],
)
def test_a_denominator_is_not_zero_for_being_small_beside_its_range(bottom, ub, best):
    result = go.maximize(1 / bottom(go.Variable(lb=0, ub=ub)))
    assert result.status != "undefined" and result.bound >= best * (1 - 1e-9) and result.fun == pytest.approx(best)


def test_a_fall_towards_a_logarithms_pole_that_slows_down_is_not_unbounded():
    x = go.Variable(lb=0, ub=1)
    try:
        result = go.minimize(go.log(x) + 0.002 * go.log(x) ** 2, max_iter=10_000)
    except go.StructureError as error:
        assert "no lower bound" in str(error)
    else:
        assert result.status != "unbounded" and result.bound <= -125 + 1e-6


def test_a_logarithm_with_weight_zero():
    w = go.Variable(2, lb=0)
    result = go.maximize(np.array([1.0, 0.0]) @ go.log(w), [go.sum(w) == 1])
    assert result.success and result.fun == pytest.approx(0, abs=1e-8)


def test_roots_of_products_of_negative_factors():
    x = go.Variable(3, lb=-3, ub=-1)
    result = go.minimize(go.sqrt(x[0] * x[1]) * go.sqrt(x[0] / x[1]) * x[2])
    assert result.success and result.fun == pytest.approx(-9)
