"""The pricing oracle: the rows that tie a set to the coordinates get prices, and the rest is solved without them.

The prices that are best at a point come from a small LP over the solutions so far, whose multipliers mix those into
a solution for that point. This is Dantzig and Wolfe's decomposition.
"""

from __future__ import annotations

from itertools import compress
from math import frexp, inf, ldexp
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from globopt._core.lp.handle import DenseLP
from globopt._typing import Floats
from globopt.subproblems.oracles.shadow import Customer, Cut, Reply, Shadow
from globopt.tolerances import FEW_ROUNDINGS

_FIRST_STEP = 0.3  # of the way from the best prices so far to the small LP's
_GOOD_ENOUGH = 1.5  # what better prices could still add at a point, beside what these have added
_NO_PROGRESS = 1e-3  # of that: a solution that lowers the small LP's hope by less calls for a longer step
_MOST_TRIES = 300  # at one point
_SOLUTIONS_PER_LINK = 15  # that are kept
_LEAST_UNIT = 1e-3  # of the costs' scale
# These are in units.
_LEAST_CAP, _CAP_GROWTH, _LAST_CAP = 0.3, 3.0, 1e9  # on prices: that limits the depth of a cut, not its validity.
_SUSPICIOUS_PRICE = 10.0  # the point may lie outside the set
_THRIFT = 1e-9  # charged for each price, so that one which nothing decides stays small
_FIRST_GAIN = 0.1  # the most that a quote is taken to add where there is none to compare it with
_LEAST_ROOM = 1e-10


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


class _Solution(NamedTuple):
    ticket: Any
    row: Floats  # of the small LPs
    costs: Floats


