"""Telling the convex constraints of a tape from the others."""

from __future__ import annotations

import math
from collections.abc import Sequence

from globopt._core.codes import CONCAVE, CONVEX
from globopt._core.tape.analysis import analyse, classify
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft


def nonconvex_constraints(tape: Tape) -> list[tuple[int, float]]:
    """Each constraint that is not convex, as a node and a sign: 1 for its lower limit, -1 for its upper."""
    found = []
    for node in tape.nonlinear_constraints():
        (lower, upper), curvature = tape.limits(node), tape.curvature(node)
        if lower > -math.inf and not curvature & CONCAVE:
            found.append((node, 1.0))
        if upper < math.inf and not curvature & CONVEX:
            found.append((node, -1.0))
    return found


def convex_part(tape: Tape, objective: Rows, keep: Sequence[Rows] = ()) -> tuple[Tape, list[int]]:
    """The tape with another objective and without its nonconvex constraints, analysed, and a node for each row kept.

    What those constraints say about ranges stays in force.
    """
    draft = Draft(tape)
    for node, sign in nonconvex_constraints(tape):
        lower, upper = tape.limits(node)
        curvature = tape.curvature(node)
        draft.graph.constrain(
            node,
            lower if sign < 0 and curvature & CONCAVE else -math.inf,
            upper if sign > 0 and curvature & CONVEX else math.inf,
        )
    draft.marks = [node for rows in keep for node in draft.graph.nodes(rows)]
    draft.commit(objective)
    if not analyse(draft.tape, 0):  # no point is left, so every bound from this tape is valid
        classify(draft.tape)
    return draft.tape, draft.marks
