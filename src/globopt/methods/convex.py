"""Convex problems, in disguise or not: one subproblem and no search."""

from __future__ import annotations

import math

from globopt._core.codes import Outcome, Stop
from globopt._core.nlp.cutting_planes import TangentSolver
from globopt._core.nlp.roles import ConvexSolver
from globopt._core.tape.analysis import analyse
from globopt.errors import StructureError
from globopt.methods.shared.factors import in_logarithms
from globopt.methods.shared.rays import unbounded_along
from globopt.methods.task import Task, Verdict
from globopt.structure.draft import Draft
from globopt.structure.monotone import Peeled, peel
from globopt.structure.normal_form import reveal_convex_ratios
from globopt.subproblems.solvers import candidates


def solve(task: Task) -> Verdict:
    form = convex_form(task)
    if form is None:
        tape = task.tape
        raise StructureError(
            f"The problem is not convex, because of {task.describe(tape, tape.nonconvex_nodes()[0])}. "
            "Use method='auto'."
        )
    return solve_form(task, form)


def convex_form(task: Task) -> Peeled | None:
    """The problem as a convex one with the same minimisers, if it is one."""
    if not task.tape.nonconvex_nodes():
        return Peeled(task.tape, None)
    draft = Draft(task.tape)
    if not reveal_convex_ratios(draft):
        return None
    task.tape = draft.tape
    if not task.tape.nonconvex_nodes():
        return Peeled(task.tape, None)
    form = peel(in_logarithms(task))
    return None if form.tape.nonconvex_nodes() else form


def solve_form(task: Task, form: Peeled) -> Verdict:
    """Ask one solver after another until the gap is closed."""
    ledger, tape = task.ledger, form.tape
    if ledger.certify(form.invert(tape.range(tape.objective)[0])) != Stop.RUNNING:
        return Verdict(ledger.certify(-math.inf))
    builders = candidates(tape)
    for build in [*builders, builders[0]]:
        solver = build(tape, ledger.clock)
        # The inner function's gap says nothing of the objective's, so it is closed as far as it goes.
        gaps = [(0.1 * ledger.atol, min(0.1 * ledger.rtol, 1e-7))] if form.outer is None else [(0.0, 1e-9)]
        for atol, rtol in [*gaps, (0.0, 1e-13)]:
            outcome = solver.minimize([tape.objective], [1.0], atol, rtol)
            ledger.nit += 1
            offer(task, solver)
            stop = ledger.certify(form.invert(solver.bound))
            if stop != Stop.RUNNING:
                return Verdict(stop)
            if outcome != Outcome.SOLVED:
                break
        if outcome == Outcome.UNBOUNDED or (solver.bound == -math.inf and isinstance(solver, TangentSolver)):
            verdict = _along_ray(task, solver)
            if verdict is not None:
                return verdict
        x = ledger.x
        if x is not None:  # ranges that are far too wide are the usual trouble, and a feasible point narrows them
            value = float(tape.values(x)[tape.objective])
            tape.narrow(tape.objective, -math.inf, value + 0.01 * abs(value) + ledger.atol)
            if not analyse(tape):
                break
    return Verdict(Stop.STUCK)


def offer(task: Task, solver: ConvexSolver) -> None:
    point = solver.point
    if point is not None:
        task.ledger.submit(point)


def _along_ray(task: Task, solver: ConvexSolver) -> Verdict | None:
    ray, start = solver.ray, solver.point
    if task.ledger.x is None:
        solver.minimize([], [])
        offer(task, solver)
        if solver.bound == math.inf:
            return task.exhausted()
    return unbounded_along(task, (task.ledger.x, start), (ray,))
