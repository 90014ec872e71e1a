"""Convex functions and sets that the rules of composition do not recognise as typed."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.codes import ABOVE, BELOW, CONCAVE, CONVEX, Op
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft
from globopt.structure.quadratic_form import complete_squares, is_square
from globopt.tolerances import SQUARE_RESIDUAL


def reveal_norms(draft: Draft) -> None:
    """A root of a sum of squares is a power of a norm."""
    tape = draft.tape
    for node in tape.nodes(Op.POWER):
        exponent = tape.parameter(node)
        if 0.5 <= abs(exponent) < 1:
            inner = tape.arguments(node)[0]
            parts = _as_squares(tape, *tape.terms(inner))
            if parts is not None:
                norm = _norm(draft, parts)
                draft.graph.redefine(node, norm if exponent == 0.5 else draft.graph.apply(Op.POWER, norm, 2 * exponent))
                lower, upper = tape.limits(inner)
                if lower <= 0 and tape.kind(inner) != Op.VARIABLE:
                    draft.graph.constrain(inner, -math.inf, upper)


def straighten(draft: Draft) -> None:
    """The absolute value of something that keeps its sign is linear in it. The tape is analysed."""
    tape = draft.tape
    for node in tape.nodes(Op.ABS):
        inner = tape.arguments(node)[0]
        sign = _sign(tape, inner)
        if sign and tape.is_affine(inner):
            draft.graph.redefine(node, tape.rows((inner,)).scale(sign))
            # The sign may have followed from a constraint on the absolute value itself.
            draft.graph.require(tape.rows((inner,)).scale(sign), 0.0, math.inf)


def reveal_square_ratios(draft: Draft) -> None:
    """A sum of squares over a positive concave function is convex. The tape is analysed."""
    tape = draft.tape
    for node in tape.nodes(Op.RATIO):
        top, bottom = tape.arguments(node)
        sides = tape.nonconvex_sides(node)
        lo, hi = tape.range(bottom)
        bottom_sign = 1.0 if lo >= 0 else -1.0 if hi <= 0 else 0.0
        if sides not in (BELOW, ABOVE) or not bottom_sign:
            continue
        if not tape.curvature(bottom) & (CONCAVE if bottom_sign > 0 else CONVEX):
            continue
        sign = 1.0 if sides == BELOW else -1.0
        terms, weights, offset = tape.terms(top)
        parts = _as_squares(tape, terms, [sign * bottom_sign * w for w in weights], sign * bottom_sign * offset)
        if parts is not None:
            graph, divisor = draft.graph, tape.rows((bottom,)).scale(bottom_sign)
            quotients = []
            for i in range(len(parts)):
                part = parts.take([i])
                if part.is_constant:
                    quotients.append(graph.divide(graph.multiply(part, part), divisor))
                else:
                    quotients.append(graph.combine(Op.SQUARE_RATIO, Rows.concatenate([part, divisor])))
            graph.redefine(node, Rows.add(quotients, [sign] * len(quotients)))


def square_norm_constraints(draft: Draft) -> None:
    """Positive limits on a norm are limits on its squares, which separate."""
    tape = draft.tape
    for node in tape.nonlinear_constraints():
        terms, weights, offset = tape.terms(node)
        if len(terms) != 1 or tape.kind(terms[0]) != Op.NORM or not all(map(tape.is_affine, tape.arguments(terms[0]))):
            continue
        lower, upper = sorted((limit - offset) / weights[0] for limit in tape.limits(node))
        if upper > 0 and (lower > 0 or upper < math.inf):
            squares = draft.graph.apply(Op.POWER, tape.rows(tape.arguments(terms[0])), 2.0).sum()
            draft.graph.constrain(node, -math.inf, math.inf)
            draft.graph.require(squares, lower * lower if lower > 0 else -math.inf, upper * upper)


def reveal_cones(draft: Draft) -> None:
    """``|a|^2 <= t^2`` with t of one sign, and ``|a|^2 <= u v`` with u and v of one sign. The tape is analysed."""
    tape = draft.tape
    for node in tape.nonlinear_constraints():
        lower, upper = tape.limits(node)
        if math.isfinite(lower) == math.isfinite(upper):
            continue
        sign, bound = (1.0, upper) if math.isfinite(upper) else (-1.0, lower)
        terms, weights, offset = tape.terms(node)
        culprits = [i for i, term in enumerate(terms) if term >= tape.n and tape.nonconvex_sides(term)]
        if len(culprits) != 1:
            continue
        culprit, weight = terms.pop(culprits[0]), -sign * weights.pop(culprits[0])
        if tape.kind(culprit) != Op.PRODUCT and not is_square(tape, culprit):
            continue
        arguments = tape.arguments(culprit)
        u, v = arguments[0], arguments[-1]
        u_sign, v_sign = _sign(tape, u), _sign(tape, v)
        if weight * u_sign * v_sign <= 0 or not (tape.is_affine(u) and tape.is_affine(v)):
            continue
        parts = _as_squares(tape, terms, [sign * w for w in weights], sign * (offset - bound))
        if parts is None or (u == v and parts.is_constant):
            continue
        graph = draft.graph
        first, second = tape.rows((u,)).scale(u_sign * abs(weight)), tape.rows((v,)).scale(v_sign)
        if u == v:
            excess = _norm(draft, parts) - second.scale(math.sqrt(weight))
        elif parts.is_constant and parts.offsets().any():
            excess = graph.divide(graph.multiply(parts, parts).sum(), second) - first
        else:
            scales = tape.scales()
            balance = math.sqrt(scales[v] / (scales[u] * abs(weight)))
            first, second = first.scale(balance / 2), second.scale(0.5 / balance)
            excess = _norm(draft, Rows.concatenate([parts, first - second])) - first - second
        graph.constrain(node, -math.inf, math.inf)
        graph.require(excess, -math.inf, 0.0)
        # The signs may have followed from the very constraint that is replaced.
        graph.require(Rows.concatenate([first, second]), 0.0, math.inf)


def _sign(tape: Tape, node: int) -> float:
    lo, hi = tape.range(node)
    return 1.0 if lo >= 0 else -1.0 if hi <= 0 else 0.0


def _norm(draft: Draft, parts: Rows) -> Rows:
    return draft.graph.apply(Op.ABS, parts) if len(parts) == 1 else draft.graph.combine(Op.NORM, parts)


def _as_squares(tape: Tape, terms: list[int], weights: list[float], offset: float) -> Rows | None:
    """Return rows whose squares add up to this sum, if there are such."""
    roots, factors, linear, slopes = [], [], [], []
    for term, weight in zip(terms, weights, strict=True):
        if term < tape.n:
            linear.append(term)
            slopes.append(weight)
        elif weight > 0 and is_square(tape, term):
            roots.append(tape.arguments(term)[0])
            factors.append(math.sqrt(weight))
        else:
            return None
    if not roots:
        return Rows.constant(math.sqrt(offset)) if not linear and offset >= 0 else None
    parts, size = tape.rows(roots).scale(factors), abs(offset)
    if linear:
        if (completed := complete_squares(parts, Rows.form(linear, slopes))) is None:
            return None
        parts, change = completed
        offset, size = offset - change.sum(), size + np.abs(change).sum()
    if abs(offset) <= SQUARE_RESIDUAL * size:
        return parts
    return Rows.concatenate([parts, Rows.constant(math.sqrt(offset))]) if offset > 0 else None
