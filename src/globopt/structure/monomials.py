"""Reading a node as a product of powers, and a logarithm as a sum of logarithms."""

from __future__ import annotations

import math
from typing import NamedTuple

from globopt._core.codes import Op
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft
from globopt.structure.ratio import as_quotient
from globopt.structure.signs import never_zero
from globopt.tolerances import PROPORTIONAL

_LEAST_FACTOR = 1e-200  # a constant outside these might underflow or overflow
_MOST_FACTOR = 1e200


class Monomial(NamedTuple):
    """``constant * prod(node ** exponent)``."""

    exponents: dict[int, float]
    constant: float
    opened: list[int]  # the nodes between the whole and its factors


def monomial(tape: Tape, node: int) -> Monomial | None:
    exponents: dict[int, float] = {}
    pending, constant, opened = [(node, 1.0)], 1.0, []
    while pending:
        node, exponent = pending.pop()
        kind, arguments, count = tape.kind(node), tape.arguments(node), len(pending)
        if exponent % 1 and any(tape.range(argument)[0] < 0 for argument in arguments):
            pass  # a root does not distribute
        elif kind in (Op.PRODUCT, Op.RATIO):
            pending += [(arguments[0], exponent), (arguments[1], exponent if kind == Op.PRODUCT else -exponent)]
        elif kind == Op.POWER and (tape.parameter(node) % 2 or tape.range(arguments[0])[0] >= 0):
            pending.append((arguments[0], exponent * tape.parameter(node)))
        elif kind == Op.LINEAR and len(arguments) == 1 and not tape.is_affine(node) and not tape.parameter(node):
            weight = tape.terms(node)[1][0]
            if (weight < 0 and exponent % 1) or abs(exponent * math.log(abs(weight))) > math.log(_MOST_FACTOR):
                return None
            constant *= weight**exponent
            pending.append((arguments[0], exponent))
        if len(pending) > count:
            opened.append(node)
        else:
            exponents[node] = exponents.get(node, 0.0) + exponent
        if len(opened) > tape.size or not _LEAST_FACTOR < abs(constant) < _MOST_FACTOR:
            return None
    return Monomial(exponents, constant, opened)


def positive_monomial(tape: Tape, node: int) -> Monomial | None:
    """Only if no factor is ever negative, and so no opened node either."""
    found = monomial(tape, node)
    if found is None or any(tape.range(factor)[0] < 0 for factor in found.exponents):
        return None
    return None if any(min(tape.terms(j)[1]) < 0 for j in found.opened) else found


def hand_signs_down(draft: Draft, found: Monomial) -> None:
    """State the factors' signs in place of the opened nodes' signs, from which they may have followed."""
    tape = draft.tape
    for node in found.opened:
        lower, upper = tape.limits(node)
        if -math.inf < lower <= 0:
            draft.graph.constrain(node, -math.inf, upper)
    draft.graph.require(tape.rows(list(found.exponents)), 0.0, math.inf)


class Logarithms(NamedTuple):
    """``constant + sum(weight * log(row))``, wherever the logarithm that it stands for has a value."""

    parts: list[tuple[float, Rows]]
    constant: float
    source: Monomial


def logarithms_in(tape: Tape, argument: int) -> Logarithms:
    """The logarithm of a node, split as far as the signs are known."""
    terms, weights, offset = tape.terms(argument)
    quotient = as_quotient(tape, terms[0]) if len(terms) == 1 and offset else None
    if quotient is not None and _is_positive(tape, quotient[1]):  # a + b u / v is (a v + b u) / v
        top, bottom = Rows.constant(1.0) if quotient[0] is None else tape.rows((quotient[0],)), tape.rows(quotient[1:])
        parts = [(1.0, Rows.add((bottom, top), (offset, weights[0]))), (-1.0, bottom)]
        return Logarithms(parts, 0.0, Monomial({quotient[1]: -1.0}, 1.0, [argument]))
    found = positive_monomial(tape, argument)
    if found is None or not all(power > 0 or _is_positive(tape, j) for j, power in found.exponents.items()):
        found = Monomial({argument: 1.0}, 1.0, [])
    parts = [(power, tape.rows((j,))) for j, power in found.exponents.items() if power]
    return Logarithms(parts, math.log(found.constant), found)


def _is_positive(tape: Tape, node: int) -> bool:
    return tape.range(node)[0] >= 0 and never_zero(tape, node)


def slope_in(tape: Tape, node: int, base: int) -> float | None:
    """The k for which a node is ``k * base`` plus a constant, if there is one."""
    (terms, weights, _), (base_terms, base_weights, _) = tape.terms(node), tape.terms(base)
    if terms != base_terms or not terms:
        return None
    slope = weights[0] / base_weights[0]
    pairs = zip(weights, base_weights, strict=True)
    return slope if all(math.isclose(w, slope * v, rel_tol=PROPORTIONAL) for w, v in pairs) else None
