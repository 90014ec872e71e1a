"""What to try when a search has ended."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.codes import Op
from globopt.methods.shared.rays import unattained
from globopt.methods.task import Task, Verdict
from globopt.structure.asymptotes import follow_ray
from globopt.structure.signs import never_zero


def escapes(task: Task) -> Verdict | None:
    """After a closed gap: the verdict ``unattained``, if the point is good only for being far out along a ray."""
    tape, ledger, x = task.tape, task.ledger, task.ledger.x
    if x is None or not tape.widest or Op.OPAQUE in tape.kinds():
        return None
    lo, hi = tape.all_ranges()
    outward = np.where(np.where(x > 0, hi[: tape.n], -lo[: tape.n]) == math.inf, x, 0.0)
    if not outward.any():
        return None
    largest = np.where(np.abs(outward) > 0.01 * np.abs(outward).max(), outward, 0.0)
    # Without convexity, a ray that never gets there says nothing about other points.
    stays_off_zero = never_zero(tape, tape.objective)
    if tape.nonconvex_nodes() and task.method not in ("convex", "dinkelbach") and not stays_off_zero:
        return None
    for ray in (outward, largest, np.where(np.abs(outward) == np.abs(outward).max(), outward, 0.0)):
        here, farther = [tape.values(x + step * ray)[tape.objective] for step in (0.0, 10.0)]
        if not (farther < here - 1e-15 * abs(here) or (stays_off_zero and here == 0)):
            continue
        found = follow_ray(tape, x, ray, 1e-9)
        if found is None or not ledger.bound - ledger.gap_allowed(here) <= found.limit <= here:
            continue
        if (stays_off_zero and found.limit == 0) or tape.gradient(x + 10 * ray, tape.objective) @ ray < 0:
            return unattained(task, found._replace(limit=max(found.limit, ledger.bound)))
    return None
