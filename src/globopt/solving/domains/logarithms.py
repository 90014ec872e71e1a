"""Logarithms in the objective whose argument may fall to zero."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

from globopt._core.codes import BELOW, Op, Stop
from globopt._core.tape.analysis import analyse
from globopt._core.tape.rows import Rows
from globopt._typing import Floats
from globopt.methods.task import Task, Verdict
from globopt.result import Status
from globopt.solving.domains.zeros import ZeroHunt
from globopt.structure.draft import Draft
from globopt.tolerances import CLEAR_FALL

_SHARES = (1e-6, 1e-8, 1e-10)
_INNER_GAP = 1e-12  # in scales, for the search of an inner point


def settle_logarithms(task: Task, solve: Callable[[Task], Verdict], edge: Floats | None = None) -> Verdict | None:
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
        inner = None if zero is None else _inner_point(hunt)
        if isinstance(inner, Verdict):
            return inner
        if zero is not None and inner is not None and _falls_towards(task, zero, inner):
            message = (
                f"The objective improves without end as {task.describe(tape, node)}, under a logarithm, falls to 0."
            )
            return Verdict(Stop.CLOSED, Status.unbounded, message)
    return None if not doubtful or analyse(tape) else task.exhausted()


def _inner_point(hunt: ZeroHunt) -> Floats | Verdict | None:
    """A feasible point where the argument is well above zero."""
    tape, draft = hunt.task.tape, Draft(hunt.task.tape)
    scale = max(float(tape.scales()[hunt.node]), abs(tape.terms(hunt.node)[2]))
    draft.commit(draft.graph.maximum([tape.rows((hunt.node,)).scale(-1.0), Rows.constant(-scale)]))
    ledger = hunt.minimise(draft.tape, _INNER_GAP * scale)
    if isinstance(ledger, Verdict):
        return ledger
    if ledger.bound >= 0 and hunt.task.ledger.x is None:  # the logarithm is defined nowhere
        return hunt.task.exhausted()
    return ledger.x


def _falls_towards(task: Task, edge: Floats, inner: Floats) -> bool:
    """Whether the segment is feasible near the edge, and each hundredfold step towards it gains as much as the last."""
    tape, ledger = task.tape, task.ledger
    points = [edge + share * (inner - edge) for share in _SHARES]
    if not all(tape.is_feasible(point, ledger.tolerance) for point in points):
        return False
    values = [tape.values(point)[tape.objective] for point in points]
    gains = [before - after for before, after in itertools.pairwise(values)]
    ledger.submit(points[0])
    return all(
        math.inf > later >= 0.999 * earlier > CLEAR_FALL * abs(values[0])
        for earlier, later in itertools.pairwise(gains)
    )
