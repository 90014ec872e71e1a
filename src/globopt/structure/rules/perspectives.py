"""Products that are perspectives of curves, and so convex or concave: means, and ``v * exp(u / v)``."""

from __future__ import annotations

import math

from globopt._core.codes import ABOVE, BELOW, CONCAVE, CONVEX, Op
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft
from globopt.structure.monomials import hand_signs_down, positive_monomial, slope_in
from globopt.structure.quadratic_form import is_square
from globopt.tolerances import PROPORTIONAL, ROOT_ERROR


def reveal_perspectives(draft: Draft) -> None:
    """The tape is analysed."""
    tape = draft.tape
    culprits = [j for j in tape.nonconvex_nodes() if tape.kind(j) in (Op.PRODUCT, Op.RATIO)]
    if not culprits:
        return
    nested = [j for j in culprits if _may_open(tape, j)]
    powers = [j for j in tape.nodes(Op.POWER) if tape.parameter(j) != 2 and not tape.curvature(j)]
    for node in sorted({*nested, *powers}):
        if tape.needs(node) in (BELOW, ABOVE):
            rows = _as_mean(draft, node) or (_as_scaled_curve(draft, node) if tape.needs(node) == BELOW else None)
            if rows is not None:
                draft.graph.redefine(node, rows)
    for node in tape.nonlinear_constraints() if nested else ():
        _take_root(draft, node)


def _may_open(tape: Tape, node: int) -> bool:
    """Not if both factors are affine, or the divisor is plainly not concave, as a sum of squares is not."""
    u, v = tape.arguments(node)
    if tape.kind(node) == Op.RATIO and tape.kind(v) == Op.LINEAR and tape.curvature(v) == CONVEX:
        return len(tape.arguments(v)) == 1
    return not (tape.is_affine(u) and tape.is_affine(v))


def _mean(graph: TapeBuilder, tape: Tape, weights: dict[int, float]) -> Rows:
    """The weighted geometric mean, as a balanced tree of means of two."""
    items = list(weights.items())
    if len(items) == 1:
        return tape.rows(weights)
    left, right = dict(items[: len(items) // 2]), dict(items[len(items) // 2 :])
    pair = Rows.concatenate([_mean(graph, tape, left), _mean(graph, tape, right)])
    return graph.combine(Op.SCALED_POWER, pair, exponent=sum(left.values()) / sum(weights.values()))


def _raised(graph: TapeBuilder, rows: Rows, exponent: float) -> Rows:
    return rows if abs(exponent - 1) <= PROPORTIONAL else graph.apply(Op.POWER, rows, exponent)


def _are_concave(tape: Tape, weights: dict[int, float]) -> bool:
    """And of weights so alike that the exponent of each mean is clear of 0 and 1."""
    is_balanced = min(weights.values()) > ROOT_ERROR * sum(weights.values())
    return is_balanced and all(tape.curvature(node) & CONCAVE for node in weights)


def _as_mean(draft: Draft, node: int) -> Rows | None:
    """Concave with positive exponents that add up to 1 at most. Convex with negative ones, and beside them at most
    one that exceeds their sizes by 1 or more."""
    tape = draft.tape
    found = positive_monomial(tape, node)
    if found is None or len(found.exponents) < 2 or 0 in found.exponents.values():
        return None
    ups = {j: power for j, power in found.exponents.items() if power > 0}
    downs = {j: -power for j, power in found.exponents.items() if power < 0}
    degree = sum(ups.values()) - sum(downs.values())
    if tape.needs(node) == ABOVE:
        if downs or degree > 1 + PROPORTIONAL or not _are_concave(tape, ups):
            return None
        rows = _mean(draft.graph, tape, ups)
    elif not downs or not _are_concave(tape, downs):
        return None
    elif not ups:
        rows = _mean(draft.graph, tape, downs)
    else:
        top, power = next(iter(ups.items()))
        if len(ups) > 1 or degree < 1 - PROPORTIONAL or not tape.curvature(top) & CONVEX or not power / degree > 1:
            return None
        pair = Rows.concatenate([tape.rows((top,)), _mean(draft.graph, tape, downs)])
        rows = draft.graph.combine(Op.SCALED_POWER, pair, exponent=power / degree)
    hand_signs_down(draft, found)
    return _raised(draft.graph, rows, degree).scale(found.constant)


def _take_root(draft: Draft, node: int) -> None:
    """A floor under a product of positive powers is a floor under their mean, whatever their degree."""
    tape = draft.tape
    (terms, weights, offset), limits = tape.terms(node), tape.limits(node)
    if len(terms) != 1 or tape.kind(terms[0]) != Op.PRODUCT:
        return
    floor, cap = sorted((limit - offset) / weights[0] for limit in limits)
    found = positive_monomial(tape, terms[0]) if floor > 0 and cap == math.inf else None
    if found is None or len(found.exponents) < 2 or not _are_concave(tape, found.exponents):
        return
    level = math.log(floor / found.constant) / sum(found.exponents.values())
    if sum(found.exponents.values()) > 1 + PROPORTIONAL:
        hand_signs_down(draft, found)
        draft.graph.constrain(node, -math.inf, math.inf)
        level = math.exp(level - ROOT_ERROR * (1 + abs(level) + abs(offset / weights[0] / floor)))
        draft.graph.require(_mean(draft.graph, tape, found.exponents), level, math.inf)


def _as_scaled_curve(draft: Draft, node: int) -> Rows | None:
    """``v * exp(k u / v + c)``, ``v * (u / v)**2``, and ``v * exp(k v + c)`` with k > 0, which has u = v**2."""
    tape = draft.tape
    for v, curve in (tape.arguments(node), tape.arguments(node)[::-1]) if tape.kind(node) == Op.PRODUCT else ():
        is_exp = tape.kind(curve) == Op.EXP
        if not (tape.is_affine(v) and tape.range(v)[0] >= 0 and (is_exp or is_square(tape, curve))):
            continue
        (terms, weights, offset), scale = tape.terms(tape.arguments(curve)[0]), tape.rows((v,))
        if len(terms) == 1 and tape.kind(terms[0]) == Op.RATIO and tape.arguments(terms[0])[1] == v:
            top = tape.rows(tape.arguments(terms[0])[:1]).scale(weights[0]) + scale.scale(offset)
        elif is_exp and (slope := slope_in(tape, tape.arguments(curve)[0], v) or 0.0) > 0:
            top = draft.graph.apply(Op.POWER, scale, 2.0).scale(slope) + scale.scale(offset - slope * scale.offsets())
        else:
            continue
        draft.graph.require(scale, 0.0, math.inf)
        return draft.graph.combine(Op.SCALED_EXP if is_exp else Op.SQUARE_RATIO, Rows.concatenate([top, scale]))
    return None
