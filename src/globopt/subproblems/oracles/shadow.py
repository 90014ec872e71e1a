"""The questions that an oracle answers, and its replies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from globopt._core.base.clock import Clock
from globopt._core.tape.tape import Tape
from globopt._typing import Floats, Indices
from globopt.tolerances import FAR


@dataclass(frozen=True)
class Shadow:
    """The values that some nodes, the coordinates, take together on a convex set."""

    tape: Tape  # analysed, with no nonconvex side
    nodes: list[int]
    sides: (
        Indices  # BELOW where a value under the one asked for serves as well, ABOVE for one over it; both for neither
    )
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
