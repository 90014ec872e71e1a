"""The dual active-set QP solver, against DAQP and the optimality conditions."""

import daqp
import numpy as np
import pytest
from scipy.optimize import linprog

from globopt._core.base.clock import Clock
from globopt._core.codes import Outcome
from globopt._core.nlp.qp import QuadraticProgram


def program(hessian, rows, clock=None):
    qp = QuadraticProgram(np.ones(len(hessian)), clock or Clock())
    qp.define(hessian, rows)
    return qp


def limits_around(rng, rows, point):
    """One-sided, two-sided and equal limits on the variables and the rows, all met by the point."""
    values = np.append(point, rows @ point)
    lower, upper = values - rng.random(len(values)), values + rng.random(len(values))
    kind = rng.random(len(values))
    lower[kind < 0.2], upper[kind > 0.8] = -np.inf, np.inf
    equal = abs(kind - 0.5) < 0.04
    lower[equal] = upper[equal] = values[equal]
    return lower, upper


def assert_optimal(hessian, gradient, rows, lower, upper, x, multipliers):
    normals = np.vstack([np.eye(len(x)), rows])
    values = normals @ x
    assert np.all(values >= lower - 1e-10) and np.all(values <= upper + 1e-10)
    np.testing.assert_allclose(hessian @ x + gradient, multipliers @ normals, atol=1e-8)
    np.testing.assert_allclose(values[multipliers > 0], lower[multipliers > 0], atol=1e-10)
    np.testing.assert_allclose(values[multipliers < 0], upper[multipliers < 0], atol=1e-10)


@pytest.mark.parametrize("seed", range(40))
def test_a_sequence_of_programs_matches_daqp(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 45, size=2)
    root, rows = rng.normal(size=(n + 2, n)), rng.normal(size=(m, n))
    hessian = root.T @ root + 0.1 * np.eye(n)
    qp = program(hessian, rows)
    for turn in range(6):
        if turn % 3 == 0:
            lower, upper = limits_around(rng, rows, rng.normal(size=n))
        gradient = rng.normal(size=n) * 10
        outcome, x, multipliers = qp.minimize(gradient, lower, upper)
        assert outcome == Outcome.SOLVED
        assert_optimal(hessian, gradient, rows, lower, upper, x, multipliers)
        sense = np.zeros(n + m, dtype=np.intc)
        expected, _, flag, _ = daqp.solve(hessian, gradient, rows, upper, lower, sense, primal_tol=1e-9)
        assert flag == 1
        np.testing.assert_allclose(x, expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_dependent_rows_through_one_point(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-2, 3, size=(15, 3)) @ rng.normal(size=(3, 6))
    values = rows @ rng.uniform(-1, 1, 6)
    lower = np.append(np.full(6, -1.0), values)
    upper = np.append(np.ones(6), np.where(rng.random(15) < 0.3, values, np.inf))
    gradient = rng.normal(size=6) * 5
    outcome, x, multipliers = program(np.eye(6), rows).minimize(gradient, lower, upper)
    assert outcome == Outcome.SOLVED
    assert_optimal(np.eye(6), gradient, rows, lower, upper, x, multipliers)


@pytest.mark.parametrize("seed", range(20))
def test_a_zero_hessian_gives_the_vertex_of_the_linear_program(seed):
    rng = np.random.default_rng(seed)
    rows, tops, cost = rng.normal(size=(8, 12)), rng.random(8), rng.normal(size=12)
    lower, upper = np.append(np.zeros(12), np.full(8, -np.inf)), np.append(np.ones(12), tops)
    outcome, x, _ = program(np.zeros((12, 12)), rows).minimize(cost, lower, upper)
    assert outcome == Outcome.SOLVED
    np.testing.assert_allclose(x, linprog(cost, rows, tops, bounds=(0, 1)).x, atol=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_the_ray_proves_infeasibility(seed):
    rng = np.random.default_rng(seed)
    rows, tops, weights = rng.normal(size=(5, 7)), rng.normal(size=5), rng.random(5)
    rows, tops = np.vstack([rows, -weights @ rows]), np.append(tops, -weights @ tops - 1e-3)
    lower, upper = np.append(np.full(7, -5.0), np.full(6, -np.inf)), np.append(np.full(7, np.inf), tops)
    outcome, _, ray = program(np.eye(7), rows).minimize(rng.normal(size=7), lower, upper)
    assert outcome == Outcome.INFEASIBLE
    np.testing.assert_allclose(ray[:7] + ray[7:] @ rows, 0, atol=1e-12 * abs(ray).max())
    assert ray[ray > 0] @ lower[ray > 0] + ray[ray < 0] @ upper[ray < 0] > 0


def test_an_expired_clock_stops_it():
    clock = Clock()
    qp = program(np.eye(40), [], clock)
    clock.stop()
    assert qp.minimize(np.full(40, 9.0), -np.ones(40), np.ones(40))[0] == Outcome.STOPPED


def test_a_gradient_that_is_not_finite_fails_and_leaves_it_usable():
    qp = program(np.eye(2), [[1.0, 1.0]])
    lower, upper = [-np.inf, -np.inf, 1.0], [np.inf] * 3
    assert qp.minimize([np.nan, 0.0], lower, upper)[0] == Outcome.FAILED
    np.testing.assert_allclose(qp.minimize([0.0, 0.0], lower, upper)[1], [0.5, 0.5])
