"""Recognising ratios in the objective, and clearing them from constraints."""

from __future__ import annotations

from typing import NamedTuple

from globopt._core.codes import CONCAVE, CONVEX, Op
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape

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
    node = tape.objective if node is None else node
    if tape.is_affine(node):
        return None
    terms, weights, offset = tape.terms(node)
    quotient = as_quotient(tape, terms[0]) if len(terms) == 1 else None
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
    for argument in largest_of(tape, terms[0]):
        ratio = split_ratio(tape, argument, weights[0])
        if ratio is None:
            numerator = tape.rows((argument,)).scale(weights[0])
            ratio = Ratio(
                numerator, Rows.constant(1.0), 0.0, _curvature(tape, argument, 1.0, CONVEX), AFFINE, (1.0, 1.0)
            )
        ratios.append(ratio._replace(offset=ratio.offset + offset))
    return ratios


def _curvature(tape: Tape, node: int, weight: float, preferred: int) -> int:
    """A node that is linear only on its range is still relaxed on one side, so it counts as curved."""
    curvature = signed(tape.curvature(node), weight)
    return preferred if curvature == AFFINE and not tape.is_affine(node) else curvature


def largest_of(tape: Tape, node: int) -> list[int]:
    """The arguments of a maximum, with those of the maxima among them."""
    found, pending = [], [node]
    while pending:
        node = pending.pop()
        if tape.kind(node) == Op.MAX:
            pending.extend(reversed(tape.arguments(node)))
        else:
            found.append(node)
    return found


def is_reciprocal(tape: Tape, node: int) -> bool:
    return tape.kind(node) == Op.POWER and tape.parameter(node) == -1


def as_quotient(tape: Tape, node: int) -> tuple[int | None, int] | None:
    """The numerator, None for 1, and the denominator."""
    if tape.kind(node) == Op.RATIO:
        top, bottom = tape.arguments(node)
        return top, bottom
    return (None, tape.arguments(node)[0]) if is_reciprocal(tape, node) else None
