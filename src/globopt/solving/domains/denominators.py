"""Proving the sign of each denominator that the user typed, or finding a feasible point where it is zero."""

from __future__ import annotations

import numpy as np

from globopt._core.codes import Stop
from globopt._core.relax.range_reduction import squeeze_ranges
from globopt._core.relax.relaxation import Relaxation
from globopt._core.tape.analysis import analyse
from globopt._core.tape.ranges import tighten
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.task import Solve, Task, Verdict
from globopt.modeling.text import describe
from globopt.result import Status
from globopt.solving.domains.cones import bound_scale_free_ratios
from globopt.solving.domains.logarithms import falls_towards
from globopt.solving.domains.poles import repels
from globopt.solving.domains.zeros import ZeroHunt, step_off_zero
from globopt.structure.draft import Draft
from globopt.structure.normal_form import NormalForm
from globopt.structure.signs import never_zero
from globopt.subproblems.solvers import suits_dense_simplex

_SHOWN_ENTRIES = 8
_NEARLY_ZERO = 1e-11  # of a denominator's constant: a range that ends this near to zero is searched all the same


def settle_signs(task: Task, form: NormalForm, solve: Solve) -> Verdict | None:
    """Narrow the ranges of ``task.tape`` so that each denominator has a sign, where it has one on the feasible set.

    A verdict ends the solve. It is ``undefined`` if there is a zero that neither repels nor is to be skipped.
    """
    tape, nodes = task.tape, form.denominator_nodes
    doubtful = [node for node in nodes if _may_vanish(tape, node)]
    if not doubtful:
        _keep_signs(task, form)
        return None
    straight = [node for node in doubtful if tape.is_affine(node)]
    if straight and suits_dense_simplex(tape):
        # If this finds no point, a pole may be the cause, so the verdict is left to the hunt.
        squeeze_ranges(Relaxation(tape, task.ledger.clock), None, straight)
    has_skipped = False
    for node in sorted(doubtful):  # inner ones first
        if not (_may_vanish(tape, node, margin=_NEARLY_ZERO) and _can_be_zero(tape, node)):
            continue
        hunt = ZeroHunt(task, node, solve)
        zero = hunt.find_zero()
        if not isinstance(zero, np.ndarray):
            if zero is not None:
                return zero
        elif (verdict := hunt.prove_side()) is not None:
            return verdict
        elif not repels(hunt):
            has_skipped = task.options.undefined == "skip"
            verdict = _attracts(hunt, zero) if has_skipped else _report(hunt, form, zero)
            if verdict is not None:
                return verdict
    if tape.has_integers and analyse(tape):
        for node in doubtful:
            step_off_zero(tape, node)
    if not analyse(tape):
        return task.exhausted()
    _keep_signs(task, form)
    return bound_scale_free_ratios(task, solve) if has_skipped else None


def _keep_signs(task: Task, form: NormalForm) -> None:
    """A point that misses a row within the tolerance can lie across a pole, and be better than any other by far."""
    pairs = zip(form.lifted.denominator_nodes, map(task.tape.range, form.denominator_nodes), strict=True)
    signs = [(typed, (lo >= 0) - (hi <= 0)) for typed, (lo, hi) in pairs]
    task.ledger.keep_signs(*([typed for typed, sign in signs if sign == side] for side in (1, -1)))


def _attracts(hunt: ZeroHunt, zero: Floats) -> Verdict | None:
    """The verdict ``unbounded``, if the objective falls without end on the way to the zero."""
    tape = hunt.task.tape
    for sign, end in zip((-1.0, 1.0), tape.range(hunt.node), strict=True):
        inner = hunt.inner_point(sign) if sign * end > 0 else None
        if isinstance(inner, Verdict):
            return inner
        if inner is not None and falls_towards(hunt, zero, inner):
            message = (
                f"The objective improves without end as the denominator {hunt.task.describe(tape, hunt.node)} nears 0."
            )
            return Verdict(Stop.CLOSED, Status.unbounded, message)
    return hunt.task.exhausted() if tape.range(hunt.node) == (0, 0) else None


def _report(hunt: ZeroHunt, form: NormalForm, zero: Floats) -> Verdict | None:
    found = hunt.approached_zero(zero)
    return _undefined(form, form.denominator_nodes.index(hunt.node), found) if isinstance(found, np.ndarray) else found


def _undefined(form: NormalForm, place: int, zero: Floats) -> Verdict:
    (typed, entry), shift = form.lifted.denominators[place], form.lifted.shift
    name, x = describe(typed, entry if typed.shape else None), zero + (0.0 if shift is None else shift)
    shown = ", ".join([f"{value:.6g}" for value in x[:_SHOWN_ENTRIES]] + ["..."] * (len(x) > _SHOWN_ENTRIES))
    message = (
        f"The denominator {name} is zero at the feasible point [{shown}], so the problem has no value there. "
        f"Add a constraint that keeps it to one side, such as {name} >= a small positive amount, or pass "
        "undefined='skip' to leave such points out."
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
