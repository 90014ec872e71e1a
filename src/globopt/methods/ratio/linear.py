"""One linear ratio: the ratio simplex, and Charnes and Cooper's linear program."""

from __future__ import annotations

import math

from globopt._core.codes import Outcome, Stop
from globopt._core.relax.range_reduction import least_linear_ratio
from globopt._core.relax.relaxation import Relaxation
from globopt.errors import StructureError
from globopt.methods.ratio.parametric import Parametric
from globopt.methods.ratio.transform import solve_transformed
from globopt.methods.task import Task, Verdict
from globopt.structure.convex_part import convex_part, nonconvex_constraints
from globopt.structure.ratio import Ratio, split_ratio


def charnes_cooper(task: Task) -> Verdict:
    ratio = _linear_ratio(task)
    ledger, parametric = task.ledger, Parametric(task, ratio)
    # The transformed problem can have solutions with t = 0 when this one has none, so feasibility comes first.
    outcome = parametric.minimise(0.0, 1.0)
    start = ledger.x
    if outcome == Outcome.INFEASIBLE or start is None:
        return Verdict(ledger.certify(math.inf if outcome == Outcome.INFEASIBLE else -math.inf) or Stop.STUCK)
    least, largest = ratio.denominator_range
    parametric.ratio = ratio = ratio._replace(denominator_range=(max(least, parametric.solver.bound), largest))
    return solve_transformed(task, ratio, parametric, start) or parametric.iterate()


def ratio_simplex(task: Task) -> Verdict:
    verdict = pivot(task, _linear_ratio(task))
    if verdict is None:
        raise StructureError(
            "The ratio simplex met an improving edge without end, from which it can conclude nothing. "
            "Use method='charnes_cooper' or 'auto', or bound the variables."
        )
    return verdict


def pivot(task: Task, ratio: Ratio) -> Verdict | None:
    """The ratio simplex. None if it meets an endless edge."""
    ledger = task.ledger
    if task.tape.nonlinear_constraints():
        raise StructureError("The ratio simplex needs linear constraints. Use method='dinkelbach' or 'auto'.")
    part = convex_part(task.tape, ratio.numerator, (ratio.numerator, ratio.denominator))
    assert part is not None  # the task's ranges are consistent
    relaxation = Relaxation(part[0], ledger.clock)
    outcome, value, least = least_linear_ratio(relaxation, *part[1])
    ledger.nit += relaxation.pivots
    if outcome == Outcome.UNBOUNDED:
        return None
    bound = math.inf if outcome == Outcome.INFEASIBLE else -math.inf
    if outcome == Outcome.SOLVED:
        ledger.submit(relaxation.point)
        if ratio.denominator_range[0] > 0:
            bound = ratio.offset + value + min(least, 0.0) / ratio.denominator_range[0]
    stop = ledger.certify(bound)
    if stop != Stop.RUNNING or ledger.x is None:
        return Verdict(stop or Stop.STUCK)
    return Parametric(task, ratio).iterate()


def find(task: Task) -> Ratio | None:
    """The objective, if it is one linear ratio and the constraints are convex."""
    ratio = split_ratio(task.tape)
    return ratio if ratio is not None and ratio.is_linear and not nonconvex_constraints(task.tape) else None


def _linear_ratio(task: Task) -> Ratio:
    tape, ratio = task.tape, find(task)
    for node, _ in nonconvex_constraints(tape):
        raise StructureError(f"The constraint on {task.describe(tape, node)} is not convex. Use method='auto'.")
    if ratio is None:
        raise StructureError(
            f"method={task.method!r} needs one ratio of linear functions, and the objective "
            f"{task.describe(tape, tape.objective)} is not one. Use method='auto'."
        )
    return ratio
