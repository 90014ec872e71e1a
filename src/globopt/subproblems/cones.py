"""The cones of a program: where their rows are, how they may be scaled, and membership of them and their duals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from globopt.modeling.algebra import Floats
from globopt.subproblems.matrices import Indices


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
