"""The simplex around a convex set, from which the published SAM and BB-P start."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from globopt._core.codes import Outcome, Stop
from globopt._core.nlp.roles import ConvexSolver
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.errors import StructureError
from globopt.methods.shared.chart import Chart, solve_equations
from globopt.methods.task import Verdict

_ACCURACY = 1e-7  # of the bounding problems, relative to the variables' scales
_MOST_VARIABLES = 200


class Enclosure(NamedTuple):
    chart: Chart  # the simplex is u >= 0, sum(u) <= 1
    points: list[Floats]  # of the set, at or near the simplex's faces


class Unbounded(NamedTuple):
    variable: int


class _Ended(Exception):
    def __init__(self, outcome: Unbounded | Verdict) -> None:
        self.outcome = outcome


def enclose(
    solver: ConvexSolver, point: Floats, *, margin: float = 0.0, stretch: bool = False
) -> Enclosure | Unbounded | Verdict:
    """Bound the solver's feasible set, which holds the point, by one convex problem for each face of a simplex.

    The simplex's legs are equal, or with ``stretch`` in proportion to the set's widths, which costs a problem each.
    """
    tape = solver.tape
    if tape.n > _MOST_VARIABLES:
        raise StructureError(
            f"The published method searches in all {tape.n:,} variables, which is far too many. "
            "Leave out published=True."
        )
    chart = solve_equations(tape, point)
    if not chart.free:
        return Enclosure(chart, [])
    accuracy, points = _ACCURACY * min(1.0, tape.scales()[chart.free].min()), []

    def least(nodes: list[int], weights: ArrayLike) -> float:
        outcome = solver.minimize(nodes, weights, accuracy, _ACCURACY)
        if outcome == Outcome.STOPPED or solver.bound == math.inf:
            raise _Ended(Verdict(Stop.TIME if outcome == Outcome.STOPPED else Stop.STUCK))
        if solver.bound == -math.inf:
            raise _Ended(Unbounded(int(np.abs(solver.ray).argmax()) if outcome == Outcome.UNBOUNDED else nodes[0]))
        if outcome == Outcome.SOLVED and solver.point is not None:
            points.append(solver.point)
        return solver.bound

    try:
        corner = np.maximum([least([j], [1.0]) for j in chart.free], tape.all_ranges()[0][chart.free])
        shortest, legs = max(1e-9 * np.abs(corner).max(), accuracy), np.ones(len(corner))
        if stretch:
            legs = np.maximum([-least([j], [-1.0]) for j in chart.free] - corner, 1e-6 * np.abs(corner) + accuracy)
        legs *= max(-least(chart.free, -1 / legs) - (corner / legs).sum(), 1.0 if stretch else shortest)
    except _Ended as ended:
        return ended.outcome
    return Enclosure(chart.moved(corner - margin * legs, legs * (1 + (len(corner) + 1) * margin)), points)


def needs_bounds(describe: Callable[[Tape, int], str], tape: Tape, found: Unbounded) -> StructureError:
    return StructureError(
        f"The published method starts from a simplex in all the variables, and no bound on "
        f"{describe(tape, found.variable)} can be derived. Give it lb= and ub=, or leave out published=True."
    )


def not_convex_around(method: str) -> StructureError:
    return StructureError(
        f"The published {method} evaluates the formulas on a simplex around the feasible set, and they are not all "
        "finite and convex there. Leave out published=True."
    )
