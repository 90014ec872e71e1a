"""A quadratic objective with one quadratic constraint: a convex bound that is often exact."""

from __future__ import annotations

import math

from globopt._core.codes import CONVEX, Stop
from globopt._core.local import local_solver
from globopt._core.tape import Tape
from globopt.methods.keep_out import is_forbidden, solve_convex_part
from globopt.methods.task import Task, Verdict
from globopt.structure.convex_part import convex_part
from globopt.structure.shared_curvature import shift_curvature


def flatten_objective(task: Task) -> Tape | Verdict | None:
    """Settle the problem by duality. Failing that, return a tape with the same minimum and a flatter, convex
    objective, if there is one. That objective lies below the true one off the constraint's boundary."""
    tape, ledger = task.tape, task.ledger
    nodes = tape.nonlinear_constraints()
    if len(nodes) != 1 or tape.is_affine(tape.objective):
        return None
    node, (lower, upper) = nodes[0], tape.limits(nodes[0])
    is_equation = lower == upper
    keeps_out = not is_equation and (lower > -math.inf) == (tape.curvature(node) == CONVEX)
    if not is_equation and (upper - lower < math.inf or keeps_out != bool(tape.curvature(tape.objective) & CONVEX)):
        return None
    shifted = shift_curvature(tape, node, lower if lower > -math.inf else upper)
    if shifted is None or (shifted.multiple > 0 and not (is_equation or keeps_out)):
        return None
    if keeps_out:  # some optimum lies on the region's boundary if the convex part's optimum is inside
        part = convex_part(tape, tape.rows((tape.objective,)))
        assert part is not None  # the task's ranges are consistent
        apex = solve_convex_part(task, part[0])
        if apex is None or isinstance(apex, Verdict):
            return apex
        if not is_forbidden(tape, node, apex):
            return None

    # Every candidate is now on the boundary or within it, where the new objective is convex and no higher.
    within = shifted.with_limits(-math.inf, shifted.level)
    if within is None:
        return None
    x = solve_convex_part(task, within)
    if x is None or isinstance(x, Verdict):
        return x
    local_solver(tape, ledger).descend(x)
    if ledger.is_closed:
        return Verdict(Stop.CLOSED)
    if not (is_equation or keeps_out):
        return None
    # If the flatter objective is least inside, then outside it is least on the boundary.
    is_inside = shifted.tape.values(x)[shifted.node] < shifted.level - 1e-6 * abs(shifted.level)
    return (
        shifted.with_limits(shifted.level, math.inf if keeps_out else shifted.level)
        if is_inside or is_equation
        else None
    )
