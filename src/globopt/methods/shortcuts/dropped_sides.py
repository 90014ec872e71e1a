"""A convex relaxation that keeps only the convex sides of the constraints. Often its optimum meets the others too."""

from __future__ import annotations

import math
from collections.abc import Callable

from globopt._core.codes import CONVEX, Stop
from globopt._core.nlp.local_lp import local_solver
from globopt._core.tape.analysis import analyse
from globopt._core.tape.tape import Tape
from globopt.methods.ratio import dinkelbach
from globopt.methods.shared.root import seek_point
from globopt.methods.task import Plan, Task
from globopt.structure.convex_part import convex_part, nonconvex_constraints
from globopt.structure.draft import Draft
from globopt.structure.quadratic_cones import as_cone
from globopt.structure.ratio import split_ratio
from globopt.subproblems.solvers import convex_solver

_MOST_MISSES = 8  # sides that are no cones, before the rest are not looked at
_RTOL = 1e-8  # asked of the relaxation, at most


def find(task: Task) -> Callable[[], None] | None:
    tape = task.tape
    is_convex, sides = bool(tape.curvature(tape.objective) & CONVEX), nonconvex_constraints(tape)
    if not sides or not (is_convex or split_ratio(tape) is not None):
        return None
    return lambda: _solve(task, sides, is_convex=is_convex)


def _relaxed(tape: Tape, sides: list[tuple[int, float]]) -> Tape | None:
    draft, credit = Draft(tape), _MOST_MISSES
    for node, sign in sides:
        cone = as_cone(draft.graph, tape, node, -sign, tape.limits(node)[0 if sign > 0 else 1])
        credit += -1 if cone is None else 2
        if cone is not None:
            draft.graph.require(cone, -math.inf, 0.0)
        if credit < 0:
            break
    draft.commit()
    return convex_part(draft.tape, draft.tape.rows((draft.tape.objective,)))[0] if analyse(draft.tape, 0) else None


def _solve(task: Task, sides: list[tuple[int, float]], *, is_convex: bool) -> None:
    ledger, relaxed = task.ledger, _relaxed(task.tape, sides)
    if relaxed is None:
        return
    if not is_convex:
        if ledger.x is None:
            seek_point(task)
        if ledger.x is not None and isinstance(plan := dinkelbach.plan(task.on(relaxed)), Plan):
            plan.run()
    elif not relaxed.nonconvex_nodes():
        solver = convex_solver(relaxed, ledger.clock)
        solver.minimize([relaxed.objective], [1.0], 0.1 * ledger.atol, min(0.1 * ledger.rtol, _RTOL))
        task.offer(solver)
        if ledger.certify(solver.bound) == Stop.RUNNING and solver.point is not None:
            local_solver(task.tape, ledger).descend(solver.point)
