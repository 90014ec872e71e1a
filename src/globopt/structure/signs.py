"""What the form of a node says about its sign."""

from __future__ import annotations

from globopt._core.codes import Op
from globopt._core.tape.tape import Tape


def never_zero(tape: Tape, node: int) -> bool:
    """Whether the node's form keeps it from zero, though it may come arbitrarily close."""
    pending = [node]
    while pending:
        node = pending.pop()
        kind, (lo, hi) = tape.kind(node), tape.range(node)
        if lo > 0 or hi < 0 or kind == Op.EXP or (kind == Op.POWER and tape.parameter(node) < 0):
            continue
        if kind in (Op.POWER, Op.ABS, Op.PRODUCT, Op.RATIO):
            pending += tape.arguments(node)[: 1 if kind == Op.RATIO else 2]
            continue
        if kind != Op.LINEAR or tape.is_affine(node):
            return False
        terms, weights, offset = tape.terms(node)
        ends = [offset, *(w * end for t, w in zip(terms, weights, strict=True) for end in tape.range(t))]
        strict = [t for t in terms if tape.kind(t) == Op.EXP or (tape.kind(t) == Op.POWER and tape.parameter(t) < 0)]
        if min(ends) < 0 < max(ends) or not (strict or len(terms) == 1):
            return False
        pending += [] if strict else terms
    return True
