"""Monotone functions around the objective, which change its value but not its minimisers."""

from __future__ import annotations

import math
from typing import NamedTuple

from globopt._core.codes import FALLING, RISING
from globopt._core.tape.analysis import analyse, trend
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.ops import CURVES
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape, TapeFunction
from globopt.structure.draft import Draft, repeat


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
        if len(terms) != 1 or tape.kind(terms[0]) not in CURVES:
            break
        direction = trend(tape, terms[0])
        if direction not in (RISING, FALLING):
            break
        layers.append((terms[0], weights[0], offset))
        sign *= math.copysign(1.0, weights[0]) * (1.0 if direction == RISING else -1.0)
        node = tape.arguments(terms[0])[0]
    if not layers:
        return Peeled(tape, None)

    graph = TapeBuilder([-math.inf], [math.inf])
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
