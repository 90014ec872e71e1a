"""Nagai and Kuno's conical branch and bound: the LP bound and longest-edge bisection, at the LP's optimal basis."""

from __future__ import annotations

from collections.abc import Callable

from globopt._core.search.cone_spaces import BasisCones
from globopt._core.search.frontier import Frontier
from globopt.methods.conical.default import Apex, conclude, find_apex
from globopt.methods.conical.spaces import BasisSpace, LinearKeepOut, basis_space, linear_keep_out
from globopt.methods.task import Method, Plan, Task, Verdict
from globopt.structure.refusal import Refusal


def method(search: Callable[[Task, Apex, BasisSpace], int]) -> Method:
    """The published conical method, with this implementation of its loop."""

    def solve(task: Task, problem: LinearKeepOut) -> Verdict | Refusal | Plan:
        apex = find_apex(task, problem)
        if not isinstance(apex, Apex):
            return apex
        return conclude(problem, search(task, apex, basis_space(problem, apex.values, apex.states, rescale=False)))

    def plan(task: Task) -> Plan | Refusal:
        problem = linear_keep_out(task.tape)
        if isinstance(problem, Refusal):
            return problem
        if problem.floor is not None:
            return Refusal(
                "The published conical method needs a reverse convex constraint whose function is defined and convex "
                "everywhere."
            )
        return Plan("conical", "reverse convex", task.tape.n, "the paper's own steps", lambda: solve(task, problem))

    return Method("conical", plan, published=True)


def _search(task: Task, apex: Apex, space: BasisSpace) -> int:
    cones = BasisCones(apex.problem, space, apex.lp, task.ledger, True, task.options.tighten)
    return Frontier(cones).run(cones)


METHOD = method(_search)
