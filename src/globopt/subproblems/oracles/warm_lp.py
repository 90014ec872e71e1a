"""A large LP that is solved again and again as its bounds move: by our dual simplex, or else by HiGHS."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from globopt._core.base.clock import Clock
from globopt._core.codes import Outcome
from globopt._core.lp.sparse_dual import SparseDual
from globopt._typing import Floats, Indices
from globopt.subproblems.answer import Claim, Question
from globopt.subproblems.oracles.warm_highs import WarmHighs
from globopt.subproblems.program import Program

_LOOSE, _STRICT = 1e-12, 1e-15
_NEARER = 0.7  # an earlier basis is restored if its place is at most this share as far away as the last one's
_MOST_BASES = 100


class _WarmDual:
    def __init__(self, program: Program, clock: Clock) -> None:
        self._lp = lp = SparseDual(*program.matrix[:3], program.box, program.sides, clock)
        self.set_bounds, self.basis, self.set_basis = lp.set_bounds, lp.basis, lp.set_basis

    def pose(self, question: Question) -> None:
        self._lp.set_cost(question.slope)

    def solve(self, tolerance: float, is_strict: bool) -> Claim:
        outcome = self._lp.solve(_STRICT if is_strict else _LOOSE, tolerance)
        if outcome not in (Outcome.SOLVED, Outcome.INFEASIBLE):
            return Claim(outcome)
        return Claim(outcome, self._lp.point if outcome == Outcome.SOLVED else None, self._lp.row_multipliers)


class WarmLP:
    def __init__(self, program: Program, clock: Clock) -> None:
        self._program, self._clock = program, clock
        self._solver = WarmHighs(program, clock) if len(program.squared) else _WarmDual(program, clock)
        self._starts: deque[tuple[Floats, Any]] = deque(maxlen=_MOST_BASES)

    def pose(self, question: Question) -> None:
        self._question = question
        self._solver.pose(question)

    def move(self, place: Floats, columns: Indices, lower: Floats, upper: Floats) -> None:
        """Set these columns' bounds, and start from the basis of the nearest place so far."""
        self._place, self._bounds = place, (columns, lower, upper)
        self._solver.set_bounds(columns, lower, upper)
        if self._starts:
            distances = np.abs(np.array([earlier for earlier, _ in self._starts]) - place).sum(axis=1)
            if distances.min() < _NEARER * distances[-1]:
                self._solver.set_basis(self._starts[int(distances.argmin())][1])

    def solve(self, tolerance: float, *, is_strict: bool = False) -> Claim:
        """The tolerance is for the cost. `is_strict` asks for bounds that hold to round-off."""
        claim = self._solver.solve(tolerance, is_strict)
        if claim.outcome == Outcome.FAILED and isinstance(self._solver, _WarmDual):
            self._solver = WarmHighs(self._program, self._clock)
            self._starts.clear()
            self._solver.pose(self._question)
            self._solver.set_bounds(*self._bounds)
            claim = self._solver.solve(tolerance, is_strict)
        if claim.outcome == Outcome.SOLVED and (basis := self._solver.basis()) is not None:
            self._starts.append((self._place, basis))
        return claim
