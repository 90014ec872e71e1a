"""Seeded random linear programs, and HiGHS as their oracle."""

from dataclasses import dataclass

import highspy
import numpy as np

from globopt._core.lp.handle import DenseLP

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
