"""Telling an objective that improves without end, or towards a limit that no point reaches."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from globopt._core.codes import CONCAVE, Op, Stop
from globopt._core.tape.analysis import analyse
from globopt._core.tape.rows import Rows
from globopt._typing import Floats
from globopt.methods.task import Task, Verdict
from globopt.result import Status
from globopt.structure.asymptotes import Asymptote, follow_ray
from globopt.structure.draft import Draft
from globopt.tolerances import CLEAR_FALL

_DISTANCES = (1.0, 1e3, 1e6)  # at which a black box is asked for its slope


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
        for distance in _DISTANCES:
            slopes = tape.gradient(found.start + distance * found.direction, tape.objective) * found.direction
            if slopes.sum() < -CLEAR_FALL * np.abs(slopes).sum():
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


def _unit(direction: Floats) -> Floats:
    unit: Floats = direction / np.abs(direction).max() + 0.0
    return unit


def _heading(task: Task, direction: Floats) -> str:
    moving = np.argsort(-np.abs(direction), kind="stable")[: min(3, np.count_nonzero(direction))]
    parts = [f"{task.describe(task.tape, int(j))} {'grows' if direction[j] > 0 else 'falls'}" for j in moving]
    return " and ".join(parts) + (" (among others)" if np.count_nonzero(direction) > 3 else "")
