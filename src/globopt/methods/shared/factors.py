"""Proving the signs of a product's factors, so that its logarithm can be taken."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.nlp.local_lp import local_solver
from globopt._core.relax.range_reduction import squeeze_ranges
from globopt._core.relax.relaxation import Relaxation
from globopt._core.tape.analysis import analyse
from globopt._core.tape.tape import Tape
from globopt.methods.task import Task
from globopt.structure.draft import Draft
from globopt.structure.normal_form import apply
from globopt.structure.ratio import split_ratio
from globopt.structure.rules.logarithms import factorise, take_logarithms

_SMALL_TAPE = 100  # nodes; beyond this, tangent cuts are too slow a way to bound a curved factor


def in_logarithms(task: Task) -> Tape:
    """The task's tape, with a product objective as the exponential of a sum if its factors keep their signs."""
    tape, found = task.tape, factorise(task.tape)
    if found is None or split_ratio(tape) is not None:
        return tape
    unsigned = [node for node in found[0] if tape.range(node)[0] <= 0 <= tape.range(node)[1]]
    is_straight = all(map(tape.is_affine, unsigned))
    if unsigned and (is_straight or tape.size <= _SMALL_TAPE):
        squeeze_ranges(Relaxation(tape, task.ledger.clock), None, unsigned, 0 if is_straight else 20)
    if unsigned and len(found[0]) > 2:
        _beat_zero(task)
    draft = Draft(tape)
    return draft.tape if apply(take_logarithms, draft) else tape


def _beat_zero(task: Task) -> None:
    """Where a product is to be large and some point makes it positive, only factors away from zero matter."""
    tape, ledger = task.tape, task.ledger
    at_zero, (lo, hi) = tape.terms(tape.objective)[2], (ends[: tape.n] for ends in tape.all_ranges())
    if analyse(tape) and tape.range(tape.objective)[1] == at_zero and np.isfinite(hi - lo).all():
        local_solver(tape, ledger).descend(lo + (hi - lo) / tape.n)
        if ledger.fun < at_zero:
            tape.narrow(tape.objective, -math.inf, 0.5 * (ledger.fun + at_zero))
            analyse(tape)
