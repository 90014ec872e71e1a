"""What to try when a search has ended."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from globopt._core.codes import Op, Stop
from globopt.methods.task import Method, Task, Verdict
from globopt.result import Result, Status
from globopt.solving import choice
from globopt.solving.domains.logarithms import settle_logarithms
from globopt.solving.outward import follow_outward, may_lie_far_out
from globopt.solving.prepared import Opened, Prepared
from globopt.structure.frame import Frame, rounded
from globopt.structure.restoration import rounding_errors
from globopt.tolerances import LOOSE_SHARE

_RUNAWAY = 1e12  # times its nearest bound: from such an entry, that bound would lose its digits
_FAR_POINT = 100.0  # an entry of the incumbent so far from the origin is worth measuring from


class Remedy(NamedTuple):
    name: str
    applies: Callable[[Task, Verdict], bool]
    act: Callable[[Task, Method | None], Verdict | None]  # gets a fresh attempt; None leaves the verdict as it is


def apply_remedies(prepared: Prepared, method: Method | None, verdict: Verdict) -> Verdict:
    """Try each remedy once, in order, where it applies. The journal lists those that were tried."""
    for remedy in REMEDIES:
        if remedy.applies(prepared.original, verdict):
            prepared.original.journal.remedies.append(remedy.name)
            verdict = remedy.act(prepared.attempt(), method) or verdict
    return verdict


def _is_stuck_with_a_logarithm(task: Task, verdict: Verdict) -> bool:
    return verdict.stop == Stop.STUCK and task.ledger.fun < math.inf and Op.LOG in task.tape.kinds()


def _follow_logarithm(task: Task, _: Method | None) -> Verdict | None:
    """The search may have stalled on its way to a logarithm's zero."""
    return settle_logarithms(task, choice.search, task.ledger.x)


def _is_stuck(task: Task, verdict: Verdict) -> bool:
    return verdict.stop == Stop.STUCK and not task.options.published


def _loosen_tolerance(task: Task, method: Method | None) -> Verdict:
    task.ledger.tolerance = LOOSE_SHARE * task.options.feas_tol
    return choice.search(task, method)


REMEDIES = (
    Remedy("follow a logarithm", _is_stuck_with_a_logarithm, _follow_logarithm),
    Remedy("loosen the tolerance", _is_stuck, _loosen_tolerance),
    Remedy("follow a ray outward", may_lie_far_out, follow_outward),
)


class Attempt(NamedTuple):
    """A whole solve in one frame."""

    frame: Frame
    opened: Opened
    result: Result


def next_frame(attempt: Attempt) -> Frame | None:
    """The frame in which to solve again, if a remedy that has not been tried offers one."""
    tried = attempt.opened.task.journal.remedies
    for name, reframe in REFRAMINGS:
        if name not in tried and (frame := reframe(attempt)) is not None:
            tried.append(name)
            return frame
    return None


def _keep_far_limits(attempt: Attempt) -> Frame | None:
    """Without them, only an optimum within them, or the lack of any point, answers the problem."""
    doubtful = (Status.unbounded, Status.unattained, Status.undefined, Status.numerical_error)
    applies = attempt.opened.form.is_relaxed and attempt.result.status in doubtful
    return attempt.frame._replace(keeps_far_limits=True) if applies else None


def _recentre(attempt: Attempt) -> Frame | None:
    """Measured from the incumbent, the terms around it no longer cancel."""
    (form, task, _), x = attempt.opened, attempt.opened.task.ledger.x
    if attempt.result.status != Status.numerical_error or x is None or task.options.published:
        return None
    # The move is rounded too, so it must not cost the digits that the gap needs.
    if not rounding_errors(task.ledger.tape, x)[task.ledger.tape.objective] <= task.ledger.gap_allowed(task.ledger.fun):
        return None
    nearest = np.abs(np.clip(0.0, *(ends[: len(x)] for ends in task.ledger.tape.all_limits())))
    step = rounded(np.where((np.abs(x) >= _FAR_POINT) & (np.abs(x) < _RUNAWAY * np.maximum(nearest, 1.0)), x, 0.0))
    centre = step if form.lifted.shift is None else step + form.lifted.shift
    return Frame(centre, keeps_far_limits=True) if step.any() else None


def _allow_for_origin(attempt: Attempt) -> Frame | None:
    """Rows that meet in one point as typed can miss each other by a round-off that the new origin has magnified."""
    shift = attempt.opened.form.lifted.shift
    applies = (
        attempt.result.status == Status.infeasible and shift is not None and not attempt.opened.task.tape.functions
    )
    return attempt.frame._replace(centre=shift, is_loose=True) if applies else None


# These remedies lift the model anew, so they come after all the others.
REFRAMINGS = (
    ("allow for the origin's round-off", _allow_for_origin),
    ("keep the far limits", _keep_far_limits),
    ("measure from the incumbent", _recentre),
)
