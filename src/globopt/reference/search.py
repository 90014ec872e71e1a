"""What the three algorithms share: the incumbent and the rules for stopping, the search loop, and a root finder."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
from scipy.optimize import brentq

from globopt._core.codes import Stop
from globopt._core.ledger import Ledger
from globopt._typing import Floats
from globopt.reference.formulas import Formulas
from globopt.tolerances import HUGE, TINY

Cell = TypeVar("Cell")

_REPORT_INTERVAL = 0.05
_PRECISION = 2e-14
_CEILING = 1e300  # stands for an overflow, so that a root can be bracketed
_NEAR = 1e9  # guesses: up to here a step doubles
_STRIDE = 1e4  # and beyond it grows by this factor


class Tally:
    """The incumbent and the bound. They reach the solve's ledger only now and then, for callbacks and the clock."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._judge, self._due = ledger, Formulas(ledger.tape), 0.0
        self._atol, self._rtol, self._tolerance = ledger.atol, ledger.rtol, ledger.tolerance
        self._max_iter, self._memory_limit = ledger.max_iter, ledger.clock.memory_limit
        self._share = ledger.gap_allowed(1.0) / (max(ledger.atol, ledger.rtol) or 1.0)
        self.x, self.fun, self.cutoff, self.bound, self.nit = ledger.x, ledger.fun, ledger.cutoff, ledger.bound, 0

    def __enter__(self) -> Tally:
        return self

    def __exit__(self, *_: object) -> None:
        self.report()

    def offer(self, x: Floats) -> bool:
        """Keep the point if it is feasible and better."""
        judge = self._judge
        x = np.clip(x, judge.lower[: judge.n], judge.upper[: judge.n])
        z = judge.values(x)
        if not (z[judge.objective] < self.fun and judge.is_feasible(z, self._tolerance)):
            return False
        self.x, self.fun = x, float(z[judge.objective])
        self.cutoff = self.fun - self._share * max(self._atol, self._rtol * abs(self.fun))
        return True

    def check(self, bound: float, memory: float) -> int:
        """Record a bound, and return the Stop that applies."""
        self.bound = min(max(self.bound, bound), self.fun)
        if self.bound >= self.cutoff:
            return Stop.CLOSED
        if self.nit >= self._max_iter:
            return Stop.ITERATIONS
        if memory > self._memory_limit:
            return Stop.MEMORY
        return self.report() if time.perf_counter() >= self._due else Stop.RUNNING

    def report(self) -> int:
        self._ledger.nit = self.nit
        if self.x is not None:
            self._ledger.submit(self.x)
        self._due = time.perf_counter() + min(_REPORT_INTERVAL, self._ledger.clock.remaining())
        return self._ledger.certify(self.bound)


class Subdivision(Protocol[Cell]):
    def start(self) -> list[Cell]: ...
    def bound(self, cell: Cell, parent_bound: float) -> float: ...
    def split(self, cell: Cell) -> list[Cell]: ...


def search(method: Subdivision[Cell], tally: Tally, cell_bytes: int) -> int:
    """Branch and bound. The least bound goes first, and the older of two equal ones."""
    queue: list[tuple[float, int, Cell]] = []
    serial, settled = itertools.count(), math.inf
    cells, parent_bound = method.start(), tally.bound
    while True:
        bounds = [method.bound(cell, parent_bound) for cell in cells]
        for bound, cell in zip(bounds, cells, strict=True):
            if bound < tally.cutoff:
                heapq.heappush(queue, (bound, next(serial), cell))
            else:
                settled = min(settled, bound)
        # Invariant: every feasible point lies in a queued cell, or has a value of at least `settled`.
        stop = tally.check(min(settled, queue[0][0] if queue else math.inf), cell_bytes * len(queue))
        if stop != Stop.RUNNING or not queue:
            return stop or Stop.STUCK
        parent_bound, _, parent = heapq.heappop(queue)
        cells = method.split(parent) if parent_bound < tally.cutoff else []
        tally.nit += len(cells)
        if not cells:
            settled = min(settled, parent_bound)


def longest_edge(points: Floats) -> tuple[int, int, float]:
    """The first two of the rows that are farthest apart, and their distance."""
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    i, j = divmod(int(squares.argmax()), len(points))
    return i, j, math.sqrt(squares[i, j])


def leave(
    function: Callable[[Floats], float], origin: Floats, direction: Floats, guess: float, limit: float = math.inf
) -> tuple[float, float]:
    """Steps just before and just after a ray leaves ``function < 0``. Both are infinite if it stays in."""

    def along(step: float) -> float:
        value = function(origin + step * direction)
        return value if value < _CEILING else _CEILING

    inner, outer = 0.0, min(guess, limit)
    while along(outer) < 0:
        if outer >= min(limit, HUGE):
            return math.inf, math.inf
        inner, outer = outer, min(limit, outer * (2 if outer < _NEAR * guess else _STRIDE))
    root = brentq(along, inner, outer, xtol=TINY, rtol=_PRECISION, maxiter=2000)
    return root * (1 - 2 * _PRECISION), root * (1 + 2 * _PRECISION)
