"""Copying a tape's formulas into other variables."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from globopt._core.codes import CONVEX, Op
from globopt._core.tape.analysis import analyse
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import repeat


class Substitution:
    """Copies a tape's formulas into a graph, with affine rows of that graph in place of the tape's variables."""

    def __init__(self, graph: TapeBuilder, tape: Tape, variables: Rows) -> None:
        self._graph, self._tape, self._images = graph, tape, {j: variables.take([j]) for j in range(tape.n)}

    def __call__(self, rows: Rows) -> Rows:
        tape, images = self._tape, self._images
        for node in tape.below(rows.dense()[0].tolist()):
            if node in images:
                continue
            if tape.kind(node) == Op.LINEAR:
                images[node] = self._sums(tape.rows((node,)))
                continue
            arguments = [images[argument] for argument in tape.arguments(node)]
            if tape.kind(node) == Op.POWER and tape.parameter(node) > 1 and not tape.parameter(node).is_integer():
                arguments = [self._graph.maximum([*arguments, Rows.constant(0.0)])]  # convex beyond its domain too
            images[node] = repeat(self._graph, tape, node, arguments)
        return self._sums(rows)

    def _sums(self, rows: Rows) -> Rows:
        if rows.is_constant:
            return rows
        nodes, matrix = rows.dense()
        terms = Rows.concatenate([self._images[node] for node in nodes.tolist()])
        return terms.premultiply(matrix) + Rows.constant(rows.offsets())


def within_domains(tape: Tape, *, strictly: bool) -> bool:
    """Whether the ranges keep the argument of every logarithm, root and denominator on one side of zero."""
    for node in range(tape.n, tape.size):
        kind, exponent = tape.kind(node), tape.parameter(node)
        is_root = kind == Op.POWER and not exponent.is_integer()
        if is_root or kind in (Op.LOG, Op.X_LOG_X, Op.SQUARE_RATIO, Op.RATIO) or (kind == Op.POWER and exponent < 0):
            lo, hi = tape.range(tape.arguments(node)[-1])
            may_touch = not strictly or (is_root and exponent > 1)
            if not (lo > 0 or (lo == 0 and may_touch) or (hi < 0 and kind == Op.POWER and not is_root)):
                return False
    return True


def is_convex_above(function: Tape, floor: ArrayLike) -> bool:
    """Whether a tape's objective is convex wherever its variables are above the floor."""
    graph = TapeBuilder(floor, np.full(function.n, math.inf))
    copy = Substitution(graph, function, Rows.of(range(function.n)))
    tape = compile_graph(graph, copy(Rows.of((function.objective,))))[0]
    if tape.constrained() or (tape.all_limits()[0][: tape.n] != floor).any():  # a domain begins above the floor
        return False
    return analyse(tape, 0) and bool(tape.curvature(tape.objective) & CONVEX) and within_domains(tape, strictly=False)
