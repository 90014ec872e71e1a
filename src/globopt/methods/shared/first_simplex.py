"""The simplex around a convex set, from which the published SAM and BB-P start."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from globopt._core.codes import Outcome, Stop
from globopt._core.nlp.roles import ConvexSolver
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.shared.chart import Chart, solve_equations
from globopt.methods.task import Verdict
from globopt.structure.refusal import NoBound, Refusal
from globopt.tolerances import ENCLOSING_MARGIN

_ACCURACY = 1e-7  # of the bounding problems, relative to the variables' scales
_MOST_VARIABLES = 200
_SHORTEST_LEG = 1e-6  # beside the corner's distance from zero


class Enclosure(NamedTuple):
    chart: Chart  # the simplex is u >= 0, sum(u) <= 1
    points: list[Floats]  # of the set, at or near the simplex's faces


def enclose(
    solver: ConvexSolver, point: Floats, *, margin: float = 0.0, stretch: bool = False
) -> Enclosure | Refusal | Verdict:
    """Bound the solver's feasible set, which holds the point, by one convex problem for each face of a simplex.

    The simplex's legs are equal, or with ``stretch`` in proportion to the set's widths, which costs a problem each.
    """
    tape = solver.tape
    if tape.n > _MOST_VARIABLES:
        return Refusal(f"The published method searches in all {tape.n:,} variables, which is far too many.")
    chart = solve_equations(tape, point)
    if not chart.free:
        return Enclosure(chart, [])
    accuracy, points = _ACCURACY * min(1.0, tape.scales()[chart.free].min()), []

    def least(costs: list[tuple[list[int], ArrayLike]]) -> Floats | Refusal | Verdict:
        bounds = []
        for nodes, weights in costs:
            outcome = solver.minimize(nodes, weights, accuracy, _ACCURACY)
            if outcome == Outcome.STOPPED or solver.bound == math.inf:
                return Verdict(Stop.TIME if outcome == Outcome.STOPPED else Stop.STUCK)
            if solver.bound == -math.inf:
                return _no_bound(tape, int(np.abs(solver.ray).argmax()) if outcome == Outcome.UNBOUNDED else nodes[0])
            if outcome == Outcome.SOLVED and solver.point is not None:
                points.append(solver.point)
            bounds.append(solver.bound)
        return np.array(bounds)

    count = len(chart.free)
    ends = least([([j], [sign]) for sign in ((1.0, -1.0) if stretch else (1.0,)) for j in chart.free])
    if not isinstance(ends, np.ndarray):
        return ends
    corner = np.maximum(ends[:count], tape.all_ranges()[0][chart.free])
    shortest = max(ENCLOSING_MARGIN * np.abs(corner).max(), accuracy)
    legs = np.maximum(-ends[count:] - corner, _SHORTEST_LEG * np.abs(corner) + accuracy) if stretch else np.ones(count)
    far = least([(chart.free, -1 / legs)])
    if not isinstance(far, np.ndarray):
        return far
    legs *= max(-far[0] - (corner / legs).sum(), 1.0 if stretch else shortest)
    return Enclosure(chart.moved(corner - margin * legs, legs * (1 + (count + 1) * margin)), points)


def _no_bound(tape: Tape, variable: int) -> NoBound:
    reason = "The published method starts from a simplex in all the variables, and no bound on {} can be derived."
    return NoBound(reason, tape, variable, "Give it lb= and ub=.")


def not_convex_around(method: str) -> Refusal:
    return Refusal(
        f"The published {method} evaluates the formulas on a simplex around the feasible set, and they are not all "
        "finite and convex there."
    )
