"""The terms of an objective in one variable, taken together: a parabola below their sum, in exact arithmetic.

A penalty such as ``|x| - x**2 + max(|x| - 1, 0)**2`` is bounded below, though its terms are not.
"""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise

from globopt._core.codes import Op
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft
from globopt.structure.quadratic_form import is_square

End = Fraction | float  # a float is infinite
Parabola = tuple[Fraction, Fraction, Fraction]  # rising coefficients
Pieces = list[tuple[End, Parabola]]  # each holds from the end of the one before up to its own

_ZERO = Fraction(0)
_MOST_PIECES, _MOST_NODES = 20, 40  # for one variable
_SLOPE_REACH = 1000  # scales: where a falling line is touched by the parabola that replaces it


class _NotPiecewiseError(Exception):
    pass


def floor_univariate_terms(draft: Draft, scales: list[float]) -> Rows | None:
    """The objective with such parabolas for the variables that have a kink. None if there is none."""
    tape, groups = draft.tape, defaultdict(list)
    for term, weight in zip(*tape.nonlinear_terms(tape.objective), strict=True):
        variables = {j for node in tape.below((term,)) if tape.is_affine(node) for j in tape.terms(node)[0]}
        if len(variables) == 1:
            groups[variables.pop()].append((term, weight))
    parts = []
    for j, group in groups.items():
        try:
            known = _all_pieces(tape, j, [term for term, _ in group])
            pieces = _sum([(known[term], Fraction(weight)) for term, weight in group], _ZERO)
        except _NotPiecewiseError:
            continue
        if len(pieces) > 1:
            constant, bend = _parabola_below(pieces, _SLOPE_REACH * Fraction(scales[j]))
            square = draft.graph.apply(Op.POWER, Rows.of((j,)), 2.0).scale(bend)
            parts.append(square - Rows.form([term for term, _ in group], [weight for _, weight in group], -constant))
    return Rows.add([tape.rows((tape.objective,)), *parts], [1.0] * (1 + len(parts))) if parts else None


def _all_pieces(tape: Tape, variable: int, terms: list[int]) -> dict[int, Pieces]:
    known: dict[int, Pieces] = {variable: [(math.inf, (_ZERO, Fraction(1), _ZERO))]}
    nodes = [node for node in tape.below(terms) if node != variable]
    if len(nodes) > _MOST_NODES:
        raise _NotPiecewiseError
    for node in nodes:
        known[node] = _pieces(tape, node, [known[argument] for argument in tape.arguments(node)])
    return known


def _pieces(tape: Tape, node: int, arguments: list[Pieces]) -> Pieces:
    kind = tape.kind(node)
    if kind == Op.LINEAR:
        _, weights, offset = tape.terms(node)
        return _sum(list(zip(arguments, map(Fraction, weights), strict=True)), Fraction(offset))
    if kind == Op.ABS:
        return _larger(arguments[0], _sum([(arguments[0], Fraction(-1))], _ZERO))
    if kind == Op.MAX and len(arguments) == 2:
        return _larger(*arguments)
    if kind == Op.PRODUCT or is_square(tape, node):
        return [
            (end, (a[0] * b[0], a[0] * b[1] + a[1] * b[0], a[1] * b[1]))
            for _, end, a, b in _lines(arguments[0], arguments[-1])
        ]
    raise _NotPiecewiseError


def _common(functions: list[Pieces]) -> list[tuple[End, End, list[Parabola]]]:
    ends = sorted({end for pieces in functions for end, _ in pieces} | {math.inf})
    if len(ends) > _MOST_PIECES:
        raise _NotPiecewiseError
    return [
        (start, end, [next(parabola for own, parabola in pieces if own >= end) for pieces in functions])
        for start, end in pairwise([-math.inf, *ends])
    ]


def _lines(first: Pieces, second: Pieces) -> list[tuple[End, End, Parabola, Parabola]]:
    if any(parabola[2] for _, parabola in (*first, *second)):
        raise _NotPiecewiseError
    return [(start, end, a, b) for start, end, (a, b) in _common([first, second])]


def _sum(terms: list[tuple[Pieces, Fraction]], offset: Fraction) -> Pieces:
    total: Pieces = []
    for _, end, parabolas in _common([pieces for pieces, _ in terms]):
        a, b, c = (sum((w * p[k] for p, (_, w) in zip(parabolas, terms, strict=True)), _ZERO) for k in range(3))
        total.append((end, (a + offset, b, c)))
    return total


def _larger(first: Pieces, second: Pieces) -> Pieces:
    larger: Pieces = []
    for start, end, a, b in _lines(first, second):
        flat, steep = sorted((a, b), key=lambda line: (line[1], line[0]))
        crossing: End = -math.inf if a[1] == b[1] else (a[0] - b[0]) / (b[1] - a[1])
        larger += [(min(crossing, end), flat)] * (crossing > start) + [(end, steep)] * (crossing < end)
    return larger


def _parabola_below(pieces: Pieces, reach: Fraction) -> tuple[float, float]:
    """The constant and the bend."""
    bends = []
    for way, (_, (_, slope, own)) in ((-1, pieces[0]), (1, pieces[-1])):
        bends.append(own if way * slope >= 0 else own - max(abs(slope) / reach, abs(own) / _SLOPE_REACH))
    bend = _rounded_down(min(bends))
    values = []
    for start, end, ((a, b, c),) in _common([pieces]):
        c -= Fraction(bend)
        points = [t for t in (start, end) if isinstance(t, Fraction)]
        points += [-b / (2 * c)] if c > 0 and start < -b / (2 * c) < end else []
        values += [a + b * t + c * t * t for t in points]
    return _rounded_down(min(values)), bend


def _rounded_down(number: Fraction) -> float:
    return float(number) if Fraction(float(number)) <= number else math.nextafter(float(number), -math.inf)
