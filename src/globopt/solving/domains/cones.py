"""Bounds on a ratio that is 0 / 0 at the origin, and does not change when all variables are scaled."""

from __future__ import annotations

import math

from globopt._core.codes import ABOVE, BELOW, Op, Stop
from globopt._core.tape.analysis import analyse
from globopt._core.tape.ops import HOMOGENEOUS
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.errors import StructureError
from globopt.methods.task import Solve, Task, Verdict
from globopt.structure.draft import Draft
from globopt.structure.normal_form import simplify, use_signs

_GAP_SHARE = 0.25  # of the gap that the whole problem is allowed
_SIZES = [2.0**k for k in (0, *range(-2, -62, -4), *range(2, 62, 4))]  # tried on a direction, to make it feasible


def bound_scale_free_ratios(task: Task, solve: Solve) -> Verdict | None:
    """Narrow each such ratio to its range over the cone of the feasible set, where the denominator can be made 1."""
    tape, degrees = task.tape, _degrees(task.tape)
    for node in tape.nodes(Op.RATIO):
        lo, hi = tape.range(tape.arguments(node)[1])
        if degrees[node] != 0 or not (lo == 0 or hi == 0) or not degrees[tape.arguments(node)[1]]:
            continue
        for side, sign in ((BELOW, 1.0), (ABOVE, -1.0)):
            if tape.needs(node) & side:
                bound = _least(task, _cone(tape, degrees), node, sign, solve)
                if isinstance(bound, Verdict):
                    return bound
                tape.narrow(node, *sorted((sign * bound, sign * math.inf)))
    if not analyse(tape):
        return task.exhausted()
    stop = task.ledger.certify(tape.range(tape.objective)[0])
    return None if stop == Stop.RUNNING else Verdict(stop)


def _degrees(tape: Tape) -> list[float | None]:
    """For each node, the k with ``f(t x) = t**k f(x)`` for all t > 0, if there is one."""
    degrees: list[float | None] = [1.0] * tape.n
    for node in range(tape.n, tape.size):
        kind, found = tape.kind(node), [degrees[argument] for argument in tape.arguments(node)]
        below, degree = [value for value in found if value is not None], None
        if not below or len(below) < len(found):
            pass
        elif kind == Op.POWER:
            degree = below[0] * tape.parameter(node)
        elif kind in (Op.PRODUCT, Op.RATIO, Op.SQUARE_RATIO):
            degree = below[0] * (2 if kind == Op.SQUARE_RATIO else 1) + below[1] * (1 if kind == Op.PRODUCT else -1)
        elif len(set(below)) == 1 and (below[0] == 0 or (kind in HOMOGENEOUS and not tape.parameter(node))):
            degree = below[0]
        degrees.append(degree)
    return degrees


def _cone(tape: Tape, degrees: list[float | None]) -> list[tuple[int, float, float]]:
    """Limits on the constrained nodes that hold at every positive multiple of a feasible point."""
    limits = []
    for node in (*range(tape.n), *tape.constrained()):
        lower, upper = tape.limits(node) if degrees[node] is not None else (-math.inf, math.inf)
        if degrees[node]:
            lower, upper = 0.0 if lower >= 0 else -math.inf, 0.0 if upper <= 0 else math.inf
        limits.append((node, lower, upper))
    return limits


def _least(task: Task, cone: list[tuple[int, float, float]], node: int, sign: float, solve: Solve) -> float | Verdict:
    """A bound on ``sign * node``: the numerator's least value where the denominator is at most 1, or at least 1.

    Both are valid. The first is exact if that value is negative, and the second otherwise.
    """
    tape, ledger = task.tape, task.ledger
    top, bottom = tape.arguments(node)
    side, bound = 1.0 if tape.range(bottom)[0] == 0 else -1.0, -math.inf
    terms, weights, _ = tape.terms(tape.objective)
    is_objective = terms == [node]
    for limits in ((1.0, 1.0),) if tape.is_affine(bottom) else ((-math.inf, 1.0), (1.0, math.inf)):
        draft = Draft(tape)
        draft.graph.forget_ranges()
        draft.graph.forget_integers()  # a multiple of a whole point need not be whole
        for limit in cone:
            draft.graph.constrain(*limit)
        draft.graph.require(Rows.of((bottom,)).scale(side), *limits)
        draft.commit(tape.rows((top,)).scale(sign * side))
        if not (simplify(draft, allow_products=False) and use_signs(draft, allow_products=False)):
            continue
        atol = _GAP_SHARE * ledger.atol / (abs(weights[0]) if is_objective else 1.0)
        part = task.aside(draft.tape, _GAP_SHARE * ledger.rtol, atol, task.steps_left())
        try:
            stop = solve(part._replace(journal=task.journal) if is_objective else part).stop
        except StructureError:
            continue
        ledger.nit, direction = ledger.nit + part.ledger.nit, part.ledger.x
        if direction is not None and (abs(part.ledger.fun) > atol or limits[0] > 0):
            next((size for size in _SIZES if ledger.submit(size * direction)), None)
        if stop in (Stop.TIME, Stop.MEMORY):
            return Verdict(stop)
        bound = max(bound, part.ledger.bound if part.ledger.bound < math.inf else -math.inf)
        if part.ledger.fun < -atol:
            break
    return bound
