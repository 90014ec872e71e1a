"""Telling an objective that improves without end, or towards a limit that no point reaches."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from globopt._core.codes import CONCAVE, Op, Stop
from globopt._core.rows import Rows
from globopt._core.shape import analyse
from globopt.methods.task import Task, Verdict
from globopt.methods.zeros import never_zero
from globopt.modeling.algebra import Floats
from globopt.result import Status
from globopt.structure.rays import Asymptote, follow_ray
from globopt.structure.rewriting import Draft


def unbounded_along(task: Task, starts: Iterable[Floats | None], rays: Iterable[Floats]) -> Verdict | None:
    """The verdict ``unbounded``, if one of the rays shows it."""
    if Op.OPAQUE in task.tape.kinds() and task.tape.nonconvex_nodes():
        return _unbounded_with_black_boxes(task, starts, rays)
    points = [start for start in starts if start is not None]
    for ray in rays:
        for start in points:
            found = follow_ray(task.tape, start, ray)
            if found is not None and found.limit == -math.inf:
                return unbounded(task, found)
        if task.ledger.clock.is_over():
            break
    return None


def _unbounded_with_black_boxes(task: Task, starts: Iterable[Floats | None], rays: Iterable[Floats]) -> Verdict | None:
    """A black box has no enclosure, but a concave objective that has begun to fall along a ray never stops."""
    tape = task.tape
    if tape.nonlinear_constraints() or not tape.curvature(tape.objective) & CONCAVE:
        return None
    draft = Draft(tape)
    draft.commit(Rows.constant(0.0))
    analyse(draft.tape, 0)
    for start, ray in itertools.product([start for start in starts if start is not None], rays):
        found = follow_ray(draft.tape, start, ray)
        if found is None:
            continue
        for distance in (1.0, 1e3, 1e6):
            slopes = tape.gradient(found.start + distance * found.direction, tape.objective) * found.direction
            if slopes.sum() < -1e-9 * np.abs(slopes).sum():
                return unbounded(task, found)
    return None


def unbounded(task: Task, found: Asymptote) -> Verdict:
    task.ledger.submit(found.start)
    message = f"The objective improves without end as {_heading(task, found.direction)}."
    return Verdict(Stop.CLOSED, Status.unbounded, message, _unit(found.direction), found.start)


def unattained(task: Task, found: Asymptote) -> Verdict:
    task.ledger.submit(found.start)
    message = (
        f"No point is best: the objective comes ever closer to its limit as {_heading(task, found.direction)}, "
        "and never reaches it."
    )
    return Verdict(Stop.CLOSED, Status.unattained, message, _unit(found.direction), found.start, found.limit)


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


def _unit(direction: Floats) -> Floats:
    unit: Floats = direction / np.abs(direction).max() + 0.0
    return unit


def _heading(task: Task, direction: Floats) -> str:
    moving = np.argsort(-np.abs(direction), kind="stable")[: min(3, np.count_nonzero(direction))]
    parts = [f"{task.describe(task.tape, int(j))} {'grows' if direction[j] > 0 else 'falls'}" for j in moving]
    return " and ".join(parts) + (" (among others)" if np.count_nonzero(direction) > 3 else "")
