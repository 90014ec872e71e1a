"""Nagai and Kuno's conical branch and bound: the LP bound and longest-edge bisection, at the LP's optimal basis."""

from __future__ import annotations

from globopt._core.search.cone_spaces import BasisCones
from globopt._core.search.frontier import Frontier
from globopt.errors import StructureError
from globopt.methods.conical.default import Apex, conclude, find_apex
from globopt.methods.conical.spaces import BasisSpace, basis_space, linear_keep_out
from globopt.methods.task import Task, Verdict


def prepare(task: Task) -> tuple[Apex, BasisSpace] | Verdict:
    """Bring the problem to the paper's form, or settle it."""
    problem = linear_keep_out(task.tape, task.describe)
    if problem.floor is not None:
        raise StructureError(
            "The published conical method needs a reverse convex constraint whose function is defined and convex "
            "everywhere. Leave out published=True."
        )
    apex = find_apex(task, problem)
    if isinstance(apex, Verdict):
        return apex
    return apex, basis_space(problem, apex.values, apex.states, rescale=False)


def solve(task: Task) -> Verdict:
    prepared = prepare(task)
    if isinstance(prepared, Verdict):
        return prepared
    apex, space = prepared
    cones = BasisCones(apex.problem, space, apex.lp, task.ledger, True, task.options.tighten)
    return conclude(apex.problem, Frontier(cones).run(cones))
