"""The pricing oracle: the rows that tie a set to the coordinates get prices, and the rest is solved without them.

The prices that are best at a point come from a small LP over the solutions so far, whose multipliers mix those into
a solution for that point. This is Dantzig and Wolfe's decomposition.
"""

from __future__ import annotations

from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from globopt._core.lp.handle import DenseLP
from globopt._typing import Floats
from globopt.subproblems.oracles.shadow import Customer, Cut, Reply, Shadow
from globopt.tolerances import FEW_ROUNDINGS

_FIRST_STEP = 0.4  # of the way from the best prices so far to the small LP's
_GOOD_ENOUGH = 0.3  # what better prices could still add at a point, as a share of what these have added
_NO_PROGRESS = 1e-3  # of that: a solution that lowers the small LP's hope by less calls for a longer step
_FIRST_CAP, _LAST_CAP = 1e3, 1e9  # on a price, in units. It limits the depth of a cut, not its validity.
_MOST_TRIES = 300  # at one point
_LEAST_ROOM = 1e-10  # in units


class Links(NamedTuple):
    """Rows ``usage + matrix @ coordinates`` that are at most their sides, at least, or both."""

    matrix: Floats
    sides: Floats
    is_capped: NDArray[np.bool_]
    is_floored: NDArray[np.bool_]
    units: Floats


class Priced(NamedTuple):
    bound: float
    values: Floats | None = None  # of the usages, and then of the costs
    ticket: Any = None  # from which the pricer can make the solution again
    point: Floats | None = None  # the solution, if it is feasible as it stands
    ray: Floats | None = None


class Pricer(Protocol):
    @property
    def links(self) -> Links: ...

    def price(self, weights: Floats, tolerance: float) -> Priced:
        """Minimise the weighted usages and costs, whatever the links."""

    def mix(self, tickets: list[Any], shares: Floats, point: Floats) -> Floats:
        """The weighted mean of solutions, for these coordinates."""


