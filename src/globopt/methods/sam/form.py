"""The three problems that SAM takes: ``min f - g``, ``min f / g`` and ``min f`` with ``g >= 0``, for convex f and g."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from globopt._core.codes import CONCAVE, CONVEX, Op
from globopt._core.sam.default import Goal
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape, TapeFunction
from globopt.structure.convex_part import nonconvex_constraints
from globopt.structure.image import Fence, Image
from globopt.structure.monotone import peel
from globopt.structure.ratio import Ratio, signed, split_ratio
from globopt.structure.refusal import Refusal
from globopt.structure.regions import forbidden_regions


class Logarithms:
    """``g(y) = -sum(weights * log(y))``, where each y is a positive convex factor. As g falls in each, y may stand
    for any number at or above its factor, and those numbers form a convex set."""

    def __init__(self, tape: Tape, logarithms: list[int], weights: list[float]) -> None:
        self._tape, self._factors, self._weights = tape, [tape.arguments(node)[0] for node in logarithms], weights
        self.coordinates, self.rank = tape.rows(self._factors), len(logarithms)

    def ranges(self) -> list[tuple[float, float]]:
        return [self._tape.range(node) for node in self._factors]

    def convex_above(self, lo: Sequence[float]) -> TapeFunction | None:
        graph = TapeBuilder(lo, np.full(self.rank, math.inf))
        total = graph.apply(Op.LOG, Rows.of(range(self.rank))).premultiply(-np.array(self._weights))
        return TapeFunction(compile_graph(graph, total)[0]) if min(lo) > 0 else None

    def convex_within(self, lo: Sequence[float], hi: Sequence[float]) -> tuple[TapeFunction, list[Fence]] | None:
        return None


class SamForm(NamedTuple):
    goal: Goal
    tape: Tape  # whose nodes the rows refer to
    height: Rows  # f
    image: Image | Logarithms  # g
    outer: TapeFunction | None  # the rising function that turns the goal into the objective


def sam_form(tape: Tape) -> SamForm | Refusal:
    """Read an analysed tape as one of SAM's problems. A quotient's f >= 0 is not yet shown."""
    if nonconvex_constraints(tape):
        regions = forbidden_regions(tape)
        if isinstance(regions, Refusal):
            return regions
        if len(regions) > 1 or not tape.curvature(tape.objective) & CONVEX:
            return Refusal("SAM takes one reverse convex constraint, and then only a convex objective.")
        return SamForm(Goal.OUTSIDE, tape, tape.rows((tape.objective,)), Image(tape, regions[0][2]), None)
    ratio = split_ratio(tape)
    if ratio is not None and ratio.denominator_curvature & CONVEX and ratio.numerator_curvature:
        return _quotient(tape, ratio)
    inner, outer = peel(tape)
    terms, weights = inner.nonlinear_terms(inner.objective)
    shapes = [signed(inner.curvature(term), weight) for term, weight in zip(terms, weights, strict=True)]
    others = [(term, weight) for term, weight, shape in zip(terms, weights, shapes, strict=True) if not shape & CONVEX]
    function = Rows.form([term for term, _ in others], [-weight for _, weight in others])
    height = inner.rows((inner.objective,)) + function
    if all(shapes):
        image = Image(inner, function, prefer_variables=not inner.nonlinear_constraints())
        return SamForm(Goal.DIFFERENCE, inner, height, image, outer)
    if all(inner.kind(t) == Op.LOG and w > 0 and inner.curvature(inner.arguments(t)[0]) & CONVEX for t, w in others):
        logarithms = Logarithms(inner, [term for term, _ in others], [weight for _, weight in others])
        return SamForm(Goal.DIFFERENCE, inner, height, logarithms, outer)
    reason = "SAM needs each term of the objective to be convex or concave, and {} is neither."
    return Refusal(reason, inner, terms[shapes.index(0)])


def _quotient(tape: Tape, ratio: Ratio) -> SamForm:
    graph = TapeBuilder([-math.inf], [math.inf])
    value, straight = Rows.of((0,)), not tape.nonlinear_constraints()
    if ratio.numerator_curvature & CONVEX:
        height, function = ratio.numerator, ratio.denominator
    else:  # to maximise, minimise the reciprocal
        assert ratio.numerator_curvature == CONCAVE
        height, function = ratio.denominator, ratio.numerator.scale(-1.0)
        value = graph.apply(Op.POWER, value, -1.0).scale(-1.0)
    outer = TapeFunction(compile_graph(graph, value + Rows.constant(ratio.offset))[0])
    return SamForm(Goal.QUOTIENT, tape, height, Image(tape, function, prefer_variables=straight), outer)
