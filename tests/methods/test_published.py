"""The published SAM and BB-P where a literal reading of the papers fails, and beyond their assumptions."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import globopt as go
from globopt import reference

DISC_OPTIMUM = (9 - 2 * math.sqrt(14)) / 5


@pytest.fixture(params=["compiled", "reference"])
def sam(request):
    return reference.sam if request.param == "reference" else lambda *p, **o: go.sam(*p, published=True, **o)


def bbp(*problem, **options):
    return go.bbp(*problem, published=True, **{"rtol": 1e-2, "max_iter": 1_000_000} | options)


def assert_brackets(result, optimum, rtol=1e-6):
    assert result.status == "optimal"
    assert result.bound - 1e-9 * abs(optimum) <= optimum <= result.fun + 1e-9 * abs(optimum)
    assert result.gap <= max(rtol * abs(result.fun), 1e-8)
    assert result.violation <= 1e-9


def least_on_circle(function):
    angles = np.linspace(0, 2 * np.pi, 400_001)
    return function(np.cos(angles), np.sin(angles)).min()


@pytest.mark.parametrize("unit", [1, 1e-8])
def test_sam_reaches_an_optimum_on_a_curved_boundary_at_any_scale(sam, unit):
    x = go.Variable(2)
    f, g = unit * (1 + go.sum_squares(x - [2, 0])), unit * (1 + go.sum_squares(x - [0, 2]))
    result = sam(f, g, [go.sum_squares(x) <= 1])
    assert_brackets(result, DISC_OPTIMUM)
    assert result.nit < 60


def test_sam_with_variables_in_very_different_units(sam):
    x = go.Variable(2) * [1e-4, 1e4]
    f, g = 1 + go.sum_squares(x - [2, 0]), 1 + go.sum_squares(x - [0, 2])
    assert_brackets(sam(f, g, [go.sum_squares(x) <= 1]), DISC_OPTIMUM)


def test_sam_skips_vertices_where_the_denominator_is_negative(sam):
    x = go.Variable(2)
    result = sam(1 + go.sum_squares(x - [2, 0]), go.sum_squares(x - 1) - 0.1, [go.sum_squares(x) <= 1])
    assert_brackets(result, least_on_circle(lambda u, v: (6 - 4 * u) / (2.9 - 2 * u - 2 * v)))


def test_sam_with_a_constant_numerator_on_its_own_simplex(sam):
    x = go.Variable(2, lb=0)  # the best vertex is feasible, so no cut can remove it
    assert_brackets(sam(2, 1 + go.sum_squares(x - [0.1, 0.3]), [go.sum(x) <= 1]), 2 / 1.9)


def test_sam_eliminates_equations_and_fixed_variables(sam):
    x = go.Variable(4, lb=[-9, -9, -9, 2], ub=[9, 9, 9, 2])
    f, g = 1 + (x[2] - x[1] - x[3]) ** 2 + x[1] ** 2, 1 + go.sum_squares(x[:2] - [0, 2])
    assert_brackets(sam(f, g, [x[2] == x[0] + x[1], go.sum_squares(x[:2]) <= 1]), DISC_OPTIMUM)


def test_sam_without_an_interior_point(sam):
    x = go.Variable(2, lb=-2, ub=2)
    result = sam(
        1 + go.sum_squares(x), 1 + go.sum_squares(x - [1, 0]), [go.maximum(1 + x[0] - x[1], 1 - x[0] + x[1]) <= 1]
    )
    t = np.linspace(-2, 2, 400_001)
    assert_brackets(result, ((1 + 2 * t**2) / (2 - 2 * t + 2 * t**2)).min())


def test_sam_takes_maxima_and_black_boxes(sam):
    x = go.Variable(2)
    g = go.convex(lambda y: 1 + y @ y, lambda y: 2 * y)(x)
    assert_brackets(sam(2 + go.norm(x - [1, 0], 1), g, [go.norm(x, np.inf) <= 1]), 1.0)


def test_sam_maximises_through_the_reciprocal():
    x = go.Variable(2)
    ratio = (go.sum_squares(x - [0, 2]) - 2) / (1 + go.sum_squares(x - [2, 0]))
    result = go.maximize(3 + ratio, [go.sum_squares(x) <= 1], method="sam", published=True)
    optimum = 3 - least_on_circle(lambda u, v: -(3 - 4 * v) / (6 - 4 * u))
    assert result.status == "optimal"
    assert result.fun - 1e-9 <= optimum <= result.bound <= result.fun * (1 + 1e-6)


def test_sam_on_an_empty_set(sam):
    x = go.Variable(2)
    assert sam(1 + x @ x, 2 + go.sum_squares(x - 1), [x @ x <= 1, go.sum(x) >= 1.5]).status == "infeasible"


def test_sam_stops_at_limits_with_a_valid_bound(sam):
    x = go.Variable(2)
    problem = 1 + go.sum_squares(x - [2, 0]), 1 + go.sum_squares(x - [0, 2]), [go.sum_squares(x) <= 1]
    result = sam(*problem, max_iter=5)
    assert (result.status, result.nit) == ("iteration_limit", 5)
    assert 0 < result.bound < DISC_OPTIMUM < result.fun
    assert sam(*problem, memory_limit=100).status == "memory_limit"


def test_sam_refuses_what_the_paper_does_not_cover(sam):
    x, free = go.Variable(2, lb=0.1, ub=2), go.Variable(2)
    g = 1 + go.sum_squares(x)
    for problem, reason in [
        ((go.sum_squares(x - 1) - 1, g, []), "positive"),
        ((1 + go.sum_squares(x - 1), g, [go.sum_squares(x) >= 1]), "convex constraints"),
        ((1 + x[0] * x[1], g, []), "not such a ratio"),
        ((4 - go.log(4.1 - go.sum(x)), g, []), "finite and convex"),
        ((1 + go.sum_squares(free), 2 + go.sum_squares(free - 1), []), "no bound on"),
    ]:
        with pytest.raises(go.StructureError, match=reason):
            sam(*problem)


def ball_optimum(a, w):
    """The least of w @ (x - a)**2 on the unit sphere, by the secular equation."""
    shift = brentq(lambda s: np.sum((w * a / (w - s)) ** 2) - 1, 0, w.min() - 1e-9)
    return w @ (w * a / (w - shift) - a) ** 2


def test_bbp_bound_is_valid_but_weak():
    a, w, x = np.array([0.3, 0.2, 0.1]), np.array([1.0, 2.0, 3.0]), go.Variable(3)
    problem = w @ (x - a) ** 2, go.sum_squares(x) >= 1, [go.sum(x) <= 3]
    published, default = bbp(*problem), go.bbp(*problem, rtol=1e-2)
    assert_brackets(published, ball_optimum(a, w), 1e-2)
    assert_brackets(default, ball_optimum(a, w), 1e-2)
    assert published.nit > 20 * default.nit


def test_bbp_prunes_with_an_incumbent():
    a, w, x = np.array([0.3, 0.2]), np.array([1.0, 2.0]), go.Variable(2)
    result = bbp(w @ (x - a) ** 2, go.sum_squares(x) >= 1, [go.sum(x) <= 3], rtol=1e-4)
    assert_brackets(result, ball_optimum(a, w), 1e-4)


@pytest.mark.parametrize(("mu", "power", "closes"), [(10, 1, True), (10, 2, False), (0.1, 1, False)])
def test_bbp_never_returns_a_point_that_only_the_penalty_allows(mu, power, closes):
    x = go.Variable(2, lb=[-0.5, 0], ub=[0.5, np.inf])
    f, optimum = [1, 2] @ (x - [0.3, 0.2]) ** 2, 0.04 + 2 * (math.sqrt(0.75) - 0.2) ** 2
    result = bbp(f, go.sum_squares(x) >= 1, [], mu=mu, power=power, rtol=1e-4, max_iter=20_000)
    assert result.status == ("optimal" if closes else "iteration_limit")
    assert result.bound <= optimum <= result.fun + 1e-9
    assert result.violation <= 1e-9


def test_bbp_is_not_fooled_by_a_nearly_feasible_corner():
    x = go.Variable(2, lb=[-np.inf, 0], ub=[0.6, 0.7999])  # the corner misses the circle by 1.6e-4, and costs 0.18
    result = bbp(go.sum_squares(x - [0.3, 0.5]), go.sum_squares(x) >= 1, [], mu=1e4)
    assert_brackets(result, (math.sqrt(1 - 0.7999**2) + 0.3) ** 2 + 0.2999**2, 1e-2)


def test_bbp_eliminates_equations():
    x = go.Variable(3)
    result = bbp(go.sum_squares(x - [0.5, 0.25, 0.25]), go.sum_squares(x) >= 1, [go.sum(x) == 1], rtol=1e-3)
    assert_brackets(result, (math.sqrt(2 / 3) - math.sqrt(1 / 24)) ** 2, 1e-3)


def test_bbp_bounds_an_endless_region_by_an_incumbent():
    x = go.Variable(2)
    result = bbp(go.sum_squares(x - [0.1, 2]), x[0] ** 2 >= x[1], [], rtol=1e-3)
    t = np.linspace(-3, 3, 600_001)
    assert_brackets(result, ((t - 0.1) ** 2 + (t**2 - 2) ** 2).min(), 1e-3)


def test_bbp_with_a_region_that_is_inactive_or_covers_everything():
    x = go.Variable(2, lb=0)
    inactive = bbp(1 + go.sum_squares(x - 3), go.sum_squares(x) >= 1, [])
    assert (inactive.status, inactive.nit, inactive.fun) == ("optimal", 0, pytest.approx(1))
    assert bbp(go.sum_squares(x), go.sum_squares(x - 0.4) >= 0.7, [go.sum(x) <= 1]).status == "infeasible"


def test_bbp_refuses_what_the_paper_does_not_cover():
    x = go.Variable(2, lb=0)
    with pytest.raises(go.StructureError, match="one reverse convex"):
        bbp(go.sum(x), [go.sum_squares(x) >= 1, go.sum_squares(x - 1) >= 1], [])
    with pytest.raises(go.StructureError, match="there is none"):
        bbp(-x[0], go.sum_squares(x - 1) >= 1, [])
