"""Dinkelbach's method for a concave-over-convex ratio, and its generalisation to the worst of several."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from globopt._core.codes import CONCAVE, CONVEX, Op, Outcome, Stop
from globopt._core.tape.analysis import analyse
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.rows import Rows
from globopt._typing import Floats
from globopt.methods.ratio.parametric import Parametric
from globopt.methods.ratio.transform import solve_transformed
from globopt.methods.shared.rays import unbounded_along
from globopt.methods.task import Method, Plan, Task, Verdict
from globopt.structure.convex_part import nonconvex_constraints
from globopt.structure.ratio import AFFINE, Ratio, split_largest_ratio, split_ratio
from globopt.structure.refusal import Refusal
from globopt.subproblems.solvers import convex_solver
from globopt.tolerances import NUMERATOR_SIGN

_MOST_STEPS = 100
_STEP_RTOL = 1e-3  # a step needs only the sign of its minimum, and a rough size
_WRONG_SIGN = Refusal(
    "The numerator has the wrong sign for Dinkelbach's method (for a Sharpe ratio: no portfolio has a positive excess "
    "return), so its subproblems are not convex."
)


def plan(task: Task) -> Plan | Refusal:
    """For one ratio, this solves the first convex problem, which shows the numerator's sign."""
    ratios = suitable_ratios(task)
    if ratios is None:
        reason = (
            "Dinkelbach's method needs convex constraints, and a concave-over-convex ratio to maximise, a "
            "convex-over-concave one to minimise, or the worst of several. The objective is {}."
        )
        return Refusal(reason, task.tape, task.tape.objective)
    run = _start(task, ratios[0]) if len(ratios) == 1 else partial(_largest_ratio, task, ratios)
    if isinstance(run, Refusal):
        return run
    kind = "one ratio" if len(ratios) == 1 else f"the worst of {len(ratios)} ratios"
    return Plan("dinkelbach", kind, 1, "with numerators of the right sign, a few convex problems settle it", run)


METHOD = Method("dinkelbach", plan)


def suitable_ratios(task: Task) -> list[Ratio] | None:
    """The objective's ratios, if their curvature suits the method. Their signs are still to be seen."""
    single = split_ratio(task.tape)
    ratios = [single] if single is not None else split_largest_ratio(task.tape)
    if ratios is None or nonconvex_constraints(task.tape):
        return None
    return ratios if all(r.numerator_curvature & CONVEX and r.denominator_curvature for r in ratios) else None


def _start(task: Task, ratio: Ratio) -> Callable[[], Verdict | Refusal] | Refusal:
    """Minimise the numerator, and return the rest of the work."""
    ledger, parametric = task.ledger, Parametric(task, ratio)
    curvature = ratio.denominator_curvature
    if ratio.numerator_curvature == AFFINE:
        # Without the denominator this is a far simpler problem.
        first = Parametric(task, ratio._replace(denominator=Rows.constant(1.0), denominator_curvature=AFFINE))
    else:
        first = parametric
    outcome = first.minimise(1.0, 0.0)
    least, ray = first.solver.bound, first.solver.ray
    if outcome == Outcome.UNBOUNDED and ledger.x is None:
        outcome = outcome if first.minimise(0.0, 0.0) != Outcome.INFEASIBLE else Outcome.INFEASIBLE
    start = ledger.x
    if outcome == Outcome.INFEASIBLE or start is None:
        return partial(task.without_start, outcome)
    if outcome == Outcome.UNBOUNDED:
        start = _negative_along(task, parametric, start, ray)
    top = parametric.parts(start)[0]
    if (curvature == CONVEX and least > 0) or (curvature == CONCAVE and least < -NUMERATOR_SIGN * abs(top) and top < 0):
        return _WRONG_SIGN
    return partial(_one_ratio, task, parametric, start, ray)


def _one_ratio(task: Task, parametric: Parametric, start: Floats, ray: Floats) -> Verdict:
    ledger, ratio = task.ledger, parametric.ratio
    lo, hi = task.tape.all_ranges()
    is_bounded = (hi[: task.tape.n] - lo[: task.tape.n]).max() < math.inf
    terms = ratio.denominator.terms()[0]
    is_norm = len(terms) == 1 and task.tape.kind(terms[0]) == Op.NORM
    if (is_norm or not is_bounded) and (parametric.parts(start)[0] < 0 or ratio.denominator_curvature & CONCAVE):
        verdict = solve_transformed(task, ratio, parametric, start)
        if verdict is not None:
            return verdict
    verdict = parametric.iterate()
    if verdict.stop == Stop.STUCK and not is_bounded:
        return unbounded_along(task, (ledger.x,), (parametric.solver.ray, ray)) or verdict
    return verdict


def _negative_along(task: Task, parametric: Parametric, start: Floats, ray: Floats) -> Floats:
    """Go along a ray on which the numerator falls without end, until it is negative."""
    step = ray / (abs(ray) / task.tape.scales()[: task.tape.n]).max()
    for _ in range(40):
        if parametric.parts(start)[0] < 0:
            break
        start, step = start + step, 3 * step
    task.ledger.submit(start)
    return start


def _largest_ratio(task: Task, ratios: list[Ratio]) -> Verdict | Refusal:
    """Crouzeix, Ferland and Schaible: minimise the largest of ``numerator - q * denominator``, each over its last
    denominator."""
    ledger, tape = task.ledger, task.tape
    tops, bottoms = (
        Rows.concatenate(rows) for rows in zip(*((r.numerator, r.denominator) for r in ratios), strict=True)
    )
    columns, weights = bottoms.dense()
    for step in range(_MOST_STEPS):
        before, x, graph = ledger.fun, ledger.x, TapeBuilder.of(tape)
        if x is None or (step == 0 and any(r.denominator_curvature == CONVEX for r in ratios)):
            # A start, with negative numerators if there is one.
            level, sizes, rows, floor = -math.inf, [], tops, -float(tape.scales()[tops.dense()[0]].max(initial=1.0))
        else:
            level = before - 0.5 * ledger.gap_allowed(before)
            sizes = (weights @ tape.values(x)[columns] + bottoms.offsets()).tolist()
            rows = (tops - bottoms.scale([level - r.offset for r in ratios])).scale([1 / size for size in sizes])
            floor = -10 * max(abs(level), ledger.atol)  # keeps the subproblem bounded
        problem = compile_graph(graph, graph.combine(Op.MAX, Rows.concatenate([rows, Rows.constant(floor)])))[0]
        if not analyse(problem, 0) or problem.nonconvex_nodes():
            return _WRONG_SIGN
        solver = convex_solver(problem, ledger.clock)
        solver.minimize([problem.objective], [1.0], 0.02 * ledger.gap_allowed(level) if sizes else 0.0, _STEP_RTOL)
        task.offer(solver)
        ledger.nit += 1
        bound = solver.bound if solver.bound == math.inf else level
        if sizes and not solver.bound >= 0:
            reach = min(r.denominator_range[0] / size for r, size in zip(ratios, sizes, strict=True))
            bound = level + solver.bound / reach if reach > 0 and solver.bound > 0.99 * floor else -math.inf
        stop = ledger.certify(bound)
        if stop != Stop.RUNNING:
            return Verdict(stop)
        if not ledger.fun < before and (sizes or x is None):
            break
    x = ledger.x
    return (x is not None and unbounded_along(task, (x,), (x,))) or Verdict(Stop.STUCK)
