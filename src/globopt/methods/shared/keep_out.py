"""The first step of every method for forbidden regions, and what follows from it."""

from __future__ import annotations

from globopt._core.codes import Stop
from globopt._core.nlp.roles import ConvexSolver
from globopt._core.tape.analysis import analyse
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.shared.root import narrow_root, open_nodes
from globopt.methods.task import Task, Verdict
from globopt.structure.convex_part import nonconvex_constraints
from globopt.structure.draft import Draft
from globopt.subproblems.solvers import convex_solver
from globopt.tolerances import MINIMISER_MISS

_RTOL = 1e-8  # asked of the convex part, at most


def solve_convex_part(task: Task, convex: Tape) -> Verdict | Floats | None:
    """Solve a convex relaxation. Returns a verdict if that settles the problem, and otherwise its minimiser, if any."""
    ledger, solver = task.ledger, convex_solver(convex, task.ledger.clock)
    solver.minimize([convex.objective], [1.0], 0.1 * ledger.atol, min(0.1 * ledger.rtol, _RTOL))
    task.offer(solver)
    stop = ledger.certify(solver.bound)
    return Verdict(stop) if stop != Stop.RUNNING else proven_minimiser(task, solver, convex.objective)


def proven_minimiser(task: Task, solver: ConvexSolver, node: int) -> Floats | None:
    """The solver's last point, if its bound shows that the node is least there. A solver may stop short of that."""
    x = solver.point
    if x is None or not solver.tape.is_feasible(x, MINIMISER_MISS):
        return None
    value = float(solver.tape.values(x)[node])
    return x if value - solver.bound <= 0.2 * task.ledger.gap_allowed(value) else None


def is_forbidden(tape: Tape, node: int, x: Floats) -> bool:
    lower, upper = tape.limits(node)
    value = tape.values(x)[node]
    return bool(value < lower or value > upper)


def narrow_to_boundary(task: Task, apex: Floats | None) -> Tape | Verdict:
    """Narrow the root, given the minimiser of the convex part.

    If that lies in the only region, moving towards it does not raise the objective, so some optimum lies on the
    region's boundary. Where the nonconvex directions have no bounds otherwise, those of the boundary will do.
    """
    tape = narrow_root(task)
    if isinstance(tape, Verdict):
        return tape
    regions = nonconvex_constraints(tape)
    if apex is None or len(regions) != 1 or not open_nodes(tape) or not is_forbidden(tape, regions[0][0], apex):
        return tape
    (node, sign), draft = regions[0], Draft(tape, range(tape.size))
    level = tape.limits(node)[0 if sign > 0 else 1]
    draft.graph.constrain(node, level, level)
    draft.commit()
    boundary = narrow_root(task.on(draft.tape)) if analyse(draft.tape) else task.exhausted()
    if isinstance(boundary, Verdict):
        return boundary
    if boundary is draft.tape:
        for old, new in enumerate(draft.marks):
            tape.narrow(old, *boundary.range(new))
        if not analyse(tape):
            return task.exhausted()
    return tape
