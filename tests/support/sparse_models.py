"""Seeded linear programs with a few nonconvex terms, for globopt in awkward units and for SCIP in plain ones."""

from dataclasses import dataclass, replace

import numpy as np
import pyscipopt
import scipy.sparse as sp

import globopt as go

SHAPES = ("capacity", "transport", "network", "random")
GOALS = ("powers", "forms", "ratio", "scale_ratio", "budget", "product", "epigraph", "quadratic", "kinks", "cone")


@dataclass
class Instance:
    """Rows ``lower <= matrix @ x <= upper`` with ``0 <= x <= top``. The first k variables are the nonconvex ones."""

    matrix: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    top: np.ndarray
    cost: np.ndarray
    k: int
    seed: int = 0
    goal: str = "powers"
    is_scaled: bool = False

    def formulas(self, x, dot, absolute, fresh):
        """The objective and the other constraints. `fresh` makes a free variable."""
        rng, k, n = np.random.default_rng([self.seed, 1]), self.k, len(self.cost)
        factors, power = rng.uniform(1, 6, k), rng.choice([0.5, 0.7, 0.9])
        forms = rng.uniform(0, 1, (k, n)) * (rng.uniform(size=(k, n)) < 0.4) + np.eye(k, n, k)
        linear, other = dot(self.cost, x), dot(forms[0], x) + 1
        powers = [factors[j] * x[j] ** power for j in range(k)]
        match self.goal:
            case "powers":
                return linear + sum(powers), []
            case "forms":
                return linear + sum(factors[j] * (dot(forms[j], x) + j) ** power for j in range(k)), []
            case "ratio":
                return (linear + 5) / other, []
            case "scale_ratio":
                return (linear + sum(powers) + 5) / other, []
            case "budget":
                return linear, [sum(powers) <= rng.uniform(0.3, 0.9) * factors @ self.top[:k].clip(0, 10) ** power]
            case "product":
                return (linear + 1) * (x[0] + 1) + x[1] * x[k - 1], []
            case "epigraph":
                costs = [fresh() for _ in range(k)]
                return linear + sum(costs), [cost >= term for cost, term in zip(costs, powers, strict=True)]
            case "quadratic":
                return linear + sum(powers) + 0.1 * sum(x[j] ** 2 for j in range(k, n)), []
            case "kinks":
                return linear + sum(powers) + 0.5 * sum(absolute(x[j] - 1) for j in range(k, n)), []
            case "cone":
                return linear + sum(powers), [sum(x[j] ** 2 for j in range(k, n)) <= rng.uniform(1, 8) * n]

    def plain(self):
        return replace(self, is_scaled=False)

    def problem(self):
        """The problem, and the factor by which its objective is the plain one."""
        rng, (m, n) = np.random.default_rng([self.seed, 2]), self.matrix.shape
        units, by_row, worth = (10.0 ** (rng.uniform(-4, 4, size) * self.is_scaled) for size in (n, m, ()))
        u = go.Variable(n, lb=0, ub=self.top * units)
        objective, rows = self.formulas(u / units, lambda a, x: a @ x, abs, go.Variable)
        matrix, is_equation = sp.csr_array(self.matrix * by_row[:, None] / units), self.lower == self.upper
        lower, upper = self.lower * by_row, self.upper * by_row
        if is_equation.any():
            rows.append(matrix[is_equation] @ u == lower[is_equation])
        if not is_equation.all():
            rows += [matrix[~is_equation] @ u >= lower[~is_equation], matrix[~is_equation] @ u <= upper[~is_equation]]
        return go.Problem(worth * objective, rows), worth

    def by_scip(self):
        """SCIP's status and value, or None if it fails."""
        model = pyscipopt.Model()
        model.hideOutput()
        model.setParams({"limits/nodes": 20_000, "limits/gap": 1e-6, "numerics/feastol": 1e-8, "nlp/disable": True})
        x = [model.addVar(ub=None if top == np.inf else top) for top in self.top]

        def dot(a, x):
            return pyscipopt.quicksum(a[j] * x[j] for j in np.flatnonzero(a))

        def named(a, x):
            model.addCons((variable := model.addVar(lb=None)) == dot(a, x))
            return variable

        for row, lower, upper in zip(self.matrix, self.lower, self.upper, strict=True):
            for side in [dot(row, x) >= lower] * bool(lower > -np.inf) + [dot(row, x) <= upper] * bool(upper < np.inf):
                model.addCons(side)
        objective, rows = self.formulas(x, named, abs, lambda: model.addVar(lb=None))
        for row in [*rows, (height := model.addVar(lb=None)) >= objective]:
            model.addCons(row)
        model.setObjective(height)
        try:
            model.optimize()
        except Exception:  # it has no class of its own for an error in its LP solver
            return None
        status = model.getStatus().replace("gaplimit", "optimal")
        return (status, model.getPrimalbound()) if status in ("optimal", "infeasible") else None


