"""One linear ratio: the ratio simplex, and Charnes and Cooper's linear program."""

from __future__ import annotations

import math

from globopt._core.codes import Outcome, Stop
from globopt._core.relax.relaxation import Relaxation
from globopt._core.tape.tape import Tape
from globopt.methods.ratio.parametric import Parametric
from globopt.methods.ratio.transform import solve_transformed
from globopt.methods.task import Method, Plan, Task, Verdict
from globopt.structure.convex_part import convex_part, nonconvex_constraints
from globopt.structure.ratio import Ratio, split_ratio
from globopt.structure.refusal import Refusal

_KIND = "one linear ratio"


def _plan_transform(task: Task) -> Plan | Refusal:
    ratio = _linear_ratio(task.tape)
    if isinstance(ratio, Refusal):
        return ratio
    reason = "a change of variables makes it one convex problem"
    return Plan("charnes_cooper", _KIND, 1, reason, lambda: _transform(task, ratio))


def _plan_pivots(task: Task) -> Plan | Refusal:
    ratio = _linear_ratio(task.tape)
    if isinstance(ratio, Refusal):
        return ratio
    if task.tape.nonlinear_constraints():
        return Refusal("The ratio simplex needs linear constraints.")
    reason = "every local optimum of a linear ratio is global"
    return Plan("ratio_simplex", _KIND, 1, reason, lambda: _pivot(task, ratio))


CHARNES_COOPER = Method("charnes_cooper", _plan_transform)
RATIO_SIMPLEX = Method("ratio_simplex", _plan_pivots)


def _linear_ratio(tape: Tape) -> Ratio | Refusal:
    ratio = split_ratio(tape)
    if ratio is None or not ratio.is_linear:
        reason = "This method needs one ratio of linear functions, and the objective {} is not one."
        return Refusal(reason, tape, tape.objective)
    for node, _ in nonconvex_constraints(tape):
        return Refusal("The constraint on {} is not convex.", tape, node)
    return ratio


def _transform(task: Task, ratio: Ratio) -> Verdict:
    parametric = Parametric(task, ratio)
    # The transformed problem can have solutions with t = 0 when this one has none, so feasibility comes first.
    outcome = parametric.minimise(0.0, 1.0)
    start = task.ledger.x
    if outcome == Outcome.INFEASIBLE or start is None:
        return task.without_start(outcome)
    least, largest = ratio.denominator_range
    parametric.ratio = ratio = ratio._replace(denominator_range=(max(least, parametric.solver.bound), largest))
    return solve_transformed(task, ratio, parametric, start) or parametric.iterate()


def _pivot(task: Task, ratio: Ratio) -> Verdict | Refusal:
    ledger = task.ledger
    tape, (top, bottom) = convex_part(task.tape, ratio.numerator, (ratio.numerator, ratio.denominator))
    relaxation = Relaxation(tape, ledger.clock)
    outcome, value, least = relaxation.minimize_ratio(top, bottom)
    ledger.nit += relaxation.pivots
    if outcome == Outcome.UNBOUNDED:
        return Refusal("The ratio simplex met an improving edge without end, from which it can conclude nothing.")
    bound = math.inf if outcome == Outcome.INFEASIBLE else -math.inf
    if outcome == Outcome.SOLVED:
        ledger.submit(relaxation.point)
        if ratio.denominator_range[0] > 0:
            bound = ratio.offset + value + min(least, 0.0) / ratio.denominator_range[0]
    stop = ledger.certify(bound)
    if stop != Stop.RUNNING or ledger.x is None:
        return Verdict(stop or Stop.STUCK)
    return Parametric(task, ratio).iterate()
