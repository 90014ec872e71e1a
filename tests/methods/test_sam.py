"""SAM in the image space, against closed forms, vertex enumeration and grids."""

import math

import numpy as np
import pytest
from scipy.linalg import eigh
from support.oracles import assert_proves, least_on_grid, least_on_line, random_polytope, vertices

import globopt as go


@pytest.mark.parametrize("unit", [1, 1e-8, 1e11])
def test_an_optimum_on_a_curved_boundary_in_any_units(unit):
    x = go.Variable(2)
    f, g = unit * (1 + go.sum_squares(x - [2, 0])), unit * (1 + go.sum_squares(x - [0, 2]))
    result = go.sam(f, g, [go.sum_squares(x) <= 1])
    assert_proves(result, (9 - 2 * np.sqrt(14)) / 5)
    assert result.method == "sam"


def test_a_denominator_that_is_negative_near_the_feasible_set():
    x = go.Variable(2)
    result = go.sam(1 + go.sum_squares(x - [2, 0]), go.sum_squares(x - 1) - 0.1, [go.sum_squares(x) <= 1])
    assert_proves(result, least_on_line(lambda t: (6 - 4 * np.cos(t)) / (2.9 - 2 * np.cos(t) - 2 * np.sin(t)), -4, 3))


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("seed", range(6))
def test_convex_over_convex_matches_a_grid(seed, sense):
    p, q, w = np.random.default_rng(seed).normal(size=(3, 2))

    def ratio(a, b):
        top = (a - p[0]) ** 2 + abs(b - p[1]) + np.exp(0.5 * (w[0] * a + w[1] * b))
        return top / ((a - q[0]) ** 2 + 2 * (b - q[1]) ** 2 + 0.5)

    x, sign = go.Variable(2, lb=-2, ub=2), 1 if sense == "min" else -1
    result = go.Problem(ratio(x[0], x[1]), sense=sense).solve(method="sam")
    assert_proves(result, sign * least_on_grid(lambda a, b: sign * ratio(a, b), -2, 2), sense)


@pytest.mark.parametrize(("n", "rank"), [(5, 1), (10, 2), (40, 3)])
def test_a_rayleigh_quotient_of_low_rank_is_an_eigenvalue(n, rank):
    rng = np.random.default_rng(n)
    B, R = rng.normal(size=(rank, n)), np.eye(n) + rng.normal(size=(n, n)) / (3 * np.sqrt(n))
    values, vectors = eigh(B.T @ B, R.T @ R)
    x, best = go.Variable(n, lb=-2, ub=2), vectors[:, -1] / np.abs(vectors[:, -1]).max()
    result = go.maximize(go.sum_squares(B @ x) / go.sum_squares(R @ x), [best @ x == best @ best], method="sam")
    assert_proves(result, values[-1], "max")


CONCAVE = {
    "quadratic": lambda y: -np.sum(y**2),
    "roots": lambda y: np.sum(np.sqrt(y + 4)),
    "logarithms": lambda y: np.sum(np.log(y + 4)),
    "largest": lambda y: -np.max(y),
    "absolute": lambda y: -np.sum(abs(y - 0.2)),
    "softmax": lambda y: -(go.log_sum_exp(y) if isinstance(y, go.Expression) else np.log(np.exp(y).sum())),
}


@pytest.mark.parametrize("name", CONCAVE)
@pytest.mark.parametrize("seed", range(3))
def test_a_concave_function_is_least_at_a_vertex(seed, name):
    rng, concave = np.random.default_rng(seed), CONCAVE[name]
    (A, b), C, c, x = random_polytope(rng, 5, 4), rng.uniform(-1, 1, (3, 5)), 0.1 * rng.normal(size=5), go.Variable(5)
    result = go.minimize(c @ x + concave(C @ x), [A @ x <= b], method="sam")
    assert_proves(result, min(c @ v + concave(C @ v) for v in vertices(A, b)))


