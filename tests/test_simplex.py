"""The dense simplex method against HiGHS, on seeded random programs."""

from dataclasses import dataclass

import highspy
import numpy as np
import pytest

from globopt._core.dense_lp import DenseLP

INF = np.inf
BASIC, AT_LOWER, AT_UPPER = 0, 1, 2
KINDS = ["dense", "degenerate", "sparse", "one_cost", "dependent", "loose"]


@dataclass
class Program:
    """Bounds are over the columns and then the rows."""

    cost: np.ndarray
    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @property
    def n(self):
        return len(self.cost)

    def load(self, units=None, scales=None, clock=None):
        """Return the program with variable v multiplied by units[v]. Rows beyond `scales` derive theirs."""
        n = self.n
        units = np.ones(len(self.lower)) if units is None else units
        scales = units[:n] if scales is None else scales
        lp = DenseLP(n, clock)
        for j in range(n):
            lp.set_bounds(j, self.lower[j] * units[j], self.upper[j] * units[j])
            lp.set_scale(j, scales[j])
        for v, row in enumerate(self.rows, n):
            scale = scales[v] if v < len(scales) else 0
            lp.add_row(row * units[v] / units[:n], self.lower[v] * units[v], self.upper[v] * units[v], scale)
        lp.set_cost(self.cost / units[:n])
        return lp


HIGHS = highspy.Highs()
for option, setting in [("output_flag", False), ("presolve", "off")]:
    HIGHS.setOptionValue(option, setting)
for option in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
    HIGHS.setOptionValue(option, 1e-9)


def oracle(program):
    """Return the least value: inf if infeasible, -inf if unbounded, and None if HiGHS cannot tell."""
    n, (i, j) = program.n, np.nonzero(program.rows)
    HIGHS.clearModel()
    HIGHS.addVars(n, program.lower[:n], program.upper[:n])
    HIGHS.changeColsCost(n, np.arange(n), program.cost)
    starts = np.searchsorted(i, np.arange(len(program.rows)))
    HIGHS.addRows(len(starts), program.lower[n:], program.upper[n:], len(j), starts, j, program.rows[i, j])
    HIGHS.run()
    status = highspy.HighsModelStatus
    values = {status.kOptimal: HIGHS.getObjectiveValue(), status.kInfeasible: INF, status.kUnbounded: -INF}
    return values.get(HIGHS.getModelStatus())


