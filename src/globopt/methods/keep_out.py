"""The first step of every method for forbidden regions."""

from __future__ import annotations

from globopt._core.codes import Stop
from globopt._core.convex import ConvexSolver
from globopt.methods.convex import offer
from globopt.methods.task import Task, Verdict


def solve_without_regions(task: Task, solver: ConvexSolver) -> tuple[int, Verdict | None]:
    """Solve the convex part. Returns its Outcome, and a verdict if no region is in the way or nothing is feasible."""
    ledger = task.ledger
    outcome = solver.minimize([solver.tape.objective], [1.0], 0.1 * ledger.atol, min(0.1 * ledger.rtol, 1e-8))
    offer(task, solver)
    stop = ledger.certify(solver.bound)
    return outcome, None if stop == Stop.RUNNING else Verdict(stop)