class PricingOracle:
    """Inside, prices are in units of the cost for each link's unit, and the last variable is the least priced cost."""

    def __init__(self, shadow: Shadow, pricer: Pricer, customer: Customer) -> None:
        self._shadow, self._pricer, self._links, self._customer = shadow, pricer, pricer.links, customer
        self._count = len(self._links.sides)
        self._lp = DenseLP(self._count + 1, customer.clock)
        self._lp.set_bounds(self._count, -inf, inf)
        self._set_cap(_FIRST_CAP)
        self._tickets: list[Any] = []
        self._costs: list[Floats] = []
        self._weights, self._unit = np.zeros(0), 0.0
        self._seen = self._given = np.empty((0, self._count + 1))
        self._prices = np.zeros(self._count)  # the last that were best

    def _set_cap(self, cap: float) -> None:
        self._cap = cap
        for i, (is_capped, is_floored) in enumerate(zip(self._links.is_capped, self._links.is_floored, strict=True)):
            self._lp.set_bounds(i, -cap if is_floored else 0.0, cap if is_capped else 0.0)

    def ask(self, point: Floats, weights: Floats, tolerance: float) -> Reply:
        links, count, found = self._links, self._count, list[Priced]()
        if not np.array_equal(self._weights, weights) and not self._pose(weights, tolerance, found):
            return self._reply(found, [Cut(0.0 * point, inf)] * (found[-1].bound == inf))
        at_point = np.append((links.matrix @ point - links.sides) / links.units, 1.0)
        self._lp.set_cost(-at_point)
        best = self._seen[np.nan_to_num(self._seen @ at_point, nan=-inf, neginf=-inf).argmax()]
        before, step = (self._given @ at_point).max(initial=-inf), _FIRST_STEP
        is_solved = False
        for _ in range(_MOST_TRIES):
            if not (is_solved := self._lp.solve() == "solved") or self._customer.clock.is_over():
                break
            hope = self._lp.value[: count + 1]
            height = best @ at_point
            room = hope @ at_point - height
            gain = height - before if before > -inf else abs(height) if height > -inf else 0.0
            if room <= max(_GOOD_ENOUGH * gain, tolerance / self._unit, _LEAST_ROOM):
                is_held_back = height - before <= tolerance / self._unit and np.abs(hope[:count]).max(initial=0) >= self._cap
                if not (is_held_back and self._cap < _LAST_CAP):
                    break
                self._set_cap(10 * self._cap)
                continue
            tried, row = self._try(best[:count] + step * (hope - best)[:count], tolerance, found)
            if row is None:
                break
            is_progress = row @ hope - self._height(len(self._costs) - 1) > _NO_PROGRESS * min(room, 1.0)
            if step == 1.0 and not is_progress and not tried @ at_point > height:
                break
            step = _FIRST_STEP if is_progress else min(1.0, 2 * step)
            best, is_solved = tried if tried @ at_point > height else best, False
        self._given, self._prices = np.vstack([self._given, best]), best[:count]
        reply = self._reply(found, [self._cut(best, point)] if best[-1] > -inf else [])
        if is_solved or self._lp.solve() == "solved":
            shares = np.abs(self._lp.reduced[count + 1 :])
            used = np.flatnonzero(shares)
            shares, mixed = shares[used] / shares.sum(), point.copy()
            mixed[self._shadow.is_cost] = shares @ np.array([self._costs[i] for i in used])
            if self._customer.wants(mixed):
                reply.points.append(self._pricer.mix([self._tickets[i] for i in used], shares, point))
        return reply

    def _pose(self, weights: Floats, tolerance: float, found: list[Priced]) -> bool:
        """Take new weights on the costs. False if there is no solution to start from."""
        self._weights, self._seen, self._given = weights, self._seen[:0], self._given[:0]
        for i in range(len(self._costs)):
            self._lp.set_bounds(self._count + 1 + i, -inf, self._height(i))
        if self._try(self._prices, tolerance, found)[1] is None:
            self._weights = np.zeros(0)
        return len(self._weights) > 0

    def _height(self, solution: int) -> float:
        return float(self._weights[self._shadow.is_cost] @ self._costs[solution]) / self._unit

    def _try(self, prices: Floats, tolerance: float, found: list[Priced]) -> tuple[Floats, Floats | None]:
        """Return the prices with their least cost, and the small LP's row for the solution, if there is one."""
        count, weights = self._count, self._weights[self._shadow.is_cost]
        priced = self._pricer.price(np.append(self._true(prices), weights), tolerance)
        found.append(priced)
        if priced.values is None:
            return np.append(prices, -inf), None
        if not self._unit:
            scales = self._shadow.tape.scales()[self._shadow.nodes][self._shadow.is_cost]
            sizes = np.abs(weights) @ np.abs(priced.values[count:]), np.abs(weights) @ scales
            self._unit = 2.0 ** np.frexp(max(sizes[0], sizes[1] / _FIRST_CAP) or 1.0)[1]
        self._tickets.append(priced.ticket)
        self._costs.append(priced.values[count:])
        row = np.append(-priced.values[:count] / self._links.units, 1.0)
        self._lp.add_row(row, -inf, self._height(len(self._costs) - 1))
        self._seen = np.vstack([self._seen, np.append(prices, priced.bound / self._unit)])
        return self._seen[-1], row

    def _true(self, prices: Floats) -> Floats:
        links = self._links
        true: Floats = np.where(np.where(prices > 0, links.is_capped, links.is_floored), prices, 0.0)
        return true * self._unit / links.units

    def _cut(self, priced: Floats, point: Floats) -> Cut:
        """Each priced usage is at most what its link leaves of its side."""
        links, prices, bound = self._links, self._true(priced[:-1]), priced[-1] * self._unit
        size = abs(bound) + np.abs(prices) @ (np.abs(links.sides) + np.abs(links.matrix) @ self._shadow.reach(point))
        floor = bound - prices @ links.sides - FEW_ROUNDINGS * len(priced) * size
        return Cut(self._weights - prices @ links.matrix, float(floor))

    @staticmethod
    def _reply(found: list[Priced], cuts: list[Cut]) -> Reply:
        found = sorted(found, key=lambda priced: priced.ray is None)
        return Reply(cuts, [priced.point for priced in found if priced.point is not None], found[0].ray if found else None)