class PricingOracle:
    """Inside, each side of a link has a price, in units of the cost for the link's unit. A *quote* is these prices,
    followed by the least priced cost at them. The small LPs have a quote's entries as their variables."""

    def __init__(self, shadow: Shadow, pricer: Pricer, customer: Customer) -> None:
        self._shadow, self._pricer, self._customer, links = shadow, pricer, customer, pricer.links
        identity = np.diag(1 / links.units)
        self._spread = np.vstack([identity[links.is_capped], -identity[links.is_floored]])  # from prices to links
        self._count = count = len(self._spread)
        self._lp, self._costless = DenseLP(count + 1, customer.clock), DenseLP(count + 1, customer.clock)
        for lp in (self._lp, self._costless):
            lp.set_bounds(count, -inf, inf)
        self._cap(self._costless, 1.0)
        self._solutions: list[_Solution] = []
        self._idle: list[int] = []  # for each solution, the question at which a mix last had it
        self._questions = 0
        self._weights, self._unit = np.zeros(0), 0.0
        self._quotes = np.empty((0, count + 1))  # those that have made cuts with these weights
        self._prices = np.zeros(count)  # of the last
        self._found: list[Priced] = []  # for the question in hand

    def ask(self, point: Floats, weights: Floats, tolerance: float) -> Reply:
        links, self._found = self._pricer.links, []
        self._questions += 1
        self._forget_idle()
        at_point = np.append(self._spread @ (links.matrix @ point - links.sides), 1.0)
        if len(self._quotes) and np.array_equal(self._weights, weights):
            best = self._quotes[(self._quotes @ at_point).argmax()]
        elif (first := self._pose(weights, tolerance)) is not None:
            best = first
        else:
            return self._reply([Cut(0.0 * point, inf)] * (self._found[-1].bound == inf))
        best, fence = self._improve(best, at_point, tolerance)
        if fence is not None:
            return self._reply([self._cut(fence, 0.0 * weights, point)])
        self._quotes, self._prices = np.vstack([self._quotes, best]), best[:-1]
        reply = self._reply([self._cut(best, weights, point)])
        reply.points.extend(self._mix(point, at_point))
        return reply

    def _pose(self, weights: Floats, tolerance: float) -> Floats | None:
        """Take new weights on the costs, and return a first quote."""
        self._weights, self._quotes = weights, self._quotes[:0]
        for place, solution in enumerate(self._solutions, self._count + 1):
            self._lp.set_bounds(place, -inf, self._height(solution))
        return self._try(self._prices, 1.0, tolerance)

    def _improve(self, best: Floats, at_point: Floats, tolerance: float) -> tuple[Floats, Floats | None]:
        """A quote that is nearly the highest at the point, and one without costs if that shows it to be outside."""
        count, step, is_inside = self._count, _FIRST_STEP, False
        before = float((self._quotes @ at_point).max()) if len(self._quotes) else None
        self._lp.set_cost(np.append(_THRIFT - at_point[:count], -1.0))
        for _ in range(_MOST_TRIES):
            height, dearest = float(best @ at_point), best[:count].max(initial=0.0)
            if dearest > _SUSPICIOUS_PRICE and not is_inside:
                if (fence := self._fence(at_point)) is not None:
                    return best, fence
                is_inside = True
            self._cap(self._lp, cap := min(_LEAST_CAP + _CAP_GROWTH * dearest, _LAST_CAP))
            if self._lp.solve() != "solved" or self._customer.clock.is_over():
                break
            hope = self._lp.value[: count + 1]
            room = float(hope @ at_point) - height
            gain = min(abs(height), _FIRST_GAIN) if before is None else height - before
            is_held_back = hope[:count].max(initial=0.0) >= cap  # then the room may be far larger
            if room <= max(max(_GOOD_ENOUGH * gain, tolerance / self._unit) * (not is_held_back), _LEAST_ROOM):
                break
            quote = self._try(best[:count] + step * (hope - best)[:count], 1.0, tolerance)
            if quote is None:
                break
            last = self._solutions[-1]
            is_progress = last.row @ hope - self._height(last) > _NO_PROGRESS * min(room, 1.0)
            if quote @ at_point > height:
                best = quote
            elif step == 1.0 and not is_progress:
                break
            step = _FIRST_STEP if is_progress else min(1.0, 2 * step)
        return best, None

    def _fence(self, at_point: Floats) -> Floats | None:
        """The quote without costs that shows best that the point is outside, if there is one."""
        best, height = None, 0.0
        self._costless.set_cost(np.append(_THRIFT - at_point[:-1], -1.0))
        for _ in range(_MOST_TRIES):
            if self._costless.solve() != "solved" or self._customer.clock.is_over():
                break
            hope = self._costless.value[: self._count + 1]
            quote = self._try(hope[:-1], 0.0, 0.0) if hope @ at_point > 1.01 * height + _THRIFT else None
            if quote is None:
                break
            if quote @ at_point > max(height, _THRIFT):
                best, height = quote, float(quote @ at_point)
            if not self._solutions[-1].row @ hope > _LEAST_ROOM:
                break
        return best

    def _mix(self, point: Floats, at_point: Floats) -> list[Floats]:
        self._cap(self._lp, _LAST_CAP)
        self._lp.set_cost(-at_point)
        if self._lp.solve() != "solved":
            return []
        shares = np.abs(self._lp.reduced[self._count + 1 :])
        used = np.flatnonzero(shares).tolist()
        for i in used:
            self._idle[i] = self._questions
        shares, mixed = shares[used] / shares.sum(), point.copy()
        mixed[self._shadow.is_cost] = shares @ np.array([self._solutions[i].costs for i in used])
        if not self._customer.wants(mixed):
            return []
        return [self._pricer.mix([self._solutions[i].ticket for i in used], shares, point)]

    def _try(self, prices: Floats, worth: float, tolerance: float) -> Floats | None:
        """Solve at these prices, with the costs times `worth`. Keep the solution, and return the quote."""
        is_cost, prices = self._shadow.is_cost, np.maximum(prices, 0.0)
        weights, links = self._weights[is_cost], self._spread.shape[1]
        priced = self._pricer.price(np.concatenate((self._on_links(prices), worth * weights)), tolerance)
        self._found.append(priced)
        if priced.values is None:
            return None
        solution = _Solution(
            priced.ticket, np.append(self._spread @ -priced.values[:links], 1.0), priced.values[links:]
        )
        if not self._unit:
            size = np.abs(weights) @ np.maximum(np.abs(solution.costs), _LEAST_UNIT * self._shadow.scales[is_cost])
            self._unit = ldexp(1.0, frexp(size or 1.0)[1])
        self._solutions.append(solution)
        self._idle.append(self._questions)
        self._lp.add_row(solution.row, -inf, self._height(solution))
        self._costless.add_row(solution.row, -inf, 0.0)
        return np.append(prices, priced.bound / self._unit)

    def _cap(self, lp: DenseLP, cap: float) -> None:
        for i in range(self._count):
            lp.set_bounds(i, 0.0, cap)

    def _forget_idle(self) -> None:
        most = _SOLUTIONS_PER_LINK * (self._count + 1)
        if len(self._solutions) > 2 * most:
            kept = np.zeros(len(self._solutions), dtype=bool)
            kept[np.argsort(self._idle, kind="stable")[-most:]] = True
            for lp in (self._lp, self._costless):
                lp.remove_rows(self._count + 1, kept)
            self._solutions, self._idle = list(compress(self._solutions, kept)), list(compress(self._idle, kept))

    def _height(self, solution: _Solution) -> float:
        return float(self._weights[self._shadow.is_cost] @ solution.costs) / self._unit

    def _on_links(self, prices: Floats) -> Floats:
        on_links: Floats = prices @ self._spread * self._unit
        return on_links

    def _cut(self, quote: Floats, weights: Floats, point: Floats) -> Cut:
        """Each priced usage is at most what its link leaves of its side."""
        links, prices, bound = self._pricer.links, self._on_links(quote[:-1]), quote[-1] * self._unit
        size = abs(bound) + np.abs(prices) @ (np.abs(links.sides) + np.abs(links.matrix) @ self._shadow.reach(point))
        floor = bound - prices @ links.sides - FEW_ROUNDINGS * len(quote) * size
        return Cut(weights - prices @ links.matrix, float(floor))

    def _reply(self, cuts: list[Cut]) -> Reply:
        found = sorted((priced for priced in self._found if priced.point is not None), key=lambda p: p.ray is None)
        return Reply(
            cuts, [priced.point for priced in found if priced.point is not None], found[0].ray if found else None
        )
