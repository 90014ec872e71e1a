"""A product of powers as the exponential of a sum of logarithms."""

from __future__ import annotations

from globopt._core.codes import Op
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft

_LEAST_FACTOR = 1e-200  # a constant outside these might underflow or overflow
_MOST_FACTOR = 1e200


def factorise(tape: Tape) -> tuple[dict[int, float], float] | None:
    """If the objective is a multiple of a product of powers, plus a constant: each factor's exponent, and the constant
    by which that product is multiplied to give the objective's one term."""
    terms, _, _ = tape.terms(tape.objective)
    if len(terms) != 1 or tape.kind(terms[0]) not in (Op.PRODUCT, Op.RATIO):
        return None
    exponents: dict[int, float] = {}
    pending, constant = [(terms[0], 1.0)], 1.0
    while pending:
        node, exponent = pending.pop()
        kind, arguments = tape.kind(node), tape.arguments(node)
        if exponent % 1 and any(tape.range(argument)[0] < 0 for argument in arguments):  # a root does not distribute
            exponents[node] = exponents.get(node, 0.0) + exponent
        elif kind in (Op.PRODUCT, Op.RATIO):
            pending += [(arguments[0], exponent), (arguments[1], exponent if kind == Op.PRODUCT else -exponent)]
        elif kind == Op.POWER and (tape.parameter(node) % 2 or tape.range(arguments[0])[0] > 0):
            pending.append((arguments[0], exponent * tape.parameter(node)))
        elif kind == Op.LINEAR and len(arguments) == 1 and not tape.is_affine(node) and not tape.parameter(node):
            weight = tape.terms(node)[1][0]
            if weight < 0 and exponent % 1:
                return None
            constant *= weight**exponent
            pending.append((arguments[0], exponent))
        else:
            exponents[node] = exponents.get(node, 0.0) + exponent
        if len(pending) + len(exponents) > tape.size or not _LEAST_FACTOR < abs(constant) < _MOST_FACTOR:
            return None
    return {node: exponent for node, exponent in exponents.items() if exponent}, constant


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
