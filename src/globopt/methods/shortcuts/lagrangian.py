"""Weak duality at a local optimum of a quadratic problem, or of a ratio of quadratics.

With multipliers fitted there, the Lagrangian lies below the objective on the feasible set. If it is convex along the
linear equations, or all but convex on a bounded set, its least value closes the gap.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from globopt._core.codes import CONVEX, Op, Stop
from globopt._core.nlp.local_lp import local_solver
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.shared.root import seek_point
from globopt.methods.task import Task
from globopt.structure.monotone import Peeled, peel
from globopt.structure.quadratic_form import affine_rows, is_quadratic
from globopt.structure.quadratic_minorant import Minorant, least_on_flat, minorant
from globopt.structure.ratio import as_quotient, signed, split_ratio

_WIDEST = 400
_MOST_CURVED = 200  # active constraints
_ACTIVE = 1e-7  # of a constraint's scale
_MOST_ROUNDS = 4  # each from a better point
_SAME_POINT = 0.5  # of the allowed gap


class _Side(NamedTuple):
    """``sign * (node - level) <= 0``, or with an equation ``== 0``."""

    node: int
    sign: float
    level: float
    is_equation: bool


def find(task: Task) -> Callable[[], None] | None:
    if task.tape.n > _WIDEST or task.tape.functions:
        return None
    ratio = split_ratio(task.tape)
    form = peel(task.tape) if ratio is None else Peeled(task.tape, None)
    tape = form.tape
    if ratio is None:
        terms, weights = tape.nonlinear_terms(tape.objective)
        pairs = zip(terms, weights, strict=True)
        if not all(is_quadratic(tape, t) or signed(tape.curvature(t), w) & CONVEX for t, w in pairs):
            return None
    if not any(is_quadratic(tape, j) for kind in (Op.POWER, Op.PRODUCT) for j in tape.nodes(kind)):
        return None
    return lambda: _solve(task, form)


def _solve(task: Task, form: Peeled) -> None:
    ledger, local = task.ledger, local_solver(task.tape, task.ledger)
    if ledger.x is None:
        seek_point(task)
    else:
        local.descend(ledger.x)
    for _ in range(_MOST_ROUNDS):
        x, before = ledger.x, ledger.fun
        found = None if x is None else _bound_at(task.on(form.tape), x)
        if found is None or ledger.certify(form.invert(found[0])) != Stop.RUNNING:
            return
        for start in found[1]:
            local.descend(start)
        if not ledger.fun < before - _SAME_POINT * ledger.gap_allowed(before):
            return


def _bound_at(task: Task, x: Floats) -> tuple[float, list[Floats]] | None:
    """A bound, and points where the Lagrangian is lower than here."""
    tape, ledger = task.tape, task.ledger
    lo, hi = (ends[: tape.n] for ends in tape.all_ranges())
    level = ledger.fun - 0.5 * ledger.gap_allowed(ledger.fun)
    # Multipliers for halfway leave room in both the value and the curvature, where a ratio ignores scale.
    goals = _goals(tape, x, (0.5 * (ledger.fun + level), level))
    if goals is None:
        return None
    sides = _active_sides(tape, x)
    rows = affine_rows(tape, tape.rows([side.node for side in sides if tape.is_affine(side.node)]))[0]
    straight, curved = ([side for side in sides if tape.is_affine(side.node) == kind] for kind in (True, False))
    if len(curved) > _MOST_CURVED:
        return None
    sides, signs = straight + curved, np.array([side.sign for side in straight + curved])
    slopes = np.vstack([rows, *(tape.gradient(x, side.node) for side in curved)]) * signs[:, None]
    if not (np.isfinite(slopes).all() and np.isfinite(goals[0].slope).all()):
        return None
    units = tape.scales()[: tape.n]
    multipliers = _fit(goals[0].slope * units, slopes * units, sides, tape.n)

    total = goals[1]
    for side, multiplier in zip(curved, multipliers[len(straight) :], strict=True):
        part = minorant(tape, x, side.node, side.sign * multiplier, side.level) if multiplier else None
        total = total if part is None else total.plus(part)
    slacks = -signs[: len(straight)] * (tape.values(x)[[side.node for side in straight]] - [s.level for s in straight])
    sizes = tape.sensitivities(x)[[side.node for side in straight]]
    ends = np.array([tape.range(side.node)[side.sign < 0] for side in straight]) - [side.level for side in straight]
    is_equation = np.array([side.is_equation for side in straight], dtype=bool)
    inward, weights = -slopes[: len(straight)], multipliers[: len(straight)]
    total = total.less_slacks(inward, slacks, sizes, weights, np.where(is_equation, math.inf, np.abs(ends)))
    least, steps = least_on_flat(total, inward[is_equation], -slacks[is_equation], np.maximum(hi - x, x - lo), units)
    starts = [np.clip(x + step, lo, hi) for step in steps]
    ratio = split_ratio(tape)
    if ratio is None:
        return least, starts
    if least >= 0:
        return level, starts
    is_scaled = ratio.denominator_range[0] > 0 and _root_of(tape) is None
    return level + least / ratio.denominator_range[0] if is_scaled else -math.inf, starts


def _root_of(tape: Tape) -> int | None:
    """For an affine numerator over a square root, what is under the root."""
    top, bottom = as_quotient(tape, tape.terms(tape.objective)[0][0]) or (None, 0)
    is_root = tape.kind(bottom) == Op.POWER and tape.parameter(bottom) == 0.5
    return tape.arguments(bottom)[0] if is_root and top is not None and tape.is_affine(top) else None


def _goals(tape: Tape, x: Floats, levels: tuple[float, float]) -> list[Minorant] | None:
    """For each level, a function below the objective, or for a ratio one whose sign says whether it is above that."""
    ratio = split_ratio(tape)
    if ratio is None:
        found = minorant(tape, x, tape.objective, 1.0)
        return None if found is None else [found, found]
    (term,), (weight,), offset = tape.terms(tape.objective)
    top, bottom = as_quotient(tape, term) or (None, term)
    sign, square = 1.0 if tape.range(bottom)[0] >= 0 else -1.0, _root_of(tape)
    upper = Minorant.constant(tape.n, sign * weight) if top is None else minorant(tape, x, top, sign * weight)
    if upper is None or (square is not None and not levels[0] < offset):
        return None
    goals = []
    for level in levels:  # N / sqrt(Q) >= r, for r < 0, wherever r**2 Q - N**2 >= 0
        if square is None:
            lower = minorant(tape, x, bottom, sign * (offset - level))
        else:
            lower = minorant(tape, x, square, (offset - level) ** 2)
        if lower is None:
            return None
        goals.append(lower.plus(upper if square is None else upper.negated_square()))
    return goals


def _active_sides(tape: Tape, x: Floats) -> list[_Side]:
    (lower, upper), values = tape.all_limits(), tape.values(x)
    near = _ACTIVE * np.minimum(tape.scales(), np.maximum(tape.sensitivities(x), 1.0))
    at_lower, at_upper = values - lower <= near, upper - values <= near
    sides = [_Side(j, 1.0, upper[j], lower[j] == upper[j]) for j in np.flatnonzero(at_upper).tolist()]
    return sides + [_Side(j, -1.0, lower[j], False) for j in np.flatnonzero(at_lower & ~at_upper).tolist()]


def _fit(gradient: Floats, slopes: Floats, sides: list[_Side], n: int) -> Floats:
    """Multipliers of the right signs that nearly cancel the gradient. A variable's bound takes what is left to it."""
    is_bound = np.array([side.node < n for side in sides], dtype=bool)
    is_signed = np.array([not side.is_equation for side in sides], dtype=bool)
    lengths = np.maximum(np.linalg.norm(slopes, axis=1), np.finfo(float).tiny)
    slopes, used = slopes / lengths[:, None], np.ones(len(sides), dtype=bool)
    while True:
        multipliers, rows, bounds = np.zeros(len(sides)), used & ~is_bound, used & is_bound
        free = ~slopes[bounds].any(axis=0)
        if rows.any() and free.any():
            multipliers[rows] = np.linalg.lstsq(slopes[rows][:, free].T, -gradient[free])[0]
        multipliers[bounds] = -slopes[bounds] @ (gradient + multipliers @ slopes)
        wrong = np.where(is_signed, -multipliers, 0.0)
        if not wrong.max(initial=0.0) > 0:
            return multipliers / lengths
        used &= wrong < 0.5 * wrong.max()
