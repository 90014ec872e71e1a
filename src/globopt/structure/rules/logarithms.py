"""A product of powers as the exponential of a sum of logarithms, and its logarithm as that sum."""

from __future__ import annotations

from globopt._core.codes import ABOVE, BELOW, Op
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft
from globopt.structure.monomials import hand_signs_down, logarithms_in, monomial


def factorise(tape: Tape) -> tuple[dict[int, float], float] | None:
    """If the objective is a multiple of a product of powers, plus a constant: each factor's exponent, and the constant
    by which that product is multiplied to give the objective's one term."""
    terms, _, _ = tape.terms(tape.objective)
    if len(terms) != 1 or tape.kind(terms[0]) not in (Op.PRODUCT, Op.RATIO):
        return None
    found = monomial(tape, terms[0])
    return found and ({node: exponent for node, exponent in found.exponents.items() if exponent}, found.constant)


def split_logarithms(draft: Draft) -> None:
    """The logarithm of a product, a ratio or ``a + u / v`` is a sum of logarithms. The tape is analysed."""
    tape = draft.tape
    candidates = [node for node in tape.nodes(Op.LOG) if not tape.is_affine(tape.arguments(node)[0])]
    pairs = (node for kind in (Op.PRODUCT, Op.RATIO) for node in tape.nodes(kind)) if candidates else ()
    multiplied = {term for node in pairs for factor in tape.arguments(node) for term in tape.terms(factor)[0]}
    for node in candidates:
        if node in multiplied or tape.needs(node) not in (BELOW, ABOVE) or tape.curvature(node) & tape.needs(node):
            continue
        parts, constant, source = logarithms_in(tape, tape.arguments(node)[0])
        if source.opened and parts:
            hand_signs_down(draft, source)
            logarithms = [draft.graph.apply(Op.LOG, row) for _, row in parts]
            draft.graph.redefine(node, Rows.add(logarithms, [weight for weight, _ in parts]) + Rows.constant(constant))


def take_logarithms(draft: Draft) -> None:
    """Write a product whose factors all have a proved strict sign as the exponential of a sum of logarithms."""
    tape, found = draft.tape, factorise(draft.tape)
    if found is None or not found[0]:
        return
    exponents, constant = found
    signs = []
    for node, exponent in exponents.items():
        lo, hi = tape.range(node)
        if not (lo > 0 or (hi < 0 and exponent % 1 == 0)):
            return
        signs.append(1.0 if lo > 0 else -1.0)
        constant *= signs[-1] ** exponent
    graph, factors = draft.graph, tape.rows(list(exponents)).scale(signs)
    for node, factor, sign in zip(graph.nodes(factors), exponents, signs, strict=True):
        graph.narrow(node, *sorted(sign * end for end in tape.range(factor)))
    total = Rows.add([graph.apply(Op.LOG, factors.take([i])) for i in range(len(signs))], list(exponents.values()))
    graph.redefine(tape.terms(tape.objective)[0][0], graph.apply(Op.EXP, total).scale(constant))
