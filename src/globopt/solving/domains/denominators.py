"""Proving the sign of each denominator that the user typed, or finding a feasible point where it is zero."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from globopt._core.codes import Stop
from globopt._core.relax.range_reduction import squeeze_ranges
from globopt._core.relax.relaxation import Relaxation
from globopt._core.tape.analysis import analyse
from globopt._core.tape.ranges import tighten
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.task import Task, Verdict
from globopt.modeling.text import describe
from globopt.result import Status
from globopt.solving.domains.zeros import ZeroHunt
from globopt.structure.draft import Draft
from globopt.structure.normal_form import NormalForm
from globopt.structure.signs import never_zero
from globopt.subproblems.solvers import suits_dense_simplex
from globopt.tolerances import ZERO_DENOMINATOR

_SHOWN_ENTRIES = 8


def settle_signs(task: Task, form: NormalForm, solve: Callable[[Task], Verdict]) -> Verdict | None:
    """Narrow the ranges of ``task.tape`` so that each denominator has a sign, where it has one on the feasible set.

    ``solve`` minimises any task globally. A verdict ends the solve; it is ``undefined`` if there is a zero.
    """
    tape, nodes = task.tape, form.denominator_nodes
    doubtful = [node for node in nodes if _may_vanish(tape, node)]
    if not doubtful:
        return None
    straight = [node for node in doubtful if tape.is_affine(node)]
    if straight and suits_dense_simplex(tape):
        # If this finds no point, a pole may be the cause, so the verdict is left to the hunt.
        squeeze_ranges(Relaxation(tape, task.ledger.clock), None, straight)
    for node in sorted(doubtful):  # inner ones first
        if _may_vanish(tape, node, margin=ZERO_DENOMINATOR) and _can_be_zero(tape, node):
            zero = ZeroHunt(task, node, solve).find_zero()
            if zero is not None:
                return _undefined(form, nodes.index(node), zero) if isinstance(zero, np.ndarray) else zero
    return None if analyse(tape) else task.exhausted()


def _undefined(form: NormalForm, place: int, zero: Floats) -> Verdict:
    (typed, entry), shift = form.lifted.denominators[place], form.lifted.shift
    name, x = describe(typed, entry if typed.shape else None), zero + (0.0 if shift is None else shift)
    shown = ", ".join([f"{value:.6g}" for value in x[:_SHOWN_ENTRIES]] + ["..."] * (len(x) > _SHOWN_ENTRIES))
    message = (
        f"The denominator {name} is zero at the feasible point [{shown}], so the problem has no value there. "
        f"Add a constraint that keeps it to one side, such as {name} >= a small positive amount."
    )
    return Verdict(Stop.CLOSED, Status.undefined, message, start=zero)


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
