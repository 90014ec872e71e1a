"""A quadratic objective with one quadratic constraint: a convex bound that is often exact.

Where the constraint ``q(x)`` is at its limit ``r``, the objective ``f`` equals ``f - s (q - r)`` for any ``s``. The
largest ``s`` that leaves this convex makes a nonconvex ``f`` convex, and a convex one much flatter.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from globopt._core.codes import CONCAVE, CONVEX, Stop
from globopt._core.nlp.local_lp import local_solver
from globopt._core.tape.analysis import analyse
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.methods.shared.keep_out import is_forbidden, solve_convex_part
from globopt.methods.task import Task, Verdict
from globopt.structure.convex_part import convex_part
from globopt.structure.draft import Draft
from globopt.structure.quadratic_form import expand, is_quadratic
from globopt.structure.rules.quadratics import gather_quadratics
from globopt.tolerances import INSIDE_MARGIN, SHORT_OF_SINGULAR

_WIDEST = 400
_LEAST_PIVOT = 1e-8  # of its diagonal entry; a form with a smaller one is too nearly singular to try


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


def flatten_objective(task: Task) -> Tape | Verdict | None:
    """Settle the problem by duality. Failing that, return a tape with the same minimum and a flatter, convex
    objective, if there is one. That objective lies below the true one off the constraint's boundary."""
    tape, ledger = task.tape, task.ledger
    nodes = tape.nonlinear_constraints()
    if len(nodes) != 1 or tape.is_affine(tape.objective):
        return None
    node, (lower, upper) = nodes[0], tape.limits(nodes[0])
    is_equation = lower == upper
    keeps_out = not is_equation and (lower > -math.inf) == (tape.curvature(node) == CONVEX)
    if not is_equation and (upper - lower < math.inf or keeps_out != bool(tape.curvature(tape.objective) & CONVEX)):
        return None
    if "duality" in task.journal.steps and not is_equation:
        return None
    task.journal.steps.add("duality")
    shifted = shift_curvature(tape, node, lower if lower > -math.inf else upper)
    if shifted is None or (shifted.multiple > 0 and not (is_equation or keeps_out)):
        return None
    if keeps_out:  # some optimum lies on the region's boundary if the convex part's optimum is inside
        apex = solve_convex_part(task, convex_part(tape, tape.rows((tape.objective,)))[0])
        if apex is None or isinstance(apex, Verdict):
            return apex
        if not is_forbidden(tape, node, apex):
            return None

    # Every candidate is now on the boundary or within it, where the new objective is convex and no higher.
    within = shifted.with_limits(-math.inf, shifted.level)
    if within is None:
        return None
    x = solve_convex_part(task, within)
    if x is None or isinstance(x, Verdict):
        return x
    local_solver(tape, ledger).descend(x)
    if ledger.is_closed:
        return Verdict(Stop.CLOSED)
    if not (is_equation or keeps_out):
        return None
    # If the flatter objective is least inside, then outside it is least on the boundary.
    is_inside = shifted.tape.values(x)[shifted.node] < shifted.level - INSIDE_MARGIN * abs(shifted.level)
    return (
        shifted.with_limits(shifted.level, math.inf if keeps_out else shifted.level)
        if is_inside or is_equation
        else None
    )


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
    if not (factor.diagonal() ** 2 > _LEAST_PIVOT * definite.diagonal()).all():
        return None
    inverse = np.linalg.inv(factor)
    values = np.linalg.eigvalsh(inverse @ rest @ inverse.T)
    if is_convex:
        multiple = (1 - SHORT_OF_SINGULAR) / values[-1]
    else:
        multiple = values[0] - SHORT_OF_SINGULAR * np.abs(values).max()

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
