"""HiGHS on a program whose bounds keep moving, and whose cost may have squares."""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np

from globopt._core.base.clock import Clock
from globopt._core.codes import Outcome
from globopt._typing import Floats, Indices
from globopt.subproblems.answer import Claim, Question
from globopt.subproblems.highs import Highs
from globopt.subproblems.program import Program

_ZOOM = 1024.0  # HiGHS takes no tolerance under 1e-10, so it gets all values enlarged
_LOOSE, _STRICT = 1e-7, 1e-10
_MOST_ROUNDS = 25  # of tangents
_FIRST_GAP = 1e-3  # of the squares' cost, if no tolerance is given
_TANGENTS_PER_SQUARE = 6  # with more, the slack ones are dropped


class WarmHighs:
    """Half of each square in the cost gets a column of its own, which tangents hold up."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self._squared, matrix = program.squared, program.matrix
        self._height, self._width, count = matrix.height, matrix.width, len(program.squared)
        box = _ZOOM * np.hstack([program.box, np.tile([[0.0], [inf]], count)])
        wider = matrix._replace(width=matrix.width + count)
        self._highs = Highs(Program(wider, *(_ZOOM * program.sides, box) * 2, program.cones, self._squared[:0]), clock)
        self._tangents = np.empty((2, 0))  # the square and the point of each

    def pose(self, question: Question) -> None:
        self._curvature = question.curvature[self._squared]
        self._question = question._replace(slope=np.append(question.slope, self._curvature))
        self._highs.pose(self._question)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.set_bounds(columns, _ZOOM * lower, _ZOOM * upper)

    def basis(self) -> Any:
        """None with squares, whose tangents come and go."""
        return None if len(self._squared) else self._highs.basis()

    def set_basis(self, basis: Any) -> None:
        self._highs.set_basis(basis)

    def solve(self, tolerance: float, is_strict: bool) -> Claim:
        """The tolerance is for the squares' cost."""
        for _ in range(_MOST_ROUNDS):
            claim = self._highs.solve_by_dual_simplex(self._question, _STRICT if is_strict else _LOOSE)
            if claim.outcome != Outcome.SOLVED or claim.point is None:
                break
            if not len(self._squared) or not self._add_tangents(claim.point / _ZOOM, tolerance):
                break
        point = None if claim.point is None else claim.point[: self._width] / _ZOOM
        return claim._replace(point=point)

    def _add_tangents(self, point: Floats, tolerance: float) -> bool:
        values, heights = point[self._squared], point[self._width :]
        errors = self._curvature * (0.5 * values**2 - heights)
        if errors.sum() <= (tolerance or _FIRST_GAP * self._curvature @ values**2):
            return False
        if self._tangents.shape[1] > _TANGENTS_PER_SQUARE * len(values):
            squares, at = self._tangents[0].astype(np.intp), self._tangents[1]
            slack = heights[squares] - at * (values[squares] - 0.5 * at)
            is_slack = slack > 10 * (0.5 * values**2 - heights)[squares] + _LOOSE / _ZOOM
            self._highs.delete_rows(self._height + np.flatnonzero(is_slack))
            self._tangents = self._tangents[:, ~is_slack]
        squares = np.flatnonzero(errors > 0.1 * errors.mean())
        at = values[squares]
        columns = np.column_stack([self._squared[squares], self._width + squares])
        self._highs.add_rows(columns, np.column_stack([-at, np.ones(len(at))]), -0.5 * _ZOOM * at**2)
        self._tangents = np.hstack([self._tangents, [squares, at]])
        return True
