"""Taking out of a quadratic objective the curvature that it shares with a quadratic constraint.

Where the constraint ``q(x)`` is at its limit ``r``, the objective ``f`` equals ``f - s (q - r)`` for any ``s``. The
largest ``s`` that leaves this convex makes a nonconvex ``f`` convex, and a convex one much flatter.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from globopt._core.codes import CONCAVE, CONVEX
from globopt._core.rows import Rows
from globopt._core.shape import analyse
from globopt._core.tape import Tape
from globopt.structure.forms import expand, is_quadratic
from globopt.structure.quadratics import gather_quadratics
from globopt.structure.rewriting import Draft

_WIDEST = 400
_SHORT_OF_SINGULAR = 1e-9


class Shifted(NamedTuple):
    """A tape with a convex objective that equals the old one where a convex quadratic ``node`` is at ``level``."""

    tape: Tape
    node: int
    level: float
    multiple: float  # the old objective is the new one plus multiple * (node - level)

    def with_limits(self, lower: float, upper: float) -> Tape | None:
        """The analysed tape under another constraint on the node. None if no point is left."""
        draft = Draft(self.tape)
        draft.graph.constrain(self.node, lower, upper)
        draft.commit()
        return draft.tape if analyse(draft.tape) else None


def shift_curvature(tape: Tape, node: int, level: float) -> Shifted | None:
    """None unless the objective and the node are quadratics, the node convex or concave, and some multiple will do.

    The node's own constraint is dropped.
    """
    sign = {CONVEX: 1.0, CONCAVE: -1.0}.get(tape.curvature(node))
    own, other = tape.nonlinear_terms(tape.objective), tape.nonlinear_terms(node)
    if sign is None or not own[0] or tape.n > _WIDEST or not all(is_quadratic(tape, t) for t in (*own[0], *other[0])):
        return None
    forms = expand(tape, *own), expand(tape, *other)
    nodes = sorted({*forms[0].nodes, *forms[1].nodes})
    objective, constraint = np.zeros((2, len(nodes), len(nodes)))
    for matrix, form, weight in zip((objective, constraint), forms, (1.0, sign), strict=True):
        places = np.searchsorted(nodes, form.nodes)
        matrix[places[:, None], places] = weight * form.matrix
    is_convex = tape.curvature(tape.objective) & CONVEX
    definite, rest = (objective, constraint) if is_convex else (constraint, objective)
    try:
        factor = np.linalg.cholesky(definite)
    except np.linalg.LinAlgError:
        return None
    if not (factor.diagonal() ** 2 > 1e-8 * definite.diagonal()).all():
        return None
    inverse = np.linalg.inv(factor)
    values = np.linalg.eigvalsh(inverse @ rest @ inverse.T)
    if is_convex:
        multiple = (1 - _SHORT_OF_SINGULAR) / values[-1]
    else:
        multiple = values[0] - _SHORT_OF_SINGULAR * np.abs(values).max()

    draft = Draft(tape)
    graph, row = draft.graph, tape.rows((node,)).scale(sign)
    graph.constrain(node, -math.inf, math.inf)
    draft.marks = graph.nodes(row)
    draft.commit(Rows.add((tape.rows((tape.objective,)), row, Rows.constant(sign * level)), (1.0, -multiple, multiple)))
    gather_quadratics(draft, allow_products=False)
    draft.graph.forget_ranges()
    for j in range(tape.n):
        draft.graph.narrow(j, *tape.range(j))
    draft.commit()
    if not analyse(draft.tape, 0) or not draft.tape.curvature(draft.tape.objective) & CONVEX:
        return None
    return Shifted(draft.tape, draft.marks[0], sign * level, float(multiple))
