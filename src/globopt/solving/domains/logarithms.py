"""Logarithms in the objective whose argument may fall to zero."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.codes import BELOW, Op, Stop
from globopt._core.ledger import Ledger
from globopt._core.tape.analysis import analyse
from globopt._typing import Floats
from globopt.methods.task import Task, Verdict
from globopt.result import Status
from globopt.solving.domains.zeros import Solve, ZeroHunt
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
    return None if not doubtful or analyse(tape) else task.exhausted()


def falls_towards(hunt: ZeroHunt, near: Floats, inner: Ledger) -> bool:
    """Whether the objective falls without end on a feasible segment to the node's zero near a point."""
    zero, ledger = hunt.exact_zero(near), hunt.task.ledger
    if zero is None or inner.x is None:
        return False
    # If the feasible set is not convex, the way to the inner point may leave it at once, and one variable alone not.
    moves = np.flatnonzero(hunt.task.tape.gradient(zero, hunt.node) * (inner.x - zero))[:_MOST_MOVES]
    for start in (inner.x, *(np.where(np.arange(len(zero)) == j, inner.x, zero) for j in moves)):
        if limit_towards(ledger.tape, zero, start) == -math.inf:
            for share in _SHARES:
                ledger.submit(zero + share * (start - zero))
            return ledger.x is not None
    return False
