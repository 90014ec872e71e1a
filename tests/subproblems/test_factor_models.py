"""Factor models stay in their factors. Clarabel, through CVXPY, is the oracle."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest

import globopt as go
from globopt.subproblems.clarabel import Clarabel

FACTORS = 6


def market(n, seed=0):
    rng = np.random.default_rng(seed)
    loadings = 0.05 * rng.normal(size=(FACTORS, n)) + 0.15 * np.eye(FACTORS, 1)
    return loadings, rng.uniform(0.01, 0.09, n), rng.uniform(0, 0.1, n)


def by_cvxpy(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve(
        solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-10
    )


def solved_sparsely(problem, n):
    tracemalloc.start()
    try:
        result = problem.solve()
        assert tracemalloc.get_traced_memory()[1] < 4 * n * n  # half of a dense matrix
    finally:
        tracemalloc.stop()
    assert result.status == "optimal"
    return result


@pytest.mark.parametrize("seed", range(8))
def test_a_mean_variance_portfolio_needs_no_interior_point_method(seed, monkeypatch):
    n, (F, d, mu) = 600, market(600, seed)
    d[: seed % 3] = 0.0  # cash
    lb, start, sectors = (0.0, -0.01)[seed % 2], np.full(n, seed // 4 / n), 1.0 * (np.arange(n) % 3 == [[0], [1]])

    def model(x, library):
        risk = library.sum_squares(F @ (x - start)) + d @ (x - start) ** 2
        return risk - 0.2 * mu @ x, [library.sum(x) == 1, sectors @ x <= 0.3, x >= lb, x <= 0.05]

    expected = by_cvxpy(*model(cp.Variable(n), cp))
    monkeypatch.setattr(Clarabel, "solve", None)
    result = go.minimize(*model(go.Variable(n), go))
    assert result.success and result.fun == pytest.approx(expected, rel=1e-6)


FORMS = {
    "squares": lambda x, F, root: go.sum_squares(root @ F @ x),
    "quad_form": lambda x, F, root: go.quad_form(F @ x, root.T @ root),
    "negated": lambda x, F, root: -go.quad_form(F @ x, -root.T @ root),
    "chain": lambda x, F, root: 2 * (0.5 * x @ F.T @ (root.T @ root) @ F @ x),
}


@pytest.mark.parametrize("rank", [FACTORS, 3])
@pytest.mark.parametrize("form", FORMS)
def test_each_way_to_type_the_factors_covariance(form, rank):
    n, (F, d, mu), root = 3200, market(3200), np.random.default_rng(1).normal(size=(rank, FACTORS))
    x, y = go.Variable(n, lb=0), cp.Variable(n, nonneg=True)
    result = solved_sparsely(go.Problem(FORMS[form](x, F, root) + d @ x**2 - mu @ x, [go.sum(x) == 1]), n)
    expected = by_cvxpy(cp.sum_squares(root @ F @ y) + d @ y**2 - mu @ y, [cp.sum(y) == 1])
    assert result.fun == pytest.approx(expected, rel=1e-6)


def test_a_sharpe_ratio_with_a_limit_on_turnover():
    n, (F, d, mu) = 2000, market(2000)
    x, y, t = go.Variable(n, lb=0, ub=0.01), cp.Variable(n, nonneg=True), cp.Variable()
    sharpe = mu @ x / go.sqrt(go.sum_squares(F @ x) + d @ x**2)
    result = solved_sparsely(go.Problem(sharpe, [go.sum(x) == 1, go.norm(x - 1 / n, 1) <= 0.4], "max"), n)
    cone = [mu @ y == 1, cp.sum(y) == t, y <= 0.01 * t, cp.norm1(y - t / n) <= 0.4 * t]
    assert result.fun == pytest.approx(by_cvxpy(cp.sum_squares(F @ y) + d @ y**2, cone) ** -0.5, rel=1e-5)


def test_one_concave_direction_matches_a_scan_of_it():
    n, (F, d, _) = 1200, market(1200)
    x, signal = go.Variable(n, lb=0, ub=0.02), np.random.default_rng(2).normal(size=n)
    risk = go.sum_squares(F @ x) + d @ x**2
    result = solved_sparsely(go.Problem(risk - 0.05 * (signal @ x) ** 2, [go.sum(x) == 1]), n)
    y, level = cp.Variable(n, bounds=[0, 0.02]), result.value(signal @ x)

    def tangent_minimum(at):
        return by_cvxpy(cp.sum_squares(F @ y) + d @ y**2 - 0.05 * (2 * at * signal @ y - at**2), [cp.sum(y) == 1])

    assert result.method == "sam" and result.fun == pytest.approx(tangent_minimum(level), rel=1e-5)
    assert all(result.bound <= tangent_minimum(at) for at in (-level, 0.0, 1.1 * level))


def test_risk_times_a_cost_is_projected():
    n, (F, d, mu) = 1000, market(1000)
    x = go.Variable(n, lb=0, ub=0.02)
    result = go.minimize((go.sum_squares(F @ x) + d @ x**2) * (mu @ x + 0.02), [go.sum(x) == 1])
    y = cp.Variable(n, bounds=[0, 0.02])

    def product_at(cost):
        return (cost + 0.02) * by_cvxpy(cp.sum_squares(F @ y) + d @ y**2, [cp.sum(y) == 1, mu @ y <= cost])

    assert (result.status, result.method) == ("optimal", "projection")
    assert result.fun == pytest.approx(product_at(result.value(mu @ x)), rel=1e-5)
    assert all(result.bound <= product_at(cost) for cost in (0.003, 0.01, 0.04))


@pytest.mark.parametrize("n", [400, 1100])
def test_a_square_that_the_others_outweigh_leaves_it_convex(n):
    (F, d, mu), x, y = market(n), go.Variable(n, lb=0), cp.Variable(n, nonneg=True)
    risk = go.sum_squares(F @ x) + d @ x**2 - (0.6 * F[0] @ x) ** 2
    result = go.minimize(risk - mu @ x, [go.sum(x) == 1])
    F[0] *= 0.8
    assert result.method == "convex"
    assert result.fun == pytest.approx(by_cvxpy(cp.sum_squares(F @ y) + d @ y**2 - mu @ y, [cp.sum(y) == 1]), rel=1e-6)


@pytest.mark.parametrize("unit", [1e3, 1e8])
def test_a_product_of_wide_factors_in_different_units(unit):
    """The form is 2 u v for two means of x, whatever the unit."""
    n, weights = 300, np.linspace(1, 2, 300) / 450
    x = go.Variable(n, lb=1, ub=2)
    form = go.quad_form(np.array([np.full(n, unit / n), weights / unit]) @ x, np.array([[0, 1.0], [1, 0]]))
    result = go.maximize(form, [x[0] <= 1.5])
    assert result.success and result.fun == pytest.approx(2 * (2 - 0.5 / n) * (2 - 0.5 * weights[0]), rel=1e-6)