def random_rows(rng, kind, m, n):
    if kind in ("dense", "loose"):
        return rng.normal(size=(m, n))
    rows = rng.integers(-2, 3, (m, n)) * (1.0 if kind == "degenerate" else rng.choice([1, 0.1, 1 / 3], (m, n)))
    if kind in ("sparse", "one_cost"):
        rows *= rng.random((m, n)) < rng.choice([3 / n, 3 / n, 3 / n, 0.7], (m, 1))
    if kind == "dependent" and m > 2:
        rows[m // 2 :] = rng.integers(-1, 2, (m - m // 2, m // 2)) @ rows[: m // 2]
    return rows


def random_bounds(rng, kind, centre, open_share):
    size = len(centre)
    gaps = rng.random((2, size)) * 2 if kind in ("dense", "loose") else rng.integers(0, 3, (2, size)) * 1.0
    gaps[rng.random((2, size)) < open_share] = INF
    gaps[:, rng.random(size) < 0.05] = 0
    if kind == "loose":
        centre = centre + rng.normal(size=size)
    return centre - gaps[0], centre + gaps[1]


def random_cost(rng, kind, n):
    if kind == "one_cost":
        return np.eye(n)[rng.integers(n)]
    return rng.normal(size=n) if kind in ("dense", "loose") else rng.integers(-2, 3, n) * 1.0


def random_program(rng, kind, largest=30, boxed=False):
    n, m = rng.integers(1, largest), rng.integers(0, largest)
    rows, point = random_rows(rng, kind, m, n), rng.integers(-1, 2, n) * 1.0
    columns = random_bounds(rng, kind, point, 0 if boxed else rng.choice([0, 0.3, 0.7, 1]))
    sides = random_bounds(rng, kind, rows @ point, rng.choice([0.1, 0.5]))
    return Program(random_cost(rng, kind, n), rows, *np.hstack([columns, sides]))


def check(program, lp, outcome, units=1.0, accuracy=1e-10):
    """Compare a result with HiGHS, and verify its point and its ray."""
    least, n = oracle(program), program.n
    assert outcome in ("solved", "infeasible", "unbounded")
    if least is not None:
        assert outcome == {INF: "infeasible", -INF: "unbounded"}.get(least, "solved")
    if outcome == "infeasible":
        assert lp.simplex.bound == INF
        return
    x = (lp.value / units)[:n]
    values, size = np.append(x, program.rows @ x), 1 + abs(x).sum()
    assert abs(values - lp.value / units).max() <= accuracy * size
    assert np.maximum(program.lower - values, values - program.upper).max() <= accuracy * size
    if outcome == "unbounded":
        ray = (lp.ray / units)[:n]
        moves = np.append(ray, program.rows @ ray) / abs(ray).sum()
        assert program.cost @ ray < 0
        assert (moves[program.upper < INF] < 1e-11).all() and (moves[program.lower > -INF] > -1e-11).all()
        assert lp.simplex.bound == -INF
        return
    assert abs(program.cost @ x - lp.simplex.bound) <= accuracy * size
    assert least is None or abs(lp.simplex.bound - least) <= (1e-8 + accuracy) * size
    assert (lp.state[lp.reduced > 0] == AT_LOWER).all() and (lp.state[lp.reduced < 0] == AT_UPPER).all()
    assert (lp.state == BASIC).sum() == len(program.rows)


def cold_case(kind, seed, largest=30):
    program = random_program(np.random.default_rng(seed), kind, largest)
    lp = program.load()
    outcome = lp.solve()
    check(program, lp, outcome)
    return outcome


def units_case(kind, seed, largest=30):
    rng = np.random.default_rng(seed)
    program = random_program(rng, kind, largest)
    units = 10 ** rng.uniform(-13, 11, len(program.lower))
    lp = program.load(units, units if seed % 2 else None)
    check(program, lp, lp.solve(), units)


def wrong_scales_case(kind, seed, largest=30):
    rng = np.random.default_rng(seed)
    program = random_program(rng, kind, largest)
    scales = np.where(rng.random(len(program.lower)) < 0.2, 1e6, 1.0)
    lp = program.load(scales=scales if seed % 2 else scales[: program.n])
    check(program, lp, lp.solve(), accuracy=1e-4)


def warm_case(kind, seed, largest=30):
    rng = np.random.default_rng(seed)
    program = random_program(rng, kind, largest)
    lp, n = program.load(), program.n
    saved, centre = lp.state, np.clip(0, program.lower[:n], program.upper[:n])
    for _ in range(12):
        for change in rng.integers(8, size=rng.integers(1, 4)):
            size = len(program.lower)
            row = random_rows(rng, kind, 1, n)[0]
            (low,), (high,) = random_bounds(rng, kind, np.array([row @ centre]), 0.4)
            if change == 0:
                program.cost = random_cost(rng, kind, n)
                lp.set_cost(program.cost)
            elif change == 1:
                v = rng.integers(size)
                middle = np.append(centre, program.rows @ centre)[[v]]
                (program.lower[v],), (program.upper[v],) = random_bounds(rng, kind, middle, 0.3)
                lp.set_bounds(v, program.lower[v], program.upper[v])
            elif change == 2:
                assert lp.add_row(row, low, high) == size
                program.rows = np.vstack([program.rows, row])
                program.lower, program.upper = np.append(program.lower, low), np.append(program.upper, high)
            elif change == 3 and size > n:
                v = rng.integers(n, size)
                program.rows[v - n], program.lower[v], program.upper[v] = row, low, high
                lp.replace_row(v, row, low, high)
            elif change == 4:
                first = rng.integers(n, size + 1)
                keep = rng.random(size - first) < rng.choice([0, 0.8, 0.8])
                lp.remove_rows(first, keep if keep.any() else None)
                kept = np.append(np.ones(first, bool), keep)
                program.rows = program.rows[kept[n:]]
                program.lower, program.upper = program.lower[kept], program.upper[kept]
            elif change == 5:
                lp.set_basis(np.resize(saved, size) if rng.random() < 0.7 else rng.integers(4, size=size))
            elif change == 6:
                saved = lp.state
                lp.set_scale(rng.integers(size), rng.uniform(0.2, 2))
            elif change == 7:
                lp.solve(rng.normal() * 5)
        outcome = lp.solve()
        check(program, lp, outcome)
        if outcome == "solved" and abs(lp.value).max() < 100:
            centre = np.round(lp.value[:n])
    assert all((lp.row(v) == row).all() for v, row in enumerate(program.rows, n))


def ratio_case(kind, seed, largest=30):
    rng = np.random.default_rng(seed)
    program = random_program(rng, kind, largest, boxed=True)
    n, top0, bottom = program.n, rng.normal(), random_cost(rng, kind, program.n)
    bottom0 = 0.5 - np.minimum(bottom * program.lower[:n], bottom * program.upper[:n]).sum()
    # Charnes and Cooper: y = t x, with t the reciprocal of the denominator.
    lines = np.vstack([np.eye(n), program.rows])
    above = np.column_stack([lines, -program.lower])[program.lower > -INF]
    below = np.column_stack([-lines, program.upper])[program.upper < INF]
    rows = np.vstack([above, below, np.append(bottom, bottom0)])
    lower = np.concatenate([np.full(n, -INF), np.zeros(len(rows)), [1]])
    least = oracle(Program(np.append(program.cost, top0), rows, lower, np.append(np.full(n + len(rows), INF), 1)))
    lp = program.load()
    outcome, ratio = lp.solve_ratio(program.cost, top0, bottom, bottom0)
    if least is not None:
        assert outcome == ("infeasible" if least == INF else "solved")
        assert ratio == pytest.approx(least, abs=1e-7)
    if outcome == "solved":
        x = lp.value[:n]
        assert ratio == pytest.approx((program.cost @ x + top0) / (bottom @ x + bottom0), abs=1e-12)
        assert abs(lp.simplex.bound) < 1e-10 * (1 + abs(ratio)) * n


@pytest.mark.parametrize("kind", KINDS)
def test_cold_solves(kind):
    assert {cold_case(kind, seed) for seed in range(250)} >= {"solved", "unbounded"}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("case", "count"), [(units_case, 100), (wrong_scales_case, 100), (warm_case, 25), (ratio_case, 50)]
)
def test_agrees_with_highs(case, count, kind):
    for seed in range(count):
        case(kind, seed)
