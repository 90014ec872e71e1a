"""The simplex around a convex set, from which the published SAM and BB-P start."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from globopt._core.codes import Outcome, Stop
from globopt._core.convex import ConvexSolver
from globopt._core.tape import Tape
from globopt.errors import StructureError
from globopt.methods.task import Task, Verdict
from globopt.modeling.algebra import Floats
from globopt.structure.restriction import Chart, solve_equations

_ACCURACY = 1e-7  # of the bounding problems, relative to the variables' scales
_MOST_VARIABLES = 200


class Enclosure(NamedTuple):
    chart: Chart  # the simplex is u >= 0, sum(u) <= 1
    points: list[Floats]  # of the set, at or near the simplex's faces


class Unbounded(NamedTuple):
    variable: int


def enclose(task: Task, solver: ConvexSolver, point: Floats, margin: float) -> Enclosure | Unbounded | Verdict:
    """Bound the solver's feasible set, which holds the point, by one convex problem for each face of a simplex."""
    tape = solver.tape
    if tape.n > _MOST_VARIABLES:
        raise StructureError(
            f"The published method searches in all {tape.n:,} variables, which is far too many. "
            "Leave out published=True."
        )
    chart = solve_equations(tape, point)
    if not chart.free:
        return Enclosure(chart, [])
    accuracy = _ACCURACY * min(1.0, tape.scales()[chart.free].min())
    bounds, points = [], []
    for nodes, weight in [*(([j], 1.0) for j in chart.free), (chart.free, -1.0)]:
        outcome = solver.minimize(nodes, [weight] * len(nodes), accuracy, _ACCURACY)
        if outcome == Outcome.UNBOUNDED:
            return Unbounded(int(np.abs(solver.ray).argmax()))
        if outcome == Outcome.STOPPED:
            return Verdict(Stop.TIME)
        if not np.isfinite(solver.bound):
            return Unbounded(nodes[0]) if solver.bound < 0 else Verdict(Stop.STUCK)
        bounds.append(solver.bound)
        if outcome == Outcome.SOLVED and solver.point is not None:
            points.append(solver.point)
    corner = np.maximum(bounds[:-1], tape.all_ranges()[0][chart.free])
    size = max(-bounds[-1] - corner.sum(), 1e-9 * np.abs(corner).max(), accuracy)
    return Enclosure(chart.moved(corner - margin * size, size * (1 + (len(corner) + 1) * margin)), points)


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