@pytest.mark.parametrize("factors", [2, 3, 5])
def test_a_product_of_positive_factors_is_least_at_a_vertex(factors):
    rng = np.random.default_rng(factors)
    (A, b), C, x = random_polytope(rng, 5, 4), rng.uniform(-0.3, 0.3, (factors, 5)), go.Variable(5)
    result = go.minimize(go.prod(C @ x + 1), [A @ x <= b], method="sam")
    assert_proves(result, np.prod(vertices(A, b) @ C.T + 1, axis=1).min())


def test_a_difference_of_convex_functions_matches_a_grid():
    def objective(a, b):
        return a**4 + b**4 + 0.3 * a - 2 * (a + 0.5 * b) ** 2 - abs(b - 0.2)

    x = go.Variable(2, lb=-2, ub=2)
    assert_proves(go.minimize(objective(x[0], x[1]), method="sam"), least_on_grid(objective, -2, 2))


def test_a_power_whose_slope_is_infinite_at_a_vertex():
    x, costs = go.Variable(3, lb=0), np.array([3, 2, 2.5])
    assert_proves(go.minimize(costs @ x**0.6, [go.sum(x) == 2], method="sam"), 2 * 2**0.6)


def test_black_boxes_above_and_below():
    def bowl(centre):
        return go.convex(lambda y: 1 + np.sum((y - centre) ** 2), lambda y: 2 * (y - centre))

    x = go.Variable(2, lb=-1, ub=1)
    result = go.sam(bowl([2, 0])(x), bowl([0, 2])(x), [go.sum_squares(x) <= 1])
    assert_proves(result, (9 - 2 * np.sqrt(14)) / 5)


def test_a_numerator_that_goes_negative():
    x = go.Variable(lb=-2, ub=2)
    assert_proves(go.sam((x - 1) ** 2 - 2, 1 + x**2), least_on_line(lambda t: ((t - 1) ** 2 - 2) / (1 + t**2), -2, 2))


def test_a_feasible_set_without_an_interior():
    x = go.Variable(2, lb=[-2, 1], ub=[2, 1])
    result = go.sam(1 + go.sum_squares(x - [1, 0]), 1 + go.sum_squares(x))
    assert_proves(result, least_on_line(lambda t: (2 + (t - 1) ** 2) / (2 + t**2), -2, 2))


def test_an_empty_set_is_infeasible():
    x = go.Variable(2)
    assert (
        go.sam(1 + go.sum_squares(x - 1), 1 + go.sum_squares(x), [go.norm(x) <= 1, go.sum(x) >= 1.5]).status
        == "infeasible"
    )


@pytest.mark.parametrize("cuts", [0, 1, 3, 6])
def test_the_bound_is_valid_at_any_limit(cuts):
    x, optimum = go.Variable(2), (9 - 2 * np.sqrt(14)) / 5
    result = go.sam(1 + go.sum_squares(x - [2, 0]), 1 + go.sum_squares(x - [0, 2]), [go.norm(x) <= 1], max_iter=cuts)
    assert result.status in ("iteration_limit", "optimal") and result.nit <= max(cuts, 1)
    assert result.bound <= optimum + 1e-9 and result.fun >= optimum - 1e-7


def test_sam_keeps_its_polytope_within_the_domain_of_a_root():
    x = go.Variable(2, lb=0, ub=2)
    objective = go.min(x - 1) + 3 * go.sqrt(x[1] + 2) + 9 * go.sqrt(3 - x[0]) - 3 * (x[0] + 1) ** 3 + 3 * x[1]
    result = go.minimize(objective, method="sam")
    assert result.success and result.fun == pytest.approx(-1 + 3 * math.sqrt(2) + 9 - 81)


def test_sam_on_a_ratio_over_a_very_wide_box():
    x = go.Variable(lb=0, ub=1e4)
    result = go.maximize(go.maximum(x, 0.5 * x - 1) / ((x - 1) ** 2 + 3), method="sam", max_iter=200)
    assert result.success and result.fun == pytest.approx(0.5)
