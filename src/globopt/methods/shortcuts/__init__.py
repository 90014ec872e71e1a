"""Bounds that often settle a problem with no tree, or with many small ones.

Each `find` looks at the form alone, and returns the work if it applies. The work only offers points and bounds to the
ledger and leaves the task's ranges alone, so a search can go on after it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from globopt._core.codes import Stop
from globopt.methods.conical import sectors
from globopt.methods.shared import geometric
from globopt.methods.shortcuts import blocks, dropped_sides, lagrangian, orthants
from globopt.methods.task import Solve, Task

Work = Callable[[], object]


def applicable(task: Task, solve: Solve) -> Iterator[tuple[str, Work]]:
    """`solve` takes the parts of a problem."""
    finders: tuple[tuple[str, Callable[[Task], Work | None]], ...] = (
        ("its independent blocks, solved apart", lambda task: blocks.find(task, solve)),
        ("logarithms of its variables", geometric.find),
        ("logarithms of its factors, in each orthant", orthants.find),
        ("the Lagrangian at a local optimum", lagrangian.find),
        ("a convex relaxation of its nonconvex constraints", dropped_sides.find),
        ("its blocks solved apart, with the sums that join them priced", lambda task: blocks.find_priced(task, solve)),
        ("sectors around its forbidden regions", sectors.find),
        ("Dinkelbach's method, on numerator and denominator together", lambda task: blocks.find_in_ratio(task, solve)),
    )
    for name, find in finders if not task.tape.has_integers else finders[:1]:
        if (work := find(task)) is not None:
            yield name, work


def attempt(task: Task, solve: Solve) -> int:
    """Try those that apply, unless this attempt has already. Returns a Stop."""
    if "shortcuts" in task.journal.steps:
        return Stop.RUNNING
    task.journal.steps.add("shortcuts")
    for _, work in applicable(task, solve):
        work()
        if (stop := task.ledger.certify(-math.inf)) != Stop.RUNNING:
            return stop
    return Stop.RUNNING
