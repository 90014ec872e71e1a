"""What to tell a user whose search has met a limit."""

from __future__ import annotations

import math
from collections.abc import Sequence

from globopt._core.codes import Stop
from globopt._core.tape.tape import Tape
from globopt.methods.task import Task, Verdict

_LIMITS = (Stop.TIME, Stop.ITERATIONS, Stop.MEMORY)
_SHOWN = 3
_WORTH_AN_RTOL = 0.05  # a gap so small may well be good enough


def advised(task: Task, tape: Tape, verdict: Verdict, blame: Sequence[float] = ()) -> Verdict:
    """Name the nodes with the most blame, or without any, the nonconvex terms with the widest ranges."""
    if verdict.stop not in _LIMITS or verdict.message or task.journal.is_aside:
        return verdict
    scores = {node: score for node, score in enumerate(blame) if score > 0}
    scores = scores or {node: tape.range(node)[1] - tape.range(node)[0] for node in tape.nonconvex_nodes()}
    if not scores:
        return verdict
    nodes = sorted(scores, key=lambda node: -scores[node])[:_SHOWN]
    names = "; ".join(task.describe(tape, node) for node in nodes)
    names += f"; and {len(scores) - _SHOWN:,} more" * (len(scores) > _SHOWN)
    if max(nodes) < tape.n:
        message = f"The gap is held open by the terms in {names}. Tighter bounds on these would help."
    else:
        message = f"The gap is held open by {names}. Tighter bounds on the variables in these terms would help."
    fun, bound = task.ledger.fun, task.ledger.bound
    if fun == math.inf:
        message += " So would a feasible point as x0."
    elif 0 < fun - bound <= _WORTH_AN_RTOL * abs(fun):
        message += f" With rtol={10.0 ** math.ceil(math.log10((fun - bound) / abs(fun))):g} it would have stopped."
    return verdict._replace(message=message)
