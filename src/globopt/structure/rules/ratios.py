"""Merging ratios, and clearing them from constraints."""

from __future__ import annotations

import math

from globopt._core.codes import CONVEX, Op
from globopt._core.tape.rows import Rows
from globopt.structure.draft import Draft
from globopt.structure.ratio import Ratio, as_quotient, is_reciprocal, largest_of, split_ratio
from globopt.tolerances import CHECK_ROUND_OFF, FEW_ROUNDINGS


def merge_ratios(draft: Draft) -> None:
    """A product with a reciprocal is a ratio, and ratios of one sum that share a denominator are one ratio."""
    tape = draft.tape
    for node in tape.nodes(Op.PRODUCT):
        u, v = tape.arguments(node)
        for top, reciprocal in ((u, v), (v, u)):
            if is_reciprocal(tape, reciprocal):
                draft.graph.redefine(node, draft.graph.divide(tape.rows((top,)), tape.rows(tape.arguments(reciprocal))))
                break
    if draft.commit():
        tape = draft.tape
    ratios = tape.nodes(Op.RATIO)
    bottoms = [tape.arguments(node)[1] for node in ratios]
    bottoms += [tape.arguments(node)[0] for node in tape.nodes(Op.POWER) if ratios and tape.parameter(node) == -1]
    if len(set(bottoms)) == len(bottoms):
        return
    for node in tape.nodes(Op.LINEAR):
        groups: dict[int, list[tuple[int, Rows]]] = {}
        for term, weight in zip(*tape.nonlinear_terms(node), strict=True):
            if (quotient := as_quotient(tape, term)) is not None:
                top_rows = Rows.constant(1.0) if quotient[0] is None else tape.rows((quotient[0],))
                groups.setdefault(quotient[1], []).append((term, top_rows.scale(weight)))
        shared = {bottom: group for bottom, group in groups.items() if len(group) > 1}
        if shared:
            added = [
                draft.graph.divide(Rows.concatenate([top for _, top in group]).sum(), tape.rows((bottom,)))
                for bottom, group in shared.items()
            ]
            draft.replace_terms(node, {term for group in shared.values() for term, _ in group}, added)


def cancel_in_ratios(draft: Draft) -> None:
    """``(k v + r) / v`` is ``k + r / v``, which pays where that takes all the nonlinear terms out of the numerator."""
    tape = draft.tape
    for node in tape.nodes(Op.RATIO):
        top, bottom = tape.arguments(node)
        (terms, weights), (other_terms, other_weights) = tape.nonlinear_terms(top), tape.nonlinear_terms(bottom)
        if not terms or terms != other_terms or all(tape.kind(term) not in (Op.MAX, Op.ABS) for term in terms):
            continue
        share = weights[0] / other_weights[0]
        rest = tape.rows((top,)) - tape.rows((bottom,)).scale(share)
        if max(rest.terms()[0], default=0) < tape.n:
            draft.graph.redefine(node, draft.graph.divide(rest, tape.rows((bottom,))) + Rows.constant(share))


def clear_ratio_constraints(draft: Draft) -> None:
    """Write ``u / v <= r`` as ``u - r v <= 0`` where the sign of v is known. The tape is analysed."""
    tape = draft.tape
    demands: list[tuple[int, float, float]] = []
    for node in tape.nonlinear_constraints():
        lower, upper = tape.limits(node)
        terms, weights, offset = tape.terms(node)
        if len(terms) == 1 and tape.kind(terms[0]) == Op.MAX and not tape.curvature(terms[0]) & CONVEX:
            near, far = (upper, lower) if weights[0] > 0 else (lower, upper)
            if math.isinf(far):  # a cap on the largest is a cap on each
                draft.graph.constrain(node, -math.inf, math.inf)
                demands += [(part, -math.inf, (near - offset) / weights[0]) for part in largest_of(tape, terms[0])]
        elif split_ratio(tape, node) is not None:
            draft.graph.constrain(node, -math.inf, math.inf)
            demands.append((node, lower, upper))
    for node, lower, upper in demands:
        ratio = split_ratio(tape, node)
        if ratio is None:
            draft.graph.require(Rows.of((node,)), lower, upper)
            continue
        for level in sorted({lower, upper} - {-math.inf, math.inf}):
            excess, slack = _excess(ratio, level), _slack(ratio, level) if tape.has_integers else 0.0
            draft.graph.require(excess, -slack if level == lower else -math.inf, slack if level == upper else math.inf)
        # The sign may have followed from the very constraint that is replaced.
        draft.graph.require(ratio.denominator, 0.0, math.inf)


def _excess(ratio: Ratio, level: float) -> Rows:
    """Without a constant that is only our own round-off, which would cut off the origin."""
    excess = Rows.add((ratio.numerator, ratio.denominator), (1.0, ratio.offset - level))
    (top,), (bottom,), left = ratio.numerator.offsets(), ratio.denominator.offsets(), excess.offsets()
    is_round_off = abs(left[0]) <= 2 * FEW_ROUNDINGS * (abs(top) + (abs(ratio.offset) + abs(level)) * abs(bottom))
    return excess - Rows.constant(left) if is_round_off else excess


def _slack(ratio: Ratio, level: float) -> float:
    """The round-off of the excess, which must not cut off a whole point that meets the level exactly."""
    size = max(end for end in (abs(ratio.denominator.offsets()[0]), *ratio.denominator_range) if end < math.inf)
    return float(CHECK_ROUND_OFF * (abs(ratio.offset) + abs(level)) * size)
