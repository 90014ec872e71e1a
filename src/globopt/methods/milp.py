"""Problems that are linear but for their integers, by HiGHS. Its points are checked here, but its bound is its own."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from globopt._core.codes import Outcome, Stop
from globopt._core.relax.relaxation import fits
from globopt._core.tape.ops import POLYHEDRAL
from globopt._typing import Floats
from globopt.methods import box, convex
from globopt.methods.shared.rays import unbounded_along
from globopt.methods.task import Method, Plan, Task, Verdict
from globopt.structure.refusal import Refusal
from globopt.structure.rules.integers import with_integers_at
from globopt.subproblems.solvers import convex_solver

if TYPE_CHECKING:
    from globopt.subproblems.milp import Milp

_GAP_SHARE = 0.3  # of the gap that is allowed, since the point may lose a little when it is made exact
_CREDIT = "The bound is that of HiGHS's MILP solver, and was not recomputed; method='box' gives one that is."


def plan(task: Task) -> Plan | Refusal:
    tape = task.tape
    kinds = tape.kinds()
    for node in tape.nonconvex_nodes() or (j for j in range(tape.n, tape.size) if kinds[j] not in POLYHEDRAL):
        return Refusal("The problem is not linear, because of {}.", tape, node)
    if not tape.has_integers:
        return convex.plan(task)
    reason = "HiGHS has the cuts and the presolve that a linear problem needs"
    return Plan("milp", "linear, with integers", 0, reason, lambda: _solve(task))


METHOD = Method("milp", plan, takes_integers=True)


def _solve(task: Task) -> Verdict | Plan:
    from globopt.subproblems.milp import Milp

    ledger, milp = task.ledger, Milp(task.tape, task.ledger.clock)
    if not milp.is_well_scaled and fits(task.tape):
        return box.plan(task)._replace(reason="the coefficients differ too much in size for HiGHS's tolerances")
    gaps = _GAP_SHARE * ledger.atol, _GAP_SHARE * ledger.rtol
    report = milp.solve(gaps, task.steps_left(), ledger.submit)
    ledger.nit += report.nodes
    if report.outcome == Outcome.UNBOUNDED:
        return _follow_relaxation(task, milp) or _unsettled(task)
    if report.x is not None:
        _make_exact(task, report.x)
    if milp.is_well_scaled and report.outcome != Outcome.FAILED:
        _take_bound(task, math.inf if report.outcome == Outcome.INFEASIBLE else report.bound)
    return _unsettled(task)


def _take_bound(task: Task, bound: float) -> None:
    """Unless a point refutes it."""
    ledger = task.ledger
    if ledger.bound < bound <= ledger.fun + (ledger.gap_allowed(ledger.fun) if ledger.fun < math.inf else 0.0):
        task.journal.credit = _CREDIT
        ledger.certify(max(bound, task.tape.on_steps(task.tape.objective, bound, math.inf)[0]))


def _unsettled(task: Task) -> Verdict | Plan:
    if (stop := task.ledger.certify(-math.inf)) != Stop.RUNNING or not fits(task.tape):
        return Verdict(stop or Stop.STUCK)
    return box.plan(task)._replace(reason="HiGHS's answer did not pass the checks")


def _make_exact(task: Task, x: Floats, *, has_cost: bool = True) -> None:
    """Within HiGHS's tolerance the point may miss a row. With its integers fixed, the rest is a linear program."""
    ledger, tape, whole = task.ledger, task.tape, task.tape.rounded(x)
    if ledger.submit(x) or ledger.fun <= tape.values(whole)[tape.objective] or len(tape.integers()) == tape.n:
        return
    if (fixed := with_integers_at(tape, x)) is not None:
        solver = convex_solver(fixed, ledger.clock)
        solver.minimize([fixed.objective] * has_cost, [1.0] * has_cost)
        task.offer(solver)


def _follow_relaxation(task: Task, milp: Milp) -> Verdict | None:
    """An unbounded relaxation needs a whole point to start from, and a ray in whole steps."""
    ledger = task.ledger
    if ledger.x is None:
        report = milp.solve((0.0, 0.0), task.steps_left(), ledger.submit, has_cost=False)
        if report.outcome == Outcome.INFEASIBLE and milp.is_well_scaled:
            _take_bound(task, math.inf)
        if report.x is not None:
            _make_exact(task, report.x, has_cost=False)
    solver = convex_solver(task.tape, ledger.clock)
    is_unbounded = ledger.x is not None and solver.minimize([task.tape.objective], [1.0]) == Outcome.UNBOUNDED
    return unbounded_along(task, (ledger.x,), (solver.ray,)) if is_unbounded else None
