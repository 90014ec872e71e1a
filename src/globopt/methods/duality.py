"""A quadratic objective with one quadratic constraint: a convex bound that is often exact."""

from __future__ import annotations

import math

from globopt._core.codes import CONVEX, Outcome, Stop
from globopt._core.local import local_solver
from globopt._core.tape import Tape
from globopt.methods.keep_out import solve_without_regions
from globopt.methods.task import Task, Verdict
from globopt.structure.convex_part import convex_part
from globopt.structure.shared_curvature import shift_curvature
from globopt.subproblems.choice import convex_solver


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
        solver = convex_solver(part[0], ledger.clock)
        outcome, verdict = solve_without_regions(task, solver)
        if verdict is not None or outcome != Outcome.SOLVED or lower <= tape.values(solver.point)[node] <= upper:
            return verdict

    # Every candidate is now on the boundary or within it, where the new objective is convex and no higher.
    within = shifted.with_limits(-math.inf, shifted.level)
    if within is None:
        return None
    solver = convex_solver(within, ledger.clock)
    outcome, verdict = solve_without_regions(task, solver)
    if verdict is not None or outcome != Outcome.SOLVED:
        return verdict
    local_solver(tape, ledger).descend(solver.point)
    if ledger.is_closed:
        return Verdict(Stop.CLOSED)
    if not (is_equation or keeps_out):
        return None
    # If the flatter objective is least inside, then outside it is least on the boundary.
    is_inside = shifted.tape.values(solver.point)[shifted.node] < shifted.level - 1e-6 * abs(shifted.level)
    return shifted.with_limits(shifted.level, math.inf if keeps_out else shifted.level) if is_inside or is_equation else None
