"""A convex problem as arrays, and its change of units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from globopt._typing import Floats, Indices
from globopt.subproblems.answer import Question
from globopt.subproblems.matrices import Matrix

MOST_SHRINKAGE = 1e-6  # in one change of units: a solver's point says little about anything smaller


class Cones(NamedTuple):
    """The rows from `first` on form, in this order:

    - power cones ``(x, y, z)`` with ``x**a * y**(1 - a) >= abs(z)``, one for each ``a`` in `exponents`;
    - exponential cones ``(x, 1, z)`` with ``exp(x) <= z``;
    - second-order cones ``(head, *tail)`` with ``head >= norm(tail)``, one for each length in `lengths`.
    """

    first: int
    exponents: Floats
    exponentials: int
    lengths: Indices

    @property
    def exist(self) -> bool:
        return bool(len(self.exponents) or self.exponentials or len(self.lengths))

    def split(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """Views of a vector over all rows: its power and exponential parts, of shape (3, count), and the rest."""
        second = self.first + 3 * len(self.exponents)
        third = second + 3 * self.exponentials
        return vector[self.first : second].reshape(-1, 3).T, vector[second:third].reshape(-1, 3).T, vector[third:]

    def heads(self) -> Indices:
        heads: Indices = self.lengths.cumsum() - self.lengths
        return heads

    def tail_norms(self, second_order: Floats) -> Floats:
        squares = second_order**2
        squares[self.heads()] = 0.0
        return np.sqrt(np.add.reduceat(squares, self.heads()))

    def balance(self, sizes: Floats) -> None:
        """Change the rows' sizes so that dividing by them keeps each cone, but for a shift of exp's argument."""
        power, exponential, second_order = self.split(sizes)
        power[2] = power[0] ** self.exponents * power[1] ** (1.0 - self.exponents)
        exponential[:2] = 1.0
        second_order[:] = second_order[self.heads()].repeat(self.lengths)

    def move_into_dual(self, multipliers: Floats) -> None:
        power, exponential, second_order = self.split(multipliers)
        if len(self.exponents):
            a = self.exponents
            power[:2] = np.maximum(power[:2], 0.0)
            reach = (power[0] / a) ** a * (power[1] / (1.0 - a)) ** (1.0 - a)
            power[2] = np.clip(power[2], -reach, reach)
        if self.exponentials:
            u, v, w = exponential
            w[:] = np.maximum(w, 0.0)
            curved = (u < 0.0) & (w > 0.0)
            u[~curved] = v[~curved] = 0.0
            v[curved] = u[curved] * (1.0 + np.log(w[curved]) - np.log(-u[curved]))  # the least that is allowed
        if len(self.lengths):
            second_order[self.heads()] = np.maximum(second_order[self.heads()], self.tail_norms(second_order))

    def recede(self, direction: Floats, slack: Floats) -> bool:
        """Whether the rows stay in their cones for ever along a direction whose entries may be off by `slack`."""
        power, exponential, second_order = self.split(direction + slack)
        least_power, _, least_second_order = self.split(np.maximum(np.abs(direction) - slack, 0.0))
        return bool(
            (power[:2] >= 0.0).all()
            and (power[0] ** self.exponents * power[1] ** (1.0 - self.exponents) >= least_power[2]).all()
            and (exponential[2] >= 0.0).all()
            and (self.split(direction - slack)[1][0] <= 0.0).all()
            and (not len(self.lengths) or (second_order[self.heads()] >= self.tail_norms(least_second_order)).all())
        )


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
