"""The dense simplex method on programs that are hard for floating point."""

import numpy as np
import pytest
from support.linear_programs import INF, Program, check, random_bounds

from globopt._core.lp.handle import DenseLP


def nearly_parallel_case(seed):
    """Tangent cuts to a paraboloid, which crowd around its minimum until they differ by round-off."""
    rng = np.random.default_rng(seed)
    n, width = rng.integers(1, 5), rng.choice([3, 1e3])
    centre, curvature = rng.uniform(-1, 1, n), 10 ** rng.uniform(-2, 2, n)
    lp = DenseLP(n + 1)
    for j in range(n):
        lp.set_bounds(j, -width, width)
        lp.set_scale(j, 2 * width)
    lp.set_scale(n, curvature.sum() * width ** rng.integers(3))
    lp.set_cost(np.eye(n + 1)[n])
    x, tolerance = np.zeros(n), rng.choice([0, 1e-13, 1e-10])
    for _ in range(150):
        height, slope = 1 + curvature @ (x - centre) ** 2, 2 * curvature * (x - centre)
        lp.set_tolerance(lp.add_row(np.append(-slope, 1), height - slope @ x, INF), tolerance)
        assert lp.solve() == "solved"
        x = lp.value[:n]
        assert lp.value[n] - lp.simplex.bound <= 1e-11 * (1 + abs(lp.value[n]) + width * curvature.sum())
    assert 1 - 1e-3 < lp.simplex.bound <= 1 + 1e-13


def ill_conditioned_case(seed):
    """The best uniform fit by monomials, whose optimum is known to lie between 0 and the noise."""
    rng = np.random.default_rng(seed)
    n, points, noise = rng.integers(2, 16), rng.uniform(0, 1, 60), 10 ** rng.uniform(-9, -1)
    powers, width = np.vander(points, n), rng.choice([10, 1e4, INF])
    target = powers @ rng.uniform(-1, 1, n) + rng.uniform(-noise, noise, 60)
    rows = np.column_stack([np.vstack([powers, -powers]), np.ones(120)])
    lower = np.concatenate([np.full(n, -width), [0], target, -target])
    lp = Program(np.eye(n + 1)[n], rows, lower, np.append(np.full(n, width), np.full(121, INF))).load()
    assert lp.solve() == "solved"
    x = lp.value[: n + 1]
    assert -1e-9 <= lp.simplex.bound <= noise
    assert abs(powers @ x[:n] - target).max() <= lp.simplex.bound + 1e-9 * (1 + abs(x).sum())


def mixed_entries_case(seed):
    """Entries of very different sizes that no scaling evens out, around a point known to be feasible."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 30, 2)
    rows = rng.normal(size=(m, n)) * 10 ** rng.uniform(-9, 0, (m, n)) * (rng.random((m, n)) < rng.uniform(0.1, 1))
    point, cost = rng.normal(size=n), rng.normal(size=n) * 10 ** rng.uniform(-9, 0, n)
    columns = random_bounds(rng, "dense", point, rng.choice([0, 0.3]))
    program = Program(cost, rows, *np.hstack([columns, random_bounds(rng, "degenerate", rows @ point, 0.3)]))
    lp = program.load()
    outcome = lp.solve()
    assert outcome in ("solved", "unbounded")
    x = lp.value[:n]
    values = np.append(x, rows @ x)
    assert np.maximum(program.lower - values, values - program.upper).max() <= 1e-8 * (1 + abs(x).sum())
    if outcome == "solved":
        sensitivity = abs(lp.reduced[n:]) @ abs(rows) @ (2 + abs(x))
        assert cost @ x - 1e-9 * (1 + abs(x).sum()) - 1e-13 * sensitivity <= lp.simplex.bound
        assert lp.simplex.bound <= cost @ point + 1e-9


def products_case(seed):
    """Branching on McCormick's relaxation of a quadratic over a box: short rows, and very degenerate."""
    rng = np.random.default_rng(seed)
    size = rng.integers(4, 13)
    first, second = np.triu_indices(size, 1)
    n, unit = size + len(first), np.eye(size + len(first))

    def envelope(low, high):
        corners = [(low, low), (high, high), (low, high), (high, low)]
        rows = [unit[size:] - a[first, None] * unit[second] - b[second, None] * unit[first] for a, b in corners]
        sides = np.concatenate([-a[first] * b[second] for a, b in corners])
        is_under = np.arange(len(sides)) < len(sides) // 2
        lower = np.concatenate([low, np.full(len(first), -INF), np.where(is_under, sides, -INF)])
        upper = np.concatenate([high, np.full(len(first), INF), np.where(is_under, INF, sides)])
        return Program(cost, np.vstack(rows), lower, upper)

    cost, low, high = rng.integers(-3, 4, n) * 1.0, np.zeros(size), np.ones(size)
    program = envelope(low, high)
    lp = program.load()
    for _ in range(6):
        check(program, lp, lp.solve())
        j = rng.integers(size)
        (low if rng.random() < 0.5 else high)[j] = low[j] + (high[j] - low[j]) * rng.choice([0, 1e-7, 0.3, 0.5, 1])
        parent, program = program, envelope(low, high)
        lp.set_bounds(j, low[j], high[j])
        for v in n + np.flatnonzero((program.rows != parent.rows).any(axis=1)):
            lp.replace_row(v, program.rows[v - n], program.lower[v], program.upper[v])
        for v in range(n, len(program.lower)):
            lp.set_bounds(v, program.lower[v], program.upper[v])


@pytest.mark.parametrize(
    ("case", "count"),
    [(nearly_parallel_case, 40), (ill_conditioned_case, 200), (mixed_entries_case, 500), (products_case, 20)],
)
def test_hard_programs(case, count):
    for seed in range(count):
        case(seed)


def test_beale_does_not_cycle():
    rows = np.array([[1 / 4, -60, -1 / 25, 9], [1 / 2, -90, -1 / 50, 3], [0, 0, 1, 0]])
    lower, upper = np.array([0, 0, 0, 0, -INF, -INF, -INF]), np.array([INF, INF, INF, INF, 0, 0, 1])
    lp = Program(np.array([-3 / 4, 150, -1 / 50, 6]), rows, lower, upper).load()
    assert lp.solve() == "solved"
    assert lp.simplex.bound == pytest.approx(-1 / 20, abs=1e-14)
    assert lp.simplex.pivots < 10


@pytest.mark.parametrize("seed", range(6))
def test_assignment_with_many_ties(seed):
    rng, size = np.random.default_rng(seed), 20
    rows = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    lower = np.append(np.zeros(size**2), np.ones(2 * size))
    upper = np.append(np.full(size**2, INF if seed % 2 else 1), np.ones(2 * size))
    program = Program(np.zeros(size**2), rows, lower, upper)
    lp = program.load()
    for _ in range(4):
        check(program, lp, lp.solve())
        program.cost = rng.integers(0, 4, size**2) * 1.0
        lp.set_cost(program.cost)


@pytest.mark.parametrize("last_places", range(1, 40, 4))
def test_a_slope_within_round_off_is_paid_for_from_a_far_vertex(last_places):
    lp = DenseLP(2)
    for j in range(2):
        lp.set_bounds(j, -INF, INF)
    lp.add_row([1, -1], 0, 0)
    lp.add_row([1, 0], -INF, 1e15)
    lp.add_row([1, 0], 0, INF)
    for cost in ([-1, 0], [1 + last_places * 2.0**-52, -1]):
        lp.set_cost(cost)
        assert lp.solve() == "solved"
    assert -100 < lp.simplex.bound <= 0  # the origin is feasible
