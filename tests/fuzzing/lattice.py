"""The hunt for good points of a case with integers: every whole point of its window, and a landscape on the rest."""

import functools
from dataclasses import replace

import numpy as np

from fuzzing.landscape import Landscape

_TYPICAL = 200  # Landscape takes the sizes of things from this many leading samples
_PURE_POINTS, _MIXED_POINTS = 3000, 60  # the window is widened while it has fewer whole points
_MIXED_SAMPLES, _POLISHED, _POLES = 2500, 5, 6
_ROUND_OFF = 1e-14  # of a row's size: 0.1 + 0.2 <= 0.3 holds, and the log of 0.1 + 0.2 - 0.3 has no value
_NEAR_ORIGIN = 1e4  # farther out, doubles are too coarse to close in on a pole
_SNAP = 1e-9  # of a variable's unit: an indicator that is off allows exactly 0, which Newton steps only come near


class Lattice(Landscape):
    """Only whole points are offered. The other variables are sampled, restored and polished with the integers held."""

    def __init__(self, case):
        self.integer, self.is_pure = case.integer, bool(case.integer.all())
        self._least = np.where(case.integer, np.ceil(case.lb), case.lb)
        self._most = np.where(case.integer, np.floor(case.ub), case.ub)
        self._origin = case.data.get("offset", 0.0) * case.data.get("units", 1.0)
        self._poles, self._pit = [], None
        super().__init__(case)
        self._log_size = self._typical(np.abs(self._values.log_arguments))
        leading = self._points[:_TYPICAL]
        moved = self.formulas(np.where(self.integer, leading, leading[::-1]))
        sway = np.abs(moved.excess - self._values.excess[:_TYPICAL])
        self._is_whole_row = ~(sway > 0).any(axis=0)
        # A huge coefficient of an integer would hide a row's other terms from the Newton steps.
        self.row_size = np.where(self._is_whole_row, self.row_size, np.fmin(self.row_size, 100 * self._typical(sway)))

    @functools.cached_property
    def relaxation(self):
        return Landscape(replace(self.case, lb=self._least, ub=self._most, integer=None))

    def _whole_points(self):
        """Those of the window, and of as wide a margin as is cheap, since a disguise may have lifted bounds."""
        first, last = (self.clip(corner)[self.integer] for corner in self.case.window)
        least, most = self._least[self.integer], self._most[self.integer]
        for _ in range(20):
            wider = np.maximum(first - 1, least), np.minimum(last + 1, most)
            if np.prod(np.maximum(wider[1] - wider[0] + 1, 1)) > (_PURE_POINTS if self.is_pure else _MIXED_POINTS):
                break
            first, last = wider
        counts = np.maximum(last - first + 1, 1).astype(int)
        return first + np.indices(counts).reshape(len(counts), -1).T

    def _sample(self):
        scattered, whole = super()._sample(), self._whole_points()
        if not self.is_pure:
            whole = np.repeat(whole, max(8, _MIXED_SAMPLES // len(whole)), axis=0)
        points = scattered[self.rng.integers(500, size=len(whole))]
        points = np.where(self.rng.random(points.shape) < 0.25, self._origin, points)
        points[:, self.integer] = whole
        typical = points[self.rng.integers(len(points), size=_TYPICAL)]
        return self.clip(np.vstack([typical, points, scattered[-500:]]))

    def clip(self, points):
        points = np.where(np.abs(points - self._origin) < _SNAP * self.unit, self._origin, points)
        return np.clip(np.where(self.integer, np.round(points), points), self._least, self._most)

    def misses(self, values):
        slack = _ROUND_OFF * np.maximum(values.sides, np.minimum(self.row_size, 10.0))
        excess = np.where(values.equality, np.abs(values.excess), values.excess)
        forgiving = np.where(np.isfinite(excess), (excess - slack) / self.row_size, np.inf)
        return np.where(self._is_whole_row, forgiving, super().misses(values))

    def _is_on_equalities(self, x):
        return self._is_whole_row[self._values.equality].all() or super()._is_on_equalities(x)

    def _is_off_poles(self, values):
        return super()._is_off_poles(values) & (values.log_arguments > _ROUND_OFF * self._log_size).all(axis=1)

    def offer(self, points, values=None):
        if (self._least > self._most).any():
            return np.full(len(points), np.inf)
        values = values or self.formulas(points)
        feasible, on_pole = (self.misses(values) <= 0).all(axis=1), (values.denominators == 0).any(axis=1)
        if not self._poles and (feasible & on_pole).any():
            self._poles = list(self.rng.permutation(np.unique(points[feasible & on_pole], axis=0)))
        pits = feasible & ~on_pole & (values.cost == -np.inf) & (values.log_arguments == 0).any(axis=1)
        if pits.any():
            self._pit = points[np.argmax(pits)]
        return super().offer(points, values)

    def explore(self):
        costs = self.offer(self._points, self._values)
        self.offer(self.clip(self.case.witness[None]))
        if self.is_pure:
            return
        misses = self.misses(self._values)
        possible = (misses[:, self._is_whole_row] <= 0).all(axis=1)
        order = np.lexsort((misses.max(axis=1, initial=0.0), costs))
        order = order[possible[order]]
        _, firsts = np.unique(self._points[order][:, self.integer], axis=0, return_index=True)
        starts = self._points[order[np.sort(firsts)[:_MIXED_POINTS]]]  # the best sample of each whole point
        if not len(starts):
            return
        starts = self.restore(starts)
        for start in starts[np.argsort(self.offer(starts), kind="stable")[:_POLISHED]]:
            self.polish(start)
        if self.x is not None:
            self.restore(np.where(self.integer, starts, self.x))  # what suits one whole point often suits a better one
            self.polish(self.x)

    def slopes(self, points):
        table, slopes = super().slopes(points)
        # No step changes a row in the integers alone, so its round-off must not count as a miss.
        table[:, 1:][self._is_whole_row & (np.abs(table[:, 1:]) < _ROUND_OFF)] = 0.0
        return table, slopes * ~self.integer

    def restore(self, points, steps=7):
        if not self.is_pure:
            return super().restore(points, steps)
        points = self.clip(np.atleast_2d(points))
        self.offer(points)
        return points

    def polish(self, start):
        if not self.is_pure:
            super().polish(start)

    def blur(self, x, distance=1e-13):
        """An integer is exact however large it is, so it moves by only a few units in the last place."""
        steps = np.vstack([np.zeros(len(x)), np.eye(len(x)), -np.eye(len(x))])
        return self.formulas(x + distance * steps * np.maximum(np.where(self.integer, 0.003, 1) * np.abs(x), self.unit))

    def undefined_points(self):
        if self._pit is not None and self.x is not None:  # if no point has a value, `infeasible` is true too
            yield "logarithm of zero", self._pit
        taken = self._values.denominators[(self.misses(self._values) <= 0).all(axis=1)]
        signs = (taken > 0).any(axis=0) * 1.0 - (taken < 0).any(axis=0) if self.is_pure else 0.0
        for pole in self._poles[:_POLES]:
            if not self.relaxation.repels(pole, 0.0, signs):  # with a margin, every double zero would seem to
                yield "zero denominator", pole

    def excuses_undefined(self, x):
        """The reasons for that status that the relaxation cannot see."""
        return self._is_logarithmic_pit(x) or self._is_whole_pole(x)

    def _is_whole_pole(self, x):
        """Whether a denominator is exactly zero at x, which meets every row that has a value."""
        values = self.formulas(x)
        holds = (self.misses(values) <= 0) | ~np.isfinite(values.excess)
        return bool(not self.case.skips_undefined and (values.denominators == 0).any() and holds.all())

    def _is_logarithmic_pit(self, x):
        """Whether x is feasible, and a logarithm's argument vanishes there to the objective's gain."""
        values = self.formulas(x)
        if not (np.abs(values.log_arguments) <= 1e-9 * self._log_size).any() or self.violation(x) > 1.01:
            return False
        if self._pit is not None and not np.isfinite(values.cost[0]):  # the gain is at another such point
            return True
        around = self.blur(x, 1e-4)
        inside = (around.log_arguments > 1e-9 * self._log_size).all(axis=1)
        return values.cost[0] != np.inf and not (values.cost[0] > around.cost[inside]).any()

    def has_only_repelling_poles(self):
        """False also where that is not known."""
        is_complete = self.is_pure and 0 < len(self._poles) <= _POLES and self.x is not None
        return is_complete and np.abs(self._poles).max() < _NEAR_ORIGIN and not any(self.undefined_points())
