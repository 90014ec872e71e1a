"""One ratio as one convex problem in ``y = t x``: Charnes and Cooper's for linear data, and Schaible's otherwise."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.codes import CONCAVE, Op, Outcome, Stop
from globopt._core.tape.analysis import analyse
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.ratio.parametric import Parametric
from globopt.methods.ratio.perspective import Perspective, perspective
from globopt.methods.shared.rays import follow, unattained, unbounded
from globopt.methods.task import Task, Verdict
from globopt.structure.ratio import AFFINE, Ratio
from globopt.subproblems.solvers import convex_solver

_RTOL = 1e-9  # asked of the transformed problem
_MANY_VARIABLES = 500  # then a bound costs much unless y has ranges, which a cap on the objective gives
_VANISHED = 1e-13  # of the objective at the start


def solve_transformed(task: Task, ratio: Ratio, parametric: Parametric, start: Floats) -> Verdict | None:
    """``start`` is feasible, with a negative numerator if the denominator is convex. None if that is not enough."""
    ledger, cone = task.ledger, perspective(task.tape, [ratio.numerator, ratio.denominator])
    if cone is None:
        return None
    top, bottom = parametric.parts(start)
    # Whichever side is concave is fixed at its value at the start, where t is then 1, and the other is minimised.
    fixes_bottom = bool(ratio.denominator_curvature & CONCAVE)
    if fixes_bottom:
        cone.graph.require(cone.rows[1], bottom, bottom if ratio.denominator_curvature == AFFINE else math.inf)
        objective = cone.rows[0]
    else:
        cone.graph.require(cone.rows[0], top if ratio.numerator_curvature == AFFINE else -math.inf, top)
        objective = cone.rows[1]
    if ratio.denominator_range[0] > 0:  # only points as good as the start matter
        cone.graph.narrow(task.tape.n, 0.0, 1.001 * bottom / ratio.denominator_range[0])
    tape = compile_graph(cone.graph, objective)[0]
    tape, factor, power = (tape, 1.0, 1.0) if fixes_bottom else _squared(tape)
    atol = 0.1 * ledger.atol * bottom * fixes_bottom
    if not fixes_bottom and tape.n > _MANY_VARIABLES:
        at_start = (bottom / factor) ** (1 / power)
        tape.narrow(tape.objective, -math.inf, 1.01 * at_start)
        atol = _VANISHED * at_start
    if not analyse(tape) or tape.nonconvex_nodes():
        return None

    solver = convex_solver(tape, ledger.clock)
    outcome = solver.minimize([tape.objective], [1.0], atol, _RTOL)
    ledger.nit += 1
    point = solver.point
    if outcome == Outcome.UNBOUNDED:
        return _at_infinity(task, parametric, start, solver.ray[:-1], -math.inf)
    if point is None or outcome == Outcome.INFEASIBLE:
        return None
    least = factor * max(solver.bound, 0.0) ** power
    bound = ratio.offset + (solver.bound / bottom if fixes_bottom else top / least if least > 0 else -math.inf)
    verdict = _at_infinity(task, parametric, start, point[:-1], bound)
    if verdict is not None:
        return verdict
    x = Perspective.invert(point)
    if x is not None:
        ledger.submit(x)
    stop = ledger.certify(bound)
    return None if stop == Stop.RUNNING else Verdict(stop)


def _squared(tape: Tape) -> tuple[Tape, float, float]:
    """A norm is least where its square is. Returns the tape, and the factor and power that give the objective back."""
    terms, weights, _ = tape.terms(tape.objective)
    if len(terms) != 1 or tape.kind(terms[0]) != Op.NORM:
        return tape, 1.0, 1.0
    graph = TapeBuilder.of(tape)
    squares = graph.apply(Op.POWER, tape.rows(tape.arguments(terms[0])), 2.0)
    return compile_graph(graph, squares.sum())[0], weights[0], 0.5


def _at_infinity(task: Task, parametric: Parametric, start: Floats, ray: Floats, bound: float) -> Verdict | None:
    """The verdict, if the best (y, t) has t = 0 and so is a direction rather than a point."""
    ledger, (lo, hi) = task.ledger, task.tape.all_ranges()
    if np.isfinite(hi[: task.tape.n] - lo[: task.tape.n]).all():
        return None
    found = follow(task, start, ray)
    if found is None:
        return None
    if found.limit == -math.inf:
        return unbounded(task, found)
    if not found.is_approached or not found.limit - bound <= ledger.gap_allowed(found.limit):
        return None
    # A point may still tie with the direction. If one does, it minimises the parametric function just below the limit.
    parametric.step(bound - 0.1 * ledger.gap_allowed(bound))
    stop = ledger.certify(bound)
    return unattained(task, found) if stop == Stop.RUNNING else Verdict(stop)
