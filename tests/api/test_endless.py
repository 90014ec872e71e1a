"""Objectives that improve without end or towards a limit, and some that only seem to."""

import math

import numpy as np
import pytest

import globopt as go


@pytest.mark.parametrize("method", ["auto", "box", "sam"])
def test_a_black_box_on_a_box_is_not_unbounded(method):
    dome = go.concave(lambda y: -(y @ y), lambda y: -2 * y)
    result = go.minimize(dome(go.Variable(2, lb=0, ub=2)), method=method)
    assert result.success and result.fun == pytest.approx(-8)


def test_a_concave_black_box_on_a_cone_is_unbounded():
    dome = go.concave(lambda y: -(y @ y), lambda y: -2 * y)
    assert go.minimize(dome(go.Variable(2, lb=0))).status == "unbounded"


def test_the_result_of_an_unbounded_problem_starts_its_ray():
    x = go.Variable(4, lb=[-1, -1, -np.inf, -3], ub=[np.inf, np.inf, -2, np.inf])
    result = go.minimize(go.prod(x))
    assert result.status == "unbounded" and np.prod(result.x + 1e9 * result.ray) < -1e6


def test_cross_products_under_higher_powers_need_no_bounds():
    x = go.Variable(2)
    result = go.minimize(go.sum(x**4) - 4 * x[0] * x[1] - x[0] ** 2 - x[1] ** 2)
    assert result.success and result.fun == pytest.approx(-4.5)


def test_a_denominator_that_grows_slowly_along_a_ray_still_bounds_the_ratio():
    x = go.Variable(2, lb=0)
    result = go.maximize(x[0] / (1 + x[0] - x[1]), [x[1] <= (1 - 1e-7) * x[0]])
    assert result.status != "unbounded" and result.bound == pytest.approx(1e7, rel=1e-3)


def test_a_limit_that_is_also_attained_is_not_called_unattained():
    x = go.Variable(lb=0)
    for objective in (go.exp(-x) * abs(x * x - 2), go.maximum(go.exp(-x), 1e-12)):
        assert go.minimize(objective).status == "optimal"
    assert go.minimize(go.exp(-x) + 1 / (x + 1)).status == "unattained"


def test_a_sparse_linear_program_with_a_slight_endless_slope_is_not_optimal():
    x, y, w = go.Variable(lb=0), go.Variable(lb=0), go.Variable(400, lb=0, ub=1)
    assert go.minimize(x - (1 + 1e-9) * y + go.sum(w), [x >= y, w[1:] + w[:-1] <= 1]).bound == -np.inf


@pytest.mark.parametrize("bits", [20, 30, 40])
def test_a_long_wedge_is_compact(bits):
    x = go.Variable(2, lb=0)
    result = go.maximize((2 * x[0] + 1) / (x[0] + 1), [x[0] - x[1] <= 1, x[1] <= (1 - 2.0**-bits) * x[0]])
    assert result.status in ("optimal", "numerical_error") and result.bound >= 2 - 2.0**-bits


@pytest.mark.parametrize("turn", [1.0, 1e-20])
def test_a_logarithm_that_turns_back_is_not_unbounded(turn):
    x = go.Variable(lb=0, ub=1e10)
    result = go.minimize(go.log(x) + 3 * go.maximum(math.log(turn) - go.log(x), 0), max_iter=2000)
    assert result.status != "unbounded" and result.bound <= math.log(turn) + 1e-6


@pytest.mark.parametrize("max_iter", [None, 1])
@pytest.mark.parametrize("tail", [lambda x: 1 / x, lambda x: x**-0.5, lambda x: (x + 2) / (x + 1) - 1])
def test_a_limit_is_unattained_however_far_the_search_has_run(tail, max_iter):
    x, y = go.Variable(lb=1), go.Variable(lb=-1000, ub=1000)
    result = go.minimize(0.01 * (abs(y - 1) + tail(x)), max_iter=max_iter)
    assert result.status in ("unattained", "iteration_limit")[: 1 + bool(max_iter)]
    assert result.bound == pytest.approx(0, abs=1e-8)


def test_a_logarithm_falls_to_zero_along_the_edge_of_a_nonconvex_set():
    x = go.Variable(2, lb=0, ub=[4, 3])
    assert (
        go.minimize(go.log(x[1]), [go.sum(x) ** 2 >= 11, abs(3 * go.sum(x) - 2) + 2 * x[1] <= 13]).status == "unbounded"
    )


far, narrow, other = go.Variable(lb=1), go.Variable(lb=-1, ub=1), go.Variable(lb=0)


@pytest.mark.parametrize(
    ("objective", "least"),
    [
        (1 + (far - 20) ** 2 * go.exp(-far), 1),
        (1 + (narrow**2 - 0.5) ** 2 / far, 1),
        (1 + (far - 1000) ** 2 / far**4, 1),
        (1000 + go.maximum(1 / far - 0.01 * narrow, 0), 1000),
        (go.maximum(go.exp(-far) - 1e-6 * other, 0), 0),
    ],
    ids=["at a finite distance", "beside the ray", "in a far dip", "under a large offset", "far beside the ray"],
)
def test_a_limit_that_some_point_reaches_is_attained(objective, least):
    result = go.minimize(objective)
    assert result.success and result.fun == pytest.approx(least, rel=2e-6, abs=1e-8)


@pytest.mark.parametrize(
    ("objective", "limit"),
    [(1e3 + 0.1 / far, 1e3), (3 + go.exp(-far) + (narrow - 0.3) ** 2, 3), (go.log(1 + go.exp(-far)), 0)],
    ids=["reciprocal", "exponential", "softplus"],
)
def test_a_limit_that_no_point_reaches_is_unattained(objective, limit):
    result = go.minimize(objective)
    assert result.status == "unattained" and result.fun == pytest.approx(limit, abs=1e-8)


def test_a_ray_found_far_out_starts_at_a_point_that_meets_the_equations():
    x = go.Variable(4, lb=[-np.inf, -np.inf, -np.inf, 0], ub=[np.inf, np.inf, np.inf, 4])
    result = go.maximize((np.array([-2, -1, -3, -3]) @ x + x[1]) * x[2], [go.sum(x) == 9.5])
    assert result.status == "unbounded" and result.x.sum() == pytest.approx(9.5)
