"""Proving the sign of each denominator that the user typed, or finding a feasible point where it is zero."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from globopt._core.relax.range_reduction import squeeze_ranges
from globopt._core.relax.relaxation import Relaxation
from globopt._core.tape.analysis import analyse
from globopt._core.tape.ranges import tighten
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.task import Task, Verdict
from globopt.solving.domains.zeros import ZERO, Ended, ZeroHunt
from globopt.structure.draft import Draft
from globopt.structure.signs import never_zero
from globopt.subproblems.solvers import suits_dense_simplex


class Zero(NamedTuple):
    """A feasible point where a denominator vanishes."""

    place: int  # among the denominators
    x: Floats


def settle_signs(task: Task, nodes: list[int], solve: Callable[[Task], Verdict]) -> Zero | Verdict | None:
    """Narrow the ranges of ``task.tape`` so that each denominator has a sign, where it has one on the feasible set.

    ``solve`` minimises any task globally. Returns a zero if there is one, or a verdict that ends the solve.
    """
    tape = task.tape
    doubtful = [node for node in nodes if _may_vanish(tape, node)]
    if not doubtful:
        return None
    straight = [node for node in doubtful if tape.is_affine(node)]
    if straight and suits_dense_simplex(tape):
        # If this finds no point, a pole may be the cause, so the verdict is left to the hunt.
        squeeze_ranges(Relaxation(tape, task.ledger.clock), None, straight)
    try:
        for node in sorted(doubtful):  # inner ones first
            if _may_vanish(tape, node, margin=ZERO) and _can_be_zero(tape, node):
                x = ZeroHunt(task, node, solve).find_zero()
                if x is not None:
                    return Zero(nodes.index(node), x)
    except Ended as ended:
        return Verdict(ended.args[0])
    return None if analyse(tape) else task.exhausted()


def _may_vanish(tape: Tape, node: int, margin: float = 0.0) -> bool:
    lo, hi = tape.range(node)
    slack = margin * abs(tape.terms(node)[2])
    return lo <= slack and hi >= -slack and not never_zero(tape, node)


def _can_be_zero(tape: Tape, node: int) -> bool:
    """False if propagation alone rules it out, as it does for a variance under a budget."""
    if tape.is_affine(node) or tape.range(node)[0] < 0 < tape.range(node)[1]:  # its sign is still to be found
        return True
    draft = Draft(tape, [node])
    draft.commit(Rows.constant(0.0))
    draft.tape.narrow(draft.marks[0], 0.0, 0.0)
    return tighten(draft.tape, 30)
