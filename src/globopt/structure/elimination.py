"""Solving a nonlinear equation for one of its variables, so that a ray in the others is a curve that meets it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from globopt._core.codes import Op
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.structure.draft import repeat
from globopt.structure.substitution import Substitution


def eliminations(tape: Tape, x: Floats) -> Iterator[tuple[int, Tape]]:
    """A variable, and the tape with its formula in its place, for each equation that is linear in it.

    A factor that the formula divides by is kept to at least half its size at x.
    """
    values = tape.values(x)
    for node in tape.nonlinear_constraints():
        (terms, weights, _), (lower, upper) = tape.terms(node), tape.limits(node)
        for term, weight in zip(terms, weights, strict=True) if lower == upper else ():
            pair = tape.arguments(term) if tape.kind(term) == Op.PRODUCT else []
            for variable, *factor in (pair, pair[::-1]) if pair else ([term],):
                others = [*factor, *(other for other in terms if other != term)]
                if variable >= tape.n or not all(0 < abs(values[j]) < math.inf for j in factor):
                    continue
                if all(variable not in tape.terms(j)[0] for j in tape.below(others)):
                    rest = Rows.form([term], [weight], lower) - tape.rows((node,))
                    yield (
                        variable,
                        _substituted(tape, node, variable, rest.scale(1 / weight), {j: values[j] for j in factor}),
                    )


def _substituted(tape: Tape, equation: int, variable: int, top: Rows, factor: dict[int, float]) -> Tape:
    lower, upper = tape.all_limits()
    graph = TapeBuilder(lower[: tape.n], upper[: tape.n])
    plain = Substitution(graph, tape, lambda _, part: part)
    formula = plain(top)
    for node, value in factor.items():
        divisor = plain.of_nodes([node])[0]
        graph.require(divisor.scale(1 / value), 0.5, math.inf)
        formula = graph.divide(formula, divisor)

    def affine(_: int, part: Rows) -> Rows:
        weight = dict(zip(*part.terms()[:2], strict=True)).get(variable, 0.0)
        return Rows.add((part, Rows.of((variable,)), formula), (1.0, -weight, weight))

    copy = Substitution(graph, tape, affine, repeat)
    nodes = [variable, *(node for node in tape.constrained() if node != equation)]
    graph.require(Rows.concatenate(copy.of_nodes(nodes)), lower[nodes], upper[nodes])
    graph.constrain(variable, -math.inf, math.inf)
    return compile_graph(graph, copy.of_nodes([tape.objective])[0])[0]
