"""What to try when a search has ended."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from globopt._core.codes import Op, Stop
from globopt._typing import Floats
from globopt.methods.shared.rays import unattained
from globopt.methods.task import Method, Task, Verdict
from globopt.solving import choice
from globopt.solving.domains.logarithms import settle_logarithms
from globopt.solving.prepared import Prepared
from globopt.structure.asymptotes import follow_ray
from globopt.structure.signs import never_zero
from globopt.tolerances import FLAT_ESCAPE, LOOSE_SHARE

_LEAST_GAIN = 1e-15  # relative: a step along a ray that gains less is not worth following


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


def _may_lie_far_out(task: Task, verdict: Verdict) -> bool:
    tape = task.tape
    if verdict.stop != Stop.CLOSED or verdict.status is not None or not tape.widest or Op.OPAQUE in tape.kinds():
        return False
    return task.ledger.fun < math.inf and bool(_outward(task).any())


def _outward(task: Task) -> Floats:
    """The incumbent's entries that have no bound on their far side."""
    x, (lo, hi) = task.ledger.x, task.tape.all_ranges()
    assert x is not None
    return np.where(np.where(x > 0, hi[: len(x)], -lo[: len(x)]) == math.inf, x, 0.0)


def _follow_outward(task: Task, _: Method | None) -> Verdict | None:
    """After a closed gap: the verdict ``unattained``, if the point is good only for being far out along a ray."""
    tape, ledger, x, outward = task.tape, task.ledger, task.ledger.x, _outward(task)
    assert x is not None
    largest = np.where(np.abs(outward) > 0.01 * np.abs(outward).max(), outward, 0.0)
    # Without convexity, a ray that never gets there says nothing about other points.
    stays_off_zero = never_zero(tape, tape.objective)
    if tape.nonconvex_nodes() and task.journal.method not in ("convex", "dinkelbach") and not stays_off_zero:
        return None
    for ray in (outward, largest, np.where(np.abs(outward) == np.abs(outward).max(), outward, 0.0)):
        here, farther = [tape.values(x + step * ray)[tape.objective] for step in (0.0, 10.0)]
        if not (farther < here - _LEAST_GAIN * abs(here) or (stays_off_zero and here == 0)):
            continue
        found = follow_ray(tape, x, ray, FLAT_ESCAPE)
        if found is None or not ledger.bound - ledger.gap_allowed(here) <= found.limit <= here:
            continue
        if (stays_off_zero and found.limit == 0) or tape.gradient(x + 10 * ray, tape.objective) @ ray < 0:
            return unattained(task, found._replace(limit=max(found.limit, ledger.bound)))
    return None


REMEDIES = (
    Remedy("follow a logarithm", _is_stuck_with_a_logarithm, _follow_logarithm),
    Remedy("loosen the tolerance", _is_stuck, _loosen_tolerance),
    Remedy("follow a ray outward", _may_lie_far_out, _follow_outward),
)
