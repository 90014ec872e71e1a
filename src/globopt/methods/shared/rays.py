"""Telling an objective that improves without end, or towards a limit that no point reaches."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import islice, product

import numpy as np

from globopt._core.codes import Stop
from globopt._typing import Floats
from globopt.methods.task import Task, Verdict
from globopt.result import Status
from globopt.structure.asymptotes import Asymptote, follow_ray
from globopt.structure.elimination import eliminations
from globopt.structure.restoration import restore

_MOST_CURVE_VARIABLES = 20
_FAR_OUT = 1e6  # times the distance of the ray's line from the origin: a start that has lost too many digits


def follow(task: Task, start: Floats, ray: Floats) -> Asymptote | None:
    """Follow a ray on the formula as lifted, which no rule has rounded."""
    tape, scales, tolerance = task.ledger.tape, task.tape.scales(), task.ledger.tolerance
    main = np.where(np.abs(ray) * _FAR_OUT >= np.abs(ray).max(), ray, 0.0)
    near, found = start - start @ main / (main @ main) * main, None
    is_far_out = np.abs(start).max() > _FAR_OUT * max(np.abs(near).max(), 1.0)
    if is_far_out and (moved := restore(tape, near, scales)) is not None:
        found = follow_ray(tape, moved, main, scales, tolerance)
    return found or follow_ray(tape, start, ray, scales, tolerance)


def unbounded_along(task: Task, starts: Iterable[Floats | None], rays: Iterable[Floats]) -> Verdict | None:
    """The verdict ``unbounded``, if one of the rays shows it."""
    points, faint = [start for start in starts if start is not None], None
    for ray in rays:
        for found in filter(None, (follow(task, start, ray) for start in points)):
            if found.limit == -math.inf:
                if task.tape.functions or _falls_in_sight(task, found):
                    return unbounded(task, found)
                faint = faint or found
        if task.ledger.clock.is_over():
            break
    return None if faint is None else unbounded(task, faint)


def unbounded_along_curve(task: Task, x: Floats) -> Verdict | None:
    """The verdict ``unbounded``, if one variable can run off from a feasible point while an equation sets another."""
    typed, scales = task.ledger.tape, task.tape.scales()
    if typed.has_integers or typed.functions or typed.n > _MOST_CURVE_VARIABLES:
        return None
    for solved, tape in islice(eliminations(typed, x), _MOST_CURVE_VARIABLES):
        for j, way in product(set(range(tape.n)) - {solved}, (1.0, -1.0)):
            found = follow_ray(tape, x, way * np.eye(tape.n)[j], scales, task.ledger.tolerance)
            if found is not None and found.limit == -math.inf:
                heading, name = _heading(task, found.direction), task.describe(task.tape, solved)
                message = f"The objective improves without end as {heading}, and {name} follows from its equation."
                return Verdict(Stop.CLOSED, Status.unbounded, message)
    return None


def _falls_in_sight(task: Task, found: Asymptote) -> bool:
    """A ray whose fall rests on a tiny slope is as true as any, but shows the user little."""
    tape = task.ledger.tape
    near, far = (tape.values(found.start + step * found.direction)[tape.objective] for step in (0.0, _FAR_OUT))
    return not far >= near


def unbounded(task: Task, found: Asymptote) -> Verdict:
    task.ledger.submit(found.start)
    message = f"The objective improves without end as {_heading(task, found.direction)}."
    return Verdict(Stop.CLOSED, Status.unbounded, message, _ray(task, found), found.start)


def unattained(task: Task, found: Asymptote) -> Verdict:
    task.ledger.submit(found.start)
    message = (
        f"No point is best: the objective comes ever closer to its limit as {_heading(task, found.direction)}, "
        "and never reaches it."
    )
    return Verdict(Stop.CLOSED, Status.unattained, message, _ray(task, found), found.start, found.limit)


def _ray(task: Task, found: Asymptote) -> Floats:
    """Of unit size, unless it moves integers: those keep their whole steps."""
    moves_integers = found.direction[task.tape.integers()].any()
    ray: Floats = found.direction / (1.0 if moves_integers else np.abs(found.direction).max()) + 0.0
    return ray


def _heading(task: Task, direction: Floats) -> str:
    moving = np.argsort(-np.abs(direction), kind="stable")[: min(3, np.count_nonzero(direction))]
    parts = [f"{task.describe(task.tape, int(j))} {'grows' if direction[j] > 0 else 'falls'}" for j in moving]
    return " and ".join(parts) + (" (among others)" if np.count_nonzero(direction) > 3 else "")
