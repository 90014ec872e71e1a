"""Convex problems, in disguise or not: one subproblem and no search."""

from __future__ import annotations

import math
from collections.abc import Callable

from globopt._core.codes import Outcome, Stop
from globopt._core.nlp.roles import ConvexSolver
from globopt._core.tape.analysis import analyse
from globopt._core.tape.tape import Tape
from globopt.methods.shared import geometric
from globopt.methods.shared.factors import in_logarithms
from globopt.methods.shared.rays import unbounded_along
from globopt.methods.task import Method, Plan, Task, Verdict
from globopt.structure.monotone import Peeled, peel
from globopt.structure.normal_form import with_convexity
from globopt.structure.refusal import Refusal
from globopt.subproblems.solvers import convex_solvers

GEOMETRIC = "a geometric program"
_FIRST_RTOL = 1e-7  # asked of a solver at first
_INNER_RTOL = 1e-9  # the same under a rising function
_LAST_RTOL = 1e-13  # asked if that has not closed the gap


def plan(task: Task) -> Plan | Refusal:
    """For a problem that is convex, or has the same minimisers as a convex one."""
    tape = with_convexity(task.tape) if not task.is_auto and task.tape.nonconvex_nodes() else task.tape
    culprits = tape.nonconvex_nodes()
    may_hide = culprits and len(tape.nonlinear_terms(tape.objective)[0]) == 1  # behind a rising function
    form = peel(in_logarithms(task.on(tape))) if may_hide else Peeled(tape, None)
    if culprits and form.tape.nonconvex_nodes():
        if (work := geometric.find(task, may_drop=False)) is not None:
            reason = "it is convex in the logarithms of its variables"
            return Plan("convex", GEOMETRIC, 0, reason, lambda: _ended(task, work))
        return Refusal("The problem is not convex, because of {}.", tape, culprits[0])
    return Plan("convex", "convex", 0, "it is convex, and needs no search", lambda: _solve(task.on(tape), form))


METHOD = Method("convex", plan)


def _ended(task: Task, work: Callable[[], None]) -> Verdict:
    work()
    return Verdict(task.ledger.certify(-math.inf) or Stop.STUCK)


def _solve(task: Task, form: Peeled) -> Verdict:
    """Ask the solvers in turn until the gap is closed, and the first again if a point has narrowed the ranges."""
    ledger, tape = task.ledger, form.tape
    if (stop := ledger.certify(form.invert(tape.range(tape.objective)[0]))) != Stop.RUNNING:
        return Verdict(stop)
    for solver in convex_solvers(tape, ledger.clock):
        if (verdict := _ask(task, form, solver)) is not None:
            return verdict
        if not _cap(task, tape):
            return Verdict(Stop.STUCK)
    return (ledger.x is not None and _ask(task, form, next(convex_solvers(tape, ledger.clock)))) or Verdict(Stop.STUCK)


def _ask(task: Task, form: Peeled, solver: ConvexSolver) -> Verdict | None:
    ledger = task.ledger
    # The inner function's gap says nothing of the objective's, so it is closed as far as it goes.
    gaps = (0.1 * ledger.atol, min(0.1 * ledger.rtol, _FIRST_RTOL)) if form.outer is None else (0.0, _INNER_RTOL)
    for atol, rtol in (gaps, (0.0, _LAST_RTOL)):
        outcome = solver.minimize([form.tape.objective], [1.0], atol, rtol)
        ledger.nit += 1
        task.offer(solver)
        if (stop := ledger.certify(form.invert(solver.bound))) != Stop.RUNNING:
            return Verdict(stop)
        if outcome != Outcome.SOLVED:
            break
    return _along_ray(task, solver) if solver.bound == -math.inf else None


def _cap(task: Task, tape: Tape) -> bool:
    """Ranges that are far too wide are the usual trouble, and a feasible point narrows them. False if they empty."""
    x = task.ledger.x
    if x is None:
        return True
    value = float(tape.values(x)[tape.objective])
    tape.narrow(tape.objective, -math.inf, value + 0.01 * abs(value) + task.ledger.atol)
    return analyse(tape)


def _along_ray(task: Task, solver: ConvexSolver) -> Verdict | None:
    ray, start = solver.ray, solver.point
    if task.ledger.x is None:
        solver.minimize([], [])
        task.offer(solver)
        if solver.bound == math.inf:
            return task.exhausted()
    return unbounded_along(task, (task.ledger.x, start), (ray,))
