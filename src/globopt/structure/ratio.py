"""Recognising ratios in the objective, and clearing them from constraints."""

from __future__ import annotations

import math
from typing import NamedTuple

from globopt._core.codes import CONCAVE, CONVEX, Op
from globopt._core.rows import Rows
from globopt._core.tape import Tape
from globopt.structure.rewriting import Draft

AFFINE = CONVEX | CONCAVE


class Ratio(NamedTuple):
    """``numerator / denominator + offset``, as rows in a tape's nodes. The denominator is never negative."""

    numerator: Rows
    denominator: Rows
    offset: float
    numerator_curvature: int
    denominator_curvature: int
    denominator_range: tuple[float, float]

    @property
    def is_linear(self) -> bool:
        return self.numerator_curvature == self.denominator_curvature == AFFINE


def signed(curvature: int, weight: float) -> int:
    """The curvature of a multiple."""
    return curvature if weight > 0 or curvature in (0, AFFINE) else AFFINE - curvature


def split_ratio(tape: Tape, node: int | None = None, weight: float = 1.0) -> Ratio | None:
    """Return ``weight`` times the node, by default the objective, as a ratio whose denominator has a known sign."""
    terms, weights, offset = tape.terms(tape.objective if node is None else node)
    quotient = _as_quotient(tape, terms[0]) if len(terms) == 1 else None
    if quotient is None:
        return None
    top, bottom = quotient
    lo, hi = tape.range(bottom)
    if lo < 0 < hi:
        return None
    sign = 1.0 if lo >= 0 else -1.0
    factor = sign * weight * weights[0]
    return Ratio(
        Rows.constant(factor) if top is None else tape.rows((top,)).scale(factor),
        tape.rows((bottom,)).scale(sign),
        weight * offset,
        AFFINE if top is None else _curvature(tape, top, factor, CONVEX),
        _curvature(tape, bottom, sign, CONCAVE),
        (lo, hi) if sign > 0 else (-hi, -lo),
    )


def split_largest_ratio(tape: Tape) -> list[Ratio] | None:
    """Return the objective as the largest of some ratios. A convex function among them has the denominator 1."""
    terms, weights, offset = tape.terms(tape.objective)
    if len(terms) != 1 or tape.kind(terms[0]) != Op.MAX or weights[0] < 0:
        return None
    ratios = []
    for argument in _largest_of(tape, terms[0]):
        ratio = split_ratio(tape, argument, weights[0])
        if ratio is None:
            numerator = tape.rows((argument,)).scale(weights[0])
            ratio = Ratio(
                numerator, Rows.constant(1.0), 0.0, _curvature(tape, argument, 1.0, CONVEX), AFFINE, (1.0, 1.0)
            )
        ratios.append(ratio._replace(offset=ratio.offset + offset))
    return ratios


def merge_ratios(draft: Draft) -> None:
    """A product with a reciprocal is a ratio, and ratios of one sum that share a denominator are one ratio."""
    tape = draft.tape
    for node in tape.nodes(Op.PRODUCT):
        u, v = tape.arguments(node)
        for top, reciprocal in ((u, v), (v, u)):
            if _is_reciprocal(tape, reciprocal):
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
            if (quotient := _as_quotient(tape, term)) is not None:
                top_rows = Rows.constant(1.0) if quotient[0] is None else tape.rows((quotient[0],))
                groups.setdefault(quotient[1], []).append((term, top_rows.scale(weight)))
        shared = {bottom: group for bottom, group in groups.items() if len(group) > 1}
        if shared:
            added = [
                draft.graph.divide(Rows.concatenate([top for _, top in group]).sum(), tape.rows((bottom,)))
                for bottom, group in shared.items()
            ]
            draft.replace_terms(node, {term for group in shared.values() for term, _ in group}, added)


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
                demands += [(part, -math.inf, (near - offset) / weights[0]) for part in _largest_of(tape, terms[0])]
        elif split_ratio(tape, node) is not None:
            draft.graph.constrain(node, -math.inf, math.inf)
            demands.append((node, lower, upper))
    for node, lower, upper in demands:
        ratio = split_ratio(tape, node)
        if ratio is None:
            draft.graph.require(Rows.of((node,)), lower, upper)
            continue
        for level in sorted({lower, upper} - {-math.inf, math.inf}):
            excess = Rows.add((ratio.numerator, ratio.denominator), (1.0, ratio.offset - level))
            draft.graph.require(excess, 0.0 if level == lower else -math.inf, 0.0 if level == upper else math.inf)
        # The sign may have followed from the very constraint that is replaced.
        draft.graph.require(ratio.denominator, 0.0, math.inf)


def _curvature(tape: Tape, node: int, weight: float, preferred: int) -> int:
    """A node that is linear only on its range is still relaxed on one side, so it counts as curved."""
    curvature = signed(tape.curvature(node), weight)
    return preferred if curvature == AFFINE and not tape.is_affine(node) else curvature


def _largest_of(tape: Tape, node: int) -> list[int]:
    """The arguments of a maximum, with those of the maxima among them."""
    found, pending = [], [node]
    while pending:
        node = pending.pop()
        if tape.kind(node) == Op.MAX:
            pending.extend(reversed(tape.arguments(node)))
        else:
            found.append(node)
    return found


def _is_reciprocal(tape: Tape, node: int) -> bool:
    return tape.kind(node) == Op.POWER and tape.parameter(node) == -1


def _as_quotient(tape: Tape, node: int) -> tuple[int | None, int] | None:
    """The numerator, None for 1, and the denominator."""
    if tape.kind(node) == Op.RATIO:
        top, bottom = tape.arguments(node)
        return top, bottom
    return (None, tape.arguments(node)[0]) if _is_reciprocal(tape, node) else None
