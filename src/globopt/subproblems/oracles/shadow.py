"""The questions that an oracle answers, and its replies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from globopt._core.base.clock import Clock
from globopt._core.codes import ABOVE, BELOW
from globopt._core.tape.ops import POLYHEDRAL
from globopt._core.tape.tape import Tape
from globopt._typing import Floats, Indices
from globopt.subproblems.conic_form import cost_squares, needed_nodes
from globopt.subproblems.solvers import is_factor_model
from globopt.tolerances import FAR

_LONG_FORM = 20  # terms
_FEW_ROWS = 100


@dataclass(frozen=True)
class Shadow:
    """The values that some nodes, the coordinates, take together on a convex set."""

    tape: Tape  # analysed, with no nonconvex side
    nodes: list[int]
    # BELOW where a value under the one asked for serves as well, ABOVE for one over it; both for neither.
    sides: Indices
    is_cost: NDArray[np.bool_]  # these are optimised, and the others fixed

    @cached_property
    def ranges(self) -> Floats:
        """The lower ends, and the upper."""
        ranges: Floats = np.array(self.tape.all_ranges())[:, self.nodes]
        return ranges

    @cached_property
    def scales(self) -> Floats:
        scales: Floats = self.tape.scales()[self.nodes]
        return scales

    @cached_property
    def suits_fixing(self) -> bool:
        """Whether it is a linear program, with at most squares in the costs. A factor model has a better solver."""
        tape, kinds = self.tape, self.tape.kinds()
        if set(kinds) <= POLYHEDRAL:
            return True
        needed = needed_nodes(tape)
        curved = [j for j in needed if kinds[j] not in POLYHEDRAL]
        is_separable = is_factor_model(tape) and len(tape.constrained()) <= _FEW_ROWS
        is_straight = all(map(tape.is_affine, np.compress(~self.is_cost, self.nodes)))
        return is_straight and len(cost_squares(tape, needed)) == len(curved) and not is_separable

    @property
    def is_round(self) -> bool:
        """Whether a coordinate that is to be fixed exactly is a long form, so that the set's edge has many kinks."""
        exact = np.compress(~self.is_cost & (self.sides == BELOW | ABOVE), self.nodes).tolist()
        return any(len(self.tape.arguments(node)) > _LONG_FORM for node in exact)

    def of(self, x: Floats) -> Floats:
        values: Floats = self.tape.values(x)[self.nodes]
        return values

    def reach(self, point: Floats) -> Floats:
        """The size of each coordinate for which the round-off of a slope is charged. A FAR end counts as none."""
        lo, hi = self.ranges
        reach: Floats = np.minimum(np.maximum(-lo, hi), FAR * (np.abs(point) + self.scales))
        return reach


class Cut(NamedTuple):
    """``slope @ coordinates >= floor`` on the whole set, round-off included. A floor of inf says that it is empty."""

    slope: Floats
    floor: float


class Reply(NamedTuple):
    cuts: list[Cut]
    points: list[Floats]  # in the tape's variables, unchecked
    ray: Floats | None = None  # from the first point, along which the costs fall without end


class Customer(NamedTuple):
    """What an oracle must know of the search, so that it spends no work on a point that is of no use."""

    clock: Clock
    tolerance: float  # for the rows
    wants: Callable[[Floats], bool]  # a point with these coordinates


class Source(Protocol):
    def ask(self, point: Floats, weights: Floats, tolerance: float) -> Reply:
        """Minimise the weighted costs, to about the tolerance, with the other coordinates as at the point."""
