"""Copying a tape's formulas into other variables."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from globopt._core.codes import CONVEX, Op
from globopt._core.tape.analysis import analyse
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.ops import NONLINEAR, PERSPECTIVES
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import repeat

AffineImage = Callable[[int, Rows], Rows]  # from a node, or GIVEN, and its part in the variables and the constant
Operation = Callable[[TapeBuilder, Tape, int, list[Rows]], Rows]
GIVEN = -1  # stands for a row that is no node


class Substitution:
    """Copies a tape's formulas into a graph, given the image there of each affine part.

    `operation` rebuilds a nonlinear node on the images of its arguments.
    """

    def __init__(self, graph: TapeBuilder, tape: Tape, affine: AffineImage, operation: Operation = repeat) -> None:
        self._graph, self._tape, self._affine, self._operation = graph, tape, affine, operation
        self._images: dict[int, Rows] = {}

    def of_nodes(self, nodes: Sequence[int]) -> list[Rows]:
        tape, images = self._tape, self._images
        for node in tape.below([node for node in nodes if node not in images]):
            if node in images or tape.is_affine(node):
                continue
            if tape.kind(node) in NONLINEAR:
                images[node] = self._operation(self._graph, tape, node, [*map(self._image, tape.arguments(node))])
            else:
                images[node] = self._sum(node, *tape.terms(node))
        return [*map(self._image, nodes)]

    def __call__(self, rows: Rows) -> Rows:
        forms = [rows.terms(i) for i in range(len(rows))]
        self.of_nodes([term for terms, _, _ in forms for term in terms if term >= self._tape.n])
        return Rows.concatenate([self._sum(GIVEN, *form) for form in forms]) if forms else rows

    def _image(self, node: int) -> Rows:
        if node not in self._images:
            self._images[node] = self._affine(node, self._tape.rows((node,)))
        return self._images[node]

    def _sum(self, node: int, terms: list[int], weights: list[float], offset: float) -> Rows:
        count = bisect_left(terms, self._tape.n)
        own = self._affine(node, Rows.form(terms[:count], weights[:count], offset))
        return Rows.add([own, *(self._images[term] for term in terms[count:])], [1.0, *weights[count:]])


def replace_variables(graph: TapeBuilder, tape: Tape, variables: Rows) -> Substitution:
    """With affine rows of the graph in place of the tape's variables. Convex powers stay so beyond their domains."""

    def affine(_: int, part: Rows) -> Rows:
        terms, weights, offset = part.terms()
        return variables.take(terms).premultiply(np.array(weights)) + Rows.constant(offset) if terms else part

    return Substitution(graph, tape, affine, _extended)


def _extended(graph: TapeBuilder, tape: Tape, node: int, arguments: list[Rows]) -> Rows:
    if tape.kind(node) == Op.POWER and tape.parameter(node) > 1 and tape.has_domain(node):
        arguments = [graph.maximum([*arguments, Rows.constant(0.0)])]
    return repeat(graph, tape, node, arguments)


def within_domains(tape: Tape, *, strictly: bool) -> bool:
    """Whether the ranges keep the argument of every logarithm, root and denominator on one side of zero."""
    for node in range(tape.n, tape.size):
        if tape.kind(node) in PERSPECTIVES and not min(tape.range(u)[0] for u in tape.arguments(node)) > 0:
            return False
        if tape.has_domain(node) or tape.has_pole(node):
            lo, hi = tape.range(tape.arguments(node)[-1])
            is_power = tape.kind(node) == Op.POWER
            may_touch = not strictly or (is_power and tape.parameter(node) > 1)
            if not (lo > 0 or (lo == 0 and may_touch) or (hi < 0 and is_power and not tape.has_domain(node))):
                return False
    return True


def is_convex_above(function: Tape, floor: ArrayLike) -> bool:
    """Whether a tape's objective is convex wherever its variables are above the floor."""
    graph = TapeBuilder(floor, np.full(function.n, math.inf))
    copy = replace_variables(graph, function, Rows.of(range(function.n)))
    tape = compile_graph(graph, copy(Rows.of((function.objective,))))[0]
    if tape.constrained() or (tape.all_limits()[0][: tape.n] != floor).any():  # a domain begins above the floor
        return False
    return analyse(tape, 0) and bool(tape.curvature(tape.objective) & CONVEX) and within_domains(tape, strictly=False)
