"""A convex problem as arrays, and its change of units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from globopt.modeling.algebra import Floats
from globopt.subproblems.answer import Question
from globopt.subproblems.cones import Cones
from globopt.subproblems.matrices import Indices, Matrix

MOST_SHRINKAGE = 1e-6  # in one change of units: a solver's point says little about anything smaller


class Program(NamedTuple):
    """The set of ``v`` in `box` with ``matrix @ v`` between `sides`, or for the cones' rows with
    ``matrix @ v - sides[0]`` in the cone. Bounds are arrays of two rows, lower and upper."""

    matrix: Matrix
    sides: Floats
    box: Floats
    # The same without what was derived from the constraints. That is mostly redundant, and slows some solvers.
    stated_sides: Floats
    stated_box: Floats
    cones: Cones
    # The columns that are squared in the cost. Row k defines the k-th: it has that column minus a form in the others.
    squared: Indices

    def as_stated(self) -> Program:
        return self._replace(sides=self.stated_sides, box=self.stated_box)

    def in_units(self, units: Floats) -> Program:
        """The program in ``v / units``, with rows of size 1."""
        matrix, first = self.matrix, self.cones.first
        value = matrix.value * units[matrix.column]
        sizes = matrix.row_maxima(np.abs(value))
        sizes[first:] = np.maximum(sizes[first:], np.abs(self.sides[0, first:]))
        sizes[sizes == 0.0] = 1.0
        shift = np.zeros(matrix.height)
        if self.cones.exist:
            self.cones.balance(sizes)
            self.cones.split(shift)[1][0] = np.log(self.cones.split(sizes)[1][2])
        return self._replace(
            matrix=matrix._replace(value=value / sizes[matrix.row]),
            sides=self.sides / sizes + shift,
            stated_sides=self.stated_sides / sizes + shift,
            box=self.box / units,
            stated_box=self.stated_box / units,
        )

    def units_near(self, point: Floats, question: Question, old: Floats) -> Floats:
        """For each column, its size at the point or, if that is more, the size at which it would matter there."""
        matrix = self.matrix
        nearest_side = np.abs(self.stated_sides).min(axis=0)
        sizes = matrix.times(point)[1] + np.where(np.isfinite(nearest_side), nearest_side, 0.0)
        sizes[np.bincount(matrix.row, minlength=matrix.height) + (nearest_side > 0.0) < 2] = 0.0  # no comparison
        if self.cones.exist:
            _, exponential, second_order = self.cones.split(sizes)
            exponential[0] = 1.0
            if len(second_order):
                second_order[:] = np.maximum(
                    second_order, self.cones.tail_norms(second_order).repeat(self.cones.lengths)
                )
        with np.errstate(all="ignore"):
            votes = np.log(sizes[matrix.row] / np.abs(matrix.value))
            cast = np.isfinite(votes)
            in_rows = np.exp(matrix.column_sums(np.where(cast, votes, 0.0)) / matrix.column_sums(cast * 1.0))
            cost = np.abs(question.slope) @ np.abs(point) + question.curvature @ point**2
            in_cost = np.fmin(cost / np.abs(question.slope), np.sqrt(cost / question.curvature))
        matters = np.fmin(np.fmin(in_rows, in_cost if cost > 0.0 else np.inf), np.abs(self.box).max(axis=0))
        matters = np.where(np.isfinite(matters) & (matters > 0.0), matters, old)
        units: Floats = np.maximum(np.maximum(matters, np.abs(point)), MOST_SHRINKAGE * old)
        return units
