"""The sparse dual simplex, against HiGHS."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from globopt._core.base.clock import Clock
from globopt._core.codes import Outcome
from globopt._core.lp.sparse_dual import SparseDual


def program(rng, m, is_degenerate):
    n = 2 * m
    matrix = sp.random(m, n, density=min(1, 2 / m), random_state=rng, data_rvs=lambda size: rng.uniform(-1, 1, size))
    matrix = sp.coo_array(matrix + sp.eye(m, n))
    matrix.data = np.sign(matrix.data) if is_degenerate else matrix.data
    inner = rng.integers(0, 2, n) * 1.0 if is_degenerate else rng.uniform(0, 1, n)
    sides = matrix @ inner + np.array([-rng.choice([0, 1, np.inf], m), rng.choice([0, 0, np.inf], m)])
    return matrix, sides, np.array([np.zeros(n), np.ones(n)])


def by_highs(cost, matrix, sides, box):
    limits = np.append(sides[1], -sides[0])
    kept = np.isfinite(limits)
    return linprog(cost, sp.csr_array(sp.vstack([matrix, -matrix]))[kept], limits[kept], bounds=box.T)


def dual_bound(cost, matrix, sides, box, multipliers):
    multipliers = np.where(np.abs(multipliers) < 1e-12, 0.0, multipliers)
    used, reduced = multipliers != 0, cost - matrix.T @ multipliers
    return multipliers[used] @ np.where(multipliers > 0, *sides)[used] + np.minimum(*(reduced * box)).sum()


@pytest.mark.parametrize("seed", range(40))
def test_each_solve_after_a_change_of_bounds_costs_or_basis(seed):
    rng = np.random.default_rng(seed)
    matrix, sides, box = program(rng, (3, 20, 70, 200)[seed % 4], is_degenerate=seed // 4 % 2)
    lp, n = SparseDual(matrix.row, matrix.col, matrix.data, box, sides, Clock()), matrix.shape[1]
    bases = []
    for turn in range(8):
        if turn % 3 == 0:
            cost = rng.integers(-2, 3, n) / 2
            lp.set_cost(cost)
        if turn:
            box = np.array([np.zeros(n), np.where(rng.uniform(size=n) < 3 / n, rng.choice([0, 0.5], n), 1.0)])
            lp.set_bounds(np.arange(n), *box)
        if turn == 5:
            lp.set_basis(bases[0])
        outcome, peer = lp.solve(1e-12, 0.0), by_highs(cost, matrix, sides, box)
        bases.append(lp.basis())
        assert outcome == (Outcome.SOLVED if peer.success else Outcome.INFEASIBLE)
        if not peer.success:
            assert dual_bound(0.0, matrix, sides, box, lp.row_multipliers) > 1e-9
            continue
        values = np.append(lp.point, matrix @ lp.point)
        assert np.abs(values - np.clip(values, *np.hstack([box, sides]))).max() < 1e-10
        assert cost @ lp.point == pytest.approx(peer.fun, abs=1e-8)
        assert dual_bound(cost, matrix, sides, box, lp.row_multipliers) == pytest.approx(peer.fun, abs=1e-8)


def two_variables(clock=None):
    """``x - y <= 1`` over ``x, y >= 0``."""
    box, sides = np.array([[0.0, 0.0], [np.inf, np.inf]]), np.array([[-np.inf], [1.0]])
    return SparseDual([0, 0], [0, 1], [1.0, -1.0], box, sides, clock or Clock())


def test_an_infinite_bound_is_never_passed_off_as_a_finite_one():
    lp = two_variables()
    lp.set_cost(np.array([-1.0, 0.5]))
    assert lp.solve(1e-12, 0.0) == Outcome.FAILED
    lp.set_cost(np.array([-0.5, 1.0]))
    assert lp.solve(1e-12, 0.0) == Outcome.SOLVED and lp.point == pytest.approx([1, 0])


def test_it_stops_with_the_clock():
    lp = two_variables(Clock(0.0))
    lp.set_cost(np.array([-0.5, 1.0]))
    assert lp.solve(1e-12, 0.0) == Outcome.STOPPED
