"""Multiplying out products, so that the rows of a relaxation share them."""

from __future__ import annotations

from collections import Counter
from itertools import product

from globopt._core.codes import Op
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft

_MOST_PAIRS = 16  # of one product that is multiplied out
_NEAR_ROOT = 100.0  # a factor whose zero lies farther out would cancel if it were multiplied out


def _pairs(tape: Tape, node: int) -> list[tuple[int, int]]:
    left, right = (tape.terms(factor)[0] for factor in tape.arguments(node))
    return [(min(pair), max(pair)) for pair in product(left, right)] if len(left) * len(right) <= _MOST_PAIRS else []


def shared_pairs(tape: Tape) -> set[tuple[int, int]]:
    """The pairs of nodes that are multiplied in more than one of the objective and the constraints."""
    pairs = {node: _pairs(tape, node) for node in tape.nodes(Op.PRODUCT)}
    counts: Counter[tuple[int, int]] = Counter()
    for row in {tape.objective, *tape.nonlinear_constraints()}:
        counts.update({pair for term in tape.nonlinear_terms(row)[0] for pair in pairs.get(term, ())})
    return {pair for pair, count in counts.items() if count > 1}


def share_products(draft: Draft, *, allow_products: bool) -> None:
    """``w * (a u + b v + c)`` is ``a (w * u) + b (w * v) + c w``, which ties it to such products elsewhere.

    Without ``allow_products``, only a factor with one term is multiplied out, since more would raise the rank.
    """
    tape, nodes = draft.tape, draft.tape.nodes(Op.PRODUCT)
    mixed = [node for node in nodes if sum(tape.kind(u) == Op.LINEAR for u in tape.arguments(node)) == 1]
    if len(nodes) < 2 or not mixed:
        return
    plain = {tuple(sorted(tape.arguments(node))) for node in nodes}
    for node in mixed:
        w, factor = sorted(tape.arguments(node), key=lambda u: tape.kind(u) == Op.LINEAR)
        (terms, weights, offset), pairs = tape.terms(factor), _pairs(tape, node)
        if not pairs or (len(terms) > 1 and not allow_products) or abs(offset) > _NEAR_ROOT * min(map(abs, weights)):
            continue
        if 2 * len(plain.intersection(pairs)) >= len(pairs):
            products = draft.graph.multiply(Rows.of((w,)), Rows.of(terms))
            draft.graph.redefine(node, products.scale(weights).sum() + Rows.form([w], [offset]))


def merge_aliases(draft: Draft) -> None:
    """Where an equation makes one variable a multiple of another, and both are factors, only one of them stays so."""
    tape = draft.tape
    nodes = [node for node in tape.nodes(Op.PRODUCT) if min(tape.arguments(node)) < tape.n]
    factors = {factor for node in nodes for factor in tape.arguments(node)}
    aliases: dict[int, Rows] = {}
    kept: set[int] = set()
    for row in tape.constrained() if len(nodes) > 1 else ():
        lower, upper = tape.limits(row)
        if lower == upper and tape.is_affine(row) and len(tape.arguments(row)) == 2:
            (u, v), (a, b), offset = tape.terms(row)
            if offset == lower and {u, v} <= factors and not ({u, v} & aliases.keys() or v in kept):
                aliases[v] = Rows.form([u], [-a / b])
                kept.add(u)
    for node in nodes if aliases else ():
        if not aliases.keys().isdisjoint(tape.arguments(node)):
            left, right = (aliases.get(factor) or tape.rows((factor,)) for factor in tape.arguments(node))
            draft.graph.redefine(node, draft.graph.multiply(left, right))
