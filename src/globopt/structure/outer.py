"""Monotone functions around the objective, which change its value but not its minimisers."""

from __future__ import annotations

import math
from typing import NamedTuple

from globopt._core.codes import FALLING, RISING, Op
from globopt._core.compiler import compile_graph
from globopt._core.graph import Graph
from globopt._core.rows import Rows
from globopt._core.shape import analyse, trend
from globopt._core.tape import Tape, TapeFunction
from globopt.structure.rewriting import Draft, repeat


class Peeled(NamedTuple):
    """A tape that minimises the inner function, and the rising function that gives back the objective."""

    tape: Tape
    outer: TapeFunction | None

    def invert(self, bound: float) -> float:
        """A bound on the objective, from one on the inner function."""
        if self.outer is None or math.isinf(bound):
            return bound
        value = self.outer([bound])[0]
        return value if value < math.inf else -math.inf  # a pole, met from the wrong side


def peel(tape: Tape) -> Peeled:
    """Strip the monotone curves from around the objective of an analysed tape."""
    layers: list[tuple[int, float, float]] = []
    node, sign = tape.objective, 1.0
    while True:
        terms, weights, offset = tape.terms(node)
        if len(terms) != 1 or not Op.POWER <= tape.kind(terms[0]) <= Op.POLYNOMIAL:
            break
        direction = trend(tape, terms[0])
        if direction not in (RISING, FALLING):
            break
        layers.append((terms[0], weights[0], offset))
        sign *= math.copysign(1.0, weights[0]) * (1.0 if direction == RISING else -1.0)
        node = tape.arguments(terms[0])[0]
    if not layers:
        return Peeled(tape, None)

    graph = Graph([-math.inf], [math.inf])
    value = Rows.of((0,)).scale(sign)
    lo, hi = tape.range(node)  # the curves are monotone only within it
    if lo > -math.inf:
        value = graph.maximum([value, Rows.constant(lo)])
    if hi < math.inf:
        value = graph.maximum([value.scale(-1.0), Rows.constant(-hi)]).scale(-1.0)
    for curve, weight, offset in reversed(layers):
        value = repeat(graph, tape, curve, [value]).scale(weight) + Rows.constant(offset)
    draft = Draft(tape)
    draft.commit(tape.rows((node,)).scale(sign))
    analyse(draft.tape, 0)
    return Peeled(draft.tape, TapeFunction(compile_graph(graph, value)[0]))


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
        if len(pending) + len(exponents) > tape.size or not 1e-200 < abs(constant) < 1e200:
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
