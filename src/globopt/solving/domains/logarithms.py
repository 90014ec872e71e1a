"""Logarithms in the objective whose argument may fall to zero."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.codes import ABOVE, BELOW, Op, Stop
from globopt._core.ledger import Ledger
from globopt._core.tape.analysis import analyse
from globopt._typing import Floats
from globopt.methods.task import Solve, Task, Verdict
from globopt.result import Status
from globopt.solving.domains.zeros import ZeroHunt, step_off_zero
from globopt.structure.asymptotes import limit_towards

_MOST_MOVES = 8
_SHARES = (1e-2, 1e-6)  # of the segment: points to return with the verdict


def settle_logarithms(task: Task, solve: Solve, edge: Floats | None = None) -> Verdict | None:
    """Bound each such argument away from zero, or show that the objective falls without end as it gets there.

    ``edge`` is a point that a search has already pushed towards such a zero.
    """
    tape = task.tape
    if tape.range(tape.objective)[0] > -math.inf:
        return None
    used = set(tape.below((tape.objective,)))
    arguments = [tape.arguments(j)[0] for j in tape.nodes(Op.LOG) if j in used and tape.needs(j) & BELOW]
    doubtful = [node for node in arguments if tape.range(node)[0] <= 0]
    for node in doubtful:
        hunt = ZeroHunt(task, node, solve)
        zero = hunt.approach(1.0) if edge is None else edge
        if isinstance(zero, Verdict):
            return zero
        inner = None if zero is None else hunt.inner_point(1.0)
        if isinstance(inner, Verdict):
            return inner
        if inner is not None and inner.bound >= 0 and task.ledger.x is None:  # the logarithm is defined nowhere
            return task.exhausted()
        if zero is not None and inner is not None and falls_towards(hunt, zero, inner):
            name = task.describe(tape, node)
            message = f"The objective improves without end as {name}, under a logarithm, falls to 0."
            return Verdict(Stop.CLOSED, Status.unbounded, message)
        if zero is not None and tape.has_integers and (verdict := _at_whole_zero(task, node, zero)) is not None:
            return verdict
    return None if not doubtful or analyse(tape) else task.exhausted()


def _at_whole_zero(task: Task, node: int, zero: Floats) -> Verdict | None:
    """Integers reach the zero in one step, so the objective does not fall towards it, but has no value there."""
    tape = task.tape
    value = tape.values(zero)[tape.objective]
    # Under a factor of either sign, a zero that is harmless here may be infinitely good elsewhere.
    has_both_signs = any(tape.needs(j) == BELOW | ABOVE for j in tape.nodes(Op.LOG) if tape.arguments(j) == [node])
    if not (value == -math.inf or (has_both_signs and not math.isfinite(value))):
        return None
    if task.options.undefined == "skip":
        step_off_zero(tape, node)
        return None
    name = task.describe(tape, node)
    message = (
        f"{name} is zero under a logarithm at a feasible point, so the problem has no value there. Add a constraint "
        "that keeps it positive, or pass undefined='skip' to leave such points out."
    )
    return Verdict(Stop.CLOSED, Status.undefined, message, start=zero)


def falls_towards(hunt: ZeroHunt, near: Floats, inner: Ledger) -> bool:
    """Whether the objective falls without end on a feasible segment to the node's zero near a point."""
    zero, ledger = hunt.exact_zero(near), hunt.task.ledger
    if zero is None or inner.x is None:
        return False
    # If the feasible set is not convex, the way to the inner point may leave it at once, and one variable alone not.
    end, integers = inner.x, ledger.tape.integers()
    end[integers] = zero[integers]
    moves = np.flatnonzero(hunt.task.tape.gradient(zero, hunt.node) * (end - zero))[:_MOST_MOVES]
    for start in (end, *(np.where(np.arange(len(zero)) == j, end, zero) for j in moves)):
        if limit_towards(ledger.tape, zero, start) == -math.inf:
            for share in _SHARES:
                ledger.submit(zero + share * (start - zero))
            return ledger.x is not None
    return False