def instance(seed, size=None):
    """Every other seed has small whole numbers and repeated rows, and every third has mixed units."""
    rng = np.random.default_rng(seed)
    k, size, is_degenerate = int(rng.integers(2, 5)), size or int(rng.integers(3, 9)), seed % 2

    def numbers(lo, hi, shape=None):
        drawn = rng.uniform(lo, hi, shape)
        return np.ceil(drawn) if is_degenerate else drawn

    matrix, lower, upper, top, cost = globals()[f"_{SHAPES[rng.integers(len(SHAPES))]}"](rng, numbers, k, size)
    if is_degenerate:
        rows = np.append(np.arange(len(matrix)), rng.integers(len(matrix), size=rng.integers(3)))
        matrix, lower, upper = matrix[rows], lower[rows], upper[rows]
    return Instance(matrix, lower, upper, top, cost, k, seed, GOALS[rng.integers(len(GOALS))], seed % 3 == 0)


def _capacity(rng, numbers, k, hours):
    """Each plant's output is within its capacity, and the outputs meet a load."""
    shares = sp.block_diag(numbers(0.2, 1, (k, hours, 1))).toarray()
    balance = np.hstack([np.zeros((hours, k)), np.tile(np.eye(hours), k)])
    load = numbers(1, 6, hours)
    matrix = np.vstack([np.hstack([-shares, np.eye(k * hours)]), balance])
    lower, upper = np.append(np.full(k * hours, -np.inf), load), np.append(np.zeros(k * hours), load)
    top = np.append(numbers(2, 10, k), np.full(k * hours, np.inf))
    return matrix, lower, upper, top, np.append(np.zeros(k), numbers(0, 2, k).repeat(hours))


def _transport(rng, numbers, k, customers):
    demand, capped = numbers(0.3, 3, customers), rng.uniform() < 0.5
    made = np.hstack([-np.eye(k), np.kron(np.eye(k), np.ones(customers))])
    matrix = np.vstack([made, np.hstack([np.zeros((customers, k)), np.tile(np.eye(customers), k)])])
    lower = np.append(np.full(k, rng.choice([0, -np.inf])), demand)
    upper = np.append(np.zeros(k), demand * rng.choice([1, 1.5]))
    top = np.append(np.full(k, rng.choice([0.45, 0.8, np.inf]) * demand.sum()), numbers(0.6, 3, k * customers))
    top[k:] = top[k:] if capped else np.inf
    return matrix, lower, upper, top, np.append(np.zeros(k), numbers(0, 4, k * customers))


def _network(rng, numbers, k, towns):
    """A ring with chords. The first arcs are the nonconvex ones, and only some arcs have a capacity."""
    tails = np.append(rng.integers(towns, size=k + towns), np.arange(towns))
    heads = (tails + np.append(rng.integers(1, towns, size=k + towns), np.ones(towns, dtype=int))) % towns
    matrix = np.eye(towns)[tails].T - np.eye(towns)[heads].T
    flows = numbers(0, 3, len(tails)) * (rng.uniform(size=len(tails)) < 0.6)
    top = np.where(rng.uniform(size=len(tails)) < 0.5, flows + numbers(0, 3, len(tails)), np.inf)
    top[:k] = flows[:k] + 5
    return matrix, matrix @ flows, matrix @ flows, top, np.append(np.zeros(k), numbers(0.5, 4, len(tails) - k))


def _random(rng, numbers, k, m):
    n = k + 2 * m
    matrix = numbers(-3, 3, (m, n)) * (rng.uniform(size=(m, n)) < 0.4) + np.eye(m, n, k) * 4
    levels, kinds = matrix @ numbers(0, 3, n), rng.integers(3, size=m)
    lower = np.where(kinds == 0, -np.inf, levels - (kinds == 1) * numbers(0, 2, m))
    return matrix, lower, np.where(kinds == 1, np.inf, levels), numbers(3, 8, n), numbers(0, 3, n)
