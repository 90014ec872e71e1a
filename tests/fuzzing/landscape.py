"""The hunt for good feasible points of a case: dense sampling, a restoration by Newton steps, and a polish."""

import warnings

import numpy as np
from scipy.optimize import minimize

from fuzzing.formulas import Formulas

_SAMPLES, _RESTORED = 1500, 24
_HUGE = 1e5
_ON_POLE = 1e-13  # of a denominator's size: round-off decides its sign, so the point refutes nothing
_ON_EQUALITY = 1e-14  # of a row's size. An inequality must hold exactly.


class Landscape:
    """``x`` and ``cost`` are the best point that is known to be feasible. Use it with NumPy's warnings off."""

    def __init__(self, case):
        self.case, self.formulas, self.rng = case, Formulas(case), np.random.default_rng(0)
        self.x, self.cost = None, np.inf
        self.pole = None  # a feasible point where a denominator is exactly zero
        units, centre = case.data.get("units", 1.0), case.data.get("offset", 0.0) * case.data.get("units", 1.0)
        # Points are drawn as if huge bounds were none.
        self._lb, self._ub = lb, ub = [
            np.where(np.abs(end - centre) < _HUGE * units, end, sign * np.inf)
            for sign, end in ((-1, case.lb), (1, case.ub))
        ]
        self.unit = np.where(np.isfinite(ub - lb) & (ub > lb), ub - lb, 4 * units)
        self._low = np.where(np.isfinite(lb), lb, np.where(np.isfinite(ub), ub - self.unit, centre - self.unit / 2))
        self._points = self._sample()
        self._values = self.formulas(self._points)
        self.row_size = self._typical(np.maximum(self._values.sides, np.abs(self._values.excess)))
        self.cost_size = float(self._typical(np.abs(self._values.cost[:, None]))[0])
        self.denominator_size = self._typical(np.abs(self._values.denominators))

    @property
    def relaxation(self):
        """The landscape in which no variable need be whole."""
        return self

    @staticmethod
    def _typical(magnitudes):
        ordered = np.sort(np.where(np.isfinite(magnitudes[:200]), magnitudes[:200], 0.0), axis=0)
        return np.where(ordered[150] > 0, ordered[150], np.where(ordered[-1] > 0, ordered[-1], 1.0))

    def _sample(self):
        shape, rng = (_SAMPLES, self.case.n), self.rng
        share = rng.uniform(-0.15, 1.15, shape)  # clipped, so that faces and corners are hit
        share[1::4] = np.round(share[1::4] * 12) / 12
        if not np.isfinite(self._ub - self._lb).all():
            far = rng.normal(size=shape) * 10 ** rng.uniform(0, 3, (_SAMPLES, 1))
            share[500:] += (far * np.isinf(self._ub - self._lb) * (rng.random(shape) < 0.7))[500:]
        return self.clip(self._low + share * self.unit)

    def clip(self, points):
        return np.clip(points, self.case.lb, self.case.ub)

    def misses(self, values):
        """By how much each row fails, beside its size; at most 0 where it holds."""
        excess = values.excess / self.row_size
        return np.where(np.isfinite(excess), np.where(values.equality, np.abs(excess) - _ON_EQUALITY, excess), np.inf)

    def offer(self, points, values=None):
        values = values or self.formulas(points)
        feasible = (self.misses(values) <= 0).all(axis=1)
        poles = (values.denominators == 0).any(axis=1)
        if (feasible & poles).any():
            self.pole = points[np.argmax(feasible & poles)]
        costs = np.where(feasible & self._is_off_poles(values) & np.isfinite(values.cost), values.cost, np.inf)
        best = np.argmin(costs)
        if costs[best] < self.cost and self._is_on_equalities(points[best]):
            self.x, self.cost = points[best], float(costs[best])
        return costs

    def _is_off_poles(self, values, margin=_ON_POLE):
        return (np.abs(values.denominators) > margin * self.denominator_size).all(axis=1)

    def _is_on_equalities(self, x):
        """A small miss is not enough: ``y**2 == 0`` misses by 1e-16 at a distance of 1e-8."""
        if not self._values.equality.any():
            return True
        excess = self.blur(x, 1e-12).excess[:, self._values.equality]
        return bool((np.abs(excess[0]) <= np.abs(excess - excess[0]).max(axis=0)).all())

    def explore(self):
        costs = self.offer(self._points, self._values)
        if self.case.witness is not None:
            self.offer(self.clip(self.case.witness[None]))
        if np.isfinite(costs).sum() < 100:
            nearest = np.argsort(self.misses(self._values).max(axis=1, initial=0.0))[: _RESTORED // 2]
            self.restore(np.vstack([self._points[nearest], self._points[: _RESTORED // 2]]))
        if self.x is not None:
            self.polish(self.x)
            self.polish(self.x)  # SLSQP can stop far short of a minimum, and gets on after a restart

    def slopes(self, points):
        """The cost and the scaled rows, as (points, 1 + rows), and their differences per unit of each variable."""
        count, n = points.shape
        step = np.where(points + 1e-7 * self.unit <= self.case.ub, 1e-7, -1e-7)
        moved = np.repeat(points[:, None], n + 1, axis=1)
        moved[:, 1:] += np.eye(n) * (step * self.unit)[:, None]
        values = self.formulas(moved.reshape(-1, n))
        table = np.column_stack([values.cost / self.cost_size, values.excess / self.row_size]).reshape(count, n + 1, -1)
        slopes = (table[:, 1:] - table[:, :1]) / step[:, :, None]
        return table[:, 0], np.where(np.isfinite(slopes), slopes, 0.0).transpose(0, 2, 1)

    def restore(self, points, steps=7):
        """Move the points onto the rows that they miss, offer them, and return them."""
        points, equality = self.clip(np.atleast_2d(points)), self._values.equality
        held, free = equality, np.ones(points.shape) * (self.case.lb < self.case.ub)
        for _ in range(steps):
            if np.isfinite(self.offer(points)).all() or not len(equality):
                return points
            table, slopes = self.slopes(points)
            excess = np.clip(np.where(np.isnan(table[:, 1:]), 0.0, table[:, 1:]), -1e9, 1e9)
            held = held | (excess > 0)
            target = np.where(equality, excess, np.maximum(excess + 1e-11, 0.0)) * held
            rows = np.clip(slopes[:, 1:], -1e9, 1e9) * held[:, :, None] * free[:, None]
            moved = points - (np.linalg.pinv(rows, rcond=1e-7) @ target[:, :, None])[:, :, 0] * self.unit
            points = self.clip(moved)
            free = free * (points == moved)
        self.offer(points)
        return points

    def polish(self, start):
        equality, memo = self._values.equality, {}

        def at(z):
            if memo.get("z") != z.tobytes():
                table, slopes = self.slopes(self.clip(start + z * self.unit)[None])
                table = np.where(np.isfinite(table[0]), table[0], 1e9)
                memo.update(z=z.tobytes(), table=table, slopes=np.ascontiguousarray(slopes[0]))
            return memo["table"], memo["slopes"]

        constraints = [
            {"type": kind, "fun": lambda z, r=rows: -at(z)[0][1:][r], "jac": lambda z, r=rows: -at(z)[1][1:][r]}
            for kind, rows in (("eq", equality), ("ineq", ~equality))
            if rows.any() and (kind == "ineq" or rows.sum() <= self.case.n)
        ]
        reach = [np.clip((end - start) / self.unit, -1e4, 1e4) for end in (self.case.lb, self.case.ub)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            z = minimize(
                lambda z: (at(z)[0][0], at(z)[1][0].copy()),
                np.zeros(self.case.n),
                jac=True,
                method="SLSQP",
                bounds=list(zip(*reach, strict=True)),
                constraints=constraints,
                options={"maxiter": 12, "ftol": 1e-9},
            ).x
        if np.isfinite(z).all():
            self.restore(start + z * self.unit, steps=4)

    def search_near(self, x):
        """Offer a cloud of points around x, at every distance."""
        shape = (200, self.case.n)
        steps = self.rng.normal(size=shape) * (self.rng.random(shape) < 0.7) * 10 ** self.rng.uniform(-6, 0, (200, 1))
        self.offer(self.clip(x + steps * self.unit))

    def repels(self, pole, margin=_ON_POLE, signs=0.0):
        """Whether the feasible points around a pole, if there are any, grow worse as they close in on it. Only those
        count whose denominators do not go against the signs."""
        steps = self.rng.normal(size=(300, self.case.n)) * (self.rng.random((300, self.case.n)) < 0.7) * self.unit
        least = []
        for distance in (1e-4, 1e-7, 1e-10):
            values = self.formulas(self.clip(pole + distance * steps))
            usable = (self.misses(values) <= 0).all(axis=1) & self._is_off_poles(values, margin)
            usable &= (values.denominators * signs >= 0).all(axis=1)
            least.append(np.where(usable & ~np.isnan(values.cost), values.cost, np.inf).min())
        earlier = abs(least[1] - least[0]) if least[0] < np.inf else 0.0  # far out, no sample may meet an equation
        return least[2] == np.inf or least[2] - least[1] > 0.5 * earlier + 1e-6 * self.cost_size

    def undefined_points(self):
        """Yield (what vanishes, where) for the known points that rule out any status but ``undefined``."""
        if self.pole is not None and not self.repels(self.pole):
            yield "zero denominator", self.pole

    def blur(self, x, distance=1e-13):
        """The values at points that differ from x by little more than round-off."""
        steps = np.vstack([np.zeros(len(x)), np.eye(len(x)), -np.eye(len(x))])
        return self.formulas(x + distance * steps * np.maximum(np.abs(x), self.unit))

    def noise(self, x):
        """How much of the cost at x may be round-off."""
        costs = self.blur(x).cost
        return 1e-13 * self.cost_size + float(np.nanmax(np.abs(costs - costs[0]), initial=0.0))

    def violation(self, x):
        """The worst row at x, as a multiple of what the default tolerance and round-off allow."""
        values = self.blur(x)
        excess = np.where(values.equality, np.abs(values.excess[0]), values.excess[0])
        wobble = np.nanmax(np.abs(values.excess - values.excess[0]), axis=0, initial=0.0)
        allowed = 1e-7 * np.maximum(values.sides[0], np.minimum(1.0, 10 * self.row_size)) + 30 * wobble
        return float(np.max(np.where(np.isnan(excess), np.inf, excess / allowed), initial=0.0))
