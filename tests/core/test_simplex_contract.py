"""What the dense simplex method promises beside the optimum: exact bounds, early stops and warm starts."""

from fractions import Fraction

import numpy as np
import pytest
from support.linear_programs import BASIC, INF, KINDS, Program, check, oracle, random_program

from globopt._core.base.clock import Clock
from globopt._core.lp.handle import DenseLP


def polytope(n, seed=0):
    rng = np.random.default_rng(seed)
    rows = np.vstack([rng.uniform(-0.5, 1, (n // 2 - 1, n)), np.ones(n)])
    lower = np.append(np.zeros(n), np.full(n // 2, -INF))
    upper = np.concatenate([np.full(n, 5), rng.uniform(0.5, 1.5, n // 2 - 1), [5]])
    return Program(rng.normal(size=n), rows, lower, upper)


def exact_bound(program, reduced):
    """Return, in rational arithmetic, the least cost @ x - sum(reduced * distance from the active bound) on the box."""
    exact, n = np.vectorize(Fraction, otypes=[object]), program.n
    sides = np.where(reduced > 0, program.lower, np.where(reduced < 0, program.upper, 0))
    slopes = exact(program.cost) - exact(reduced[:n]) - exact(reduced[n:]) @ exact(program.rows)
    ends = np.minimum(slopes * exact(program.lower[:n]), slopes * exact(program.upper[:n]))
    return exact(reduced) @ exact(sides) + ends.sum()


@pytest.mark.parametrize("kind", KINDS)
def test_bound_and_reduced_costs_hold_exactly(kind):
    checked = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        program = random_program(rng, kind, 20, boxed=True)
        lp = program.load()
        if lp.solve(rng.choice([INF, -3 * rng.random()])) != "infeasible":
            assert 0 <= exact_bound(program, lp.reduced) - Fraction(lp.simplex.bound) < 1e-9
            checked += 1
    assert checked >= 10


@pytest.mark.parametrize("upper", [5, 1e15, INF])
def test_bound_is_tight_and_active_rows_hold(upper):
    program, rng = polytope(100), np.random.default_rng(0)
    program.upper[:100] = upper
    lp = program.load()
    for cost in rng.normal(size=(100, 100)):
        lp.set_cost(cost)
        assert lp.solve() == "solved"
        x, active = lp.value[:100], lp.state[100:] != BASIC
        assert abs(cost @ x - lp.simplex.bound) <= 1e-12 * (abs(cost) @ x)
        assert (abs(program.rows @ x - program.upper[100:]) <= 2e-15 * (abs(program.rows) @ x))[active].all()


def test_cutoff_stops_early_with_a_valid_bound():
    program = polytope(60)
    root = oracle(program)
    pivots = []
    for share in (0.2, 2):
        lp = polytope(60).load()
        lp.solve()
        program.upper[:60] = 0.05
        for j in range(60):
            lp.set_bounds(j, 0, 0.05)
        least = oracle(program)
        cutoff = root + share * (least - root)
        assert lp.solve(cutoff) == ("cut_off" if share < 1 else "solved")
        assert min(cutoff, least - 1e-9) <= lp.simplex.bound <= least + 1e-12
        pivots.append(lp.simplex.pivots)
    assert pivots[0] < pivots[1]


def test_an_optimal_basis_needs_no_pivot():
    program = polytope(60)
    lp = program.load()
    lp.solve()
    states = lp.state
    for change in (0.05, 5):
        lp.set_cost(program.cost + change * np.sin(np.arange(60)))
        lp.solve()
        assert (lp.state != states).any()
        pivots = lp.simplex.pivots
        lp.set_cost(program.cost)
        lp.set_basis(states)
        check(program, lp, lp.solve())
        assert lp.simplex.pivots == pivots


def test_solves_are_repeatable():
    first, second = polytope(40).load(), polytope(40).load()
    assert first.solve() == second.solve() == "solved"
    assert (first.value == second.value).all() and first.simplex.bound == second.simplex.bound


@pytest.mark.parametrize("factorises", [False, True])
def test_an_expired_clock_stops_with_a_valid_bound(factorises):
    program = polytope(300)
    lp = program.load(clock=Clock(0))
    if factorises:
        lp.set_basis(np.repeat([0, 1, 2], 150))
    assert lp.solve() == "stopped"
    assert lp.simplex.bound <= oracle(program)


def test_no_columns_or_no_rows():
    lp = DenseLP(0)
    assert lp.solve() == "solved" and lp.simplex.bound == 0
    lp.add_row([], -1, 1)
    assert lp.solve() == "solved"
    lp.add_row([], 1e-20, 1)
    assert lp.solve() == "infeasible"
    lp = DenseLP(2)
    lp.set_cost([0, -1])
    assert lp.solve() == "unbounded" and list(lp.ray) == [0, 1]
    lp.set_bounds(1, -INF, 3)
    assert lp.solve() == "solved" and lp.simplex.bound == pytest.approx(-3, abs=1e-14)


@pytest.mark.parametrize("v", [0, 12])
@pytest.mark.parametrize("bounds", [(1, 0.5), (INF, INF), (-INF, -INF)])
def test_an_empty_range_is_infeasible_until_it_is_mended(v, bounds):
    program = polytope(10)
    lp = program.load()
    lp.solve()
    lp.set_bounds(v, *bounds)
    assert lp.solve() == lp.solve() == "infeasible"
    lp.set_bounds(v, program.lower[v], program.upper[v])
    check(program, lp, lp.solve())


def test_a_tolerance_forgives_a_violation():
    lp = DenseLP(1)
    lp.set_bounds(0, 0, 1)
    v = lp.add_row([1], 1 + 1e-7, INF)
    assert lp.solve() == "infeasible"
    lp.set_tolerance(v, 1e-6)
    lp.set_basis([2, 0])
    assert lp.solve() == "solved"
    lp.set_scale(v, 1)
    assert lp.solve() == "infeasible"


@pytest.mark.parametrize("poison", [np.nan, INF])
def test_data_that_are_not_finite_fail_and_leave_no_trace(poison):
    for seed in range(20):
        program = polytope(20, seed)
        lp = program.load()
        lp.solve()
        spoilt = np.where(np.arange(20) == seed, poison, program.cost)
        lp.set_cost(spoilt)
        assert lp.solve() == "failed"
        lp.set_cost(program.cost)
        v = lp.add_row(spoilt, 1, 2)
        assert lp.solve() == "failed" and lp.simplex.bound == -INF
        lp.remove_rows(v)
        check(program, lp, lp.solve())


def test_ratio_with_an_endless_edge_or_a_constant_value():
    lp = DenseLP(2)
    lp.set_bounds(0, 0, INF)
    lp.set_bounds(1, 0, INF)
    assert lp.solve_ratio([1, 3], 2, [1, 1], 1)[0] == "unbounded"
    assert list(lp.ray) == [1, 0]
    assert lp.solve_ratio([0.1, 0.7], 0.3, [0.3, 2.1], 0.9) == ("solved", pytest.approx(1 / 3))


def test_the_wrapper_checks_its_arguments():
    lp = DenseLP(2)
    with pytest.raises(ValueError, match="Expected 2 entries"):
        lp.set_cost([1])
    with pytest.raises(IndexError, match="outside"):
        lp.set_bounds(2, 0, 1)
