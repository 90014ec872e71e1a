"""Polynomials in one node as single curves, so that they are enclosed as a whole."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.codes import Op
from globopt._core.tape.analysis import analyse
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.structure.draft import Draft
from globopt.structure.quadratic_form import expand, is_quadratic

_HIGHEST_DEGREE = 12
_CANCELLATION = 1e6  # how much larger than (x - c)**k its terms may be, for it to be multiplied out

Polynomial = tuple[int, Floats]  # a base node and rising coefficients


def merge_polynomials(draft: Draft) -> None:
    """The tape is analysed."""
    tape = draft.tape
    if not _may_gain(tape):
        return
    known = _shifted_variables(tape)
    for node in range(tape.n, tape.size):
        kind = tape.kind(node)
        if kind == Op.LINEAR and not tape.is_affine(node):
            _merge_sum(draft, node, known)
        elif kind == Op.POLYNOMIAL:
            known[node] = tape.arguments(node)[0], np.array(tape.coefficients(node))
        elif kind == Op.PRODUCT:
            (base, left), (other, right) = (_polynomial(u, known) for u in tape.arguments(node))
            if base == other and len(left) + len(right) - 2 <= _HIGHEST_DEGREE:
                known[node] = base, np.convolve(left, right)
                draft.graph.redefine(node, _rows(draft, *known[node]))
        elif kind == Op.POWER and tape.parameter(node) in range(2, _HIGHEST_DEGREE + 1):
            base, inner = _polynomial(tape.arguments(node)[0], known)
            is_near = len(inner) == 2 or abs(inner[0]) <= _CANCELLATION ** (1 / tape.parameter(node)) * abs(inner[-1])
            if is_near and (len(inner) - 1) * tape.parameter(node) <= _HIGHEST_DEGREE:
                known[node] = base, _power(inner, int(tape.parameter(node)))


def _may_gain(tape: Tape) -> bool:
    """Only a degree above two, or a square of something without bounds, gains by being merged."""
    for node in tape.nodes(Op.POWER):
        base = tape.arguments(node)[0]
        if tape.parameter(node) >= 3 or (
            tape.parameter(node) == 2 and (not tape.is_affine(base) or tape.range(node)[1] == math.inf)
        ):
            return True
    return any(not tape.is_affine(u) for node in tape.nodes(Op.PRODUCT) for u in tape.arguments(node))


def separable_minorant(tape: Tape) -> Tape | None:
    """A tape whose objective is nowhere higher, with each cross product x y replaced by -(x**2 + y**2) / 2 or its like.

    Where higher powers outgrow the quadratic part, this one's ranges show it. None if there are no cross products.
    """
    pairs = [(t, w) for t, w in zip(*tape.nonlinear_terms(tape.objective), strict=True) if is_quadratic(tape, t)]
    if not pairs or tape.objective < tape.n:
        return None
    form, draft = expand(tape, [t for t, _ in pairs], [w for _, w in pairs]), Draft(tape)
    diagonal = form.matrix.diagonal()
    off_diagonal = np.abs(form.matrix).sum(axis=1) - np.abs(diagonal)
    if not off_diagonal.any():
        return None
    terms, weights, offset = tape.terms(tape.objective)
    kept = Rows.form(
        terms,
        [0.0 if t >= tape.n and is_quadratic(tape, t) else w for t, w in zip(terms, weights, strict=True)],
        offset,
    )
    draft.commit(kept + form.as_squares(draft.graph, diagonal - off_diagonal, np.eye(len(diagonal))))
    if analyse(draft.tape, 0):
        merge_polynomials(draft)
        draft.commit()
    return draft.tape


def _power(coefficients: Floats, exponent: int) -> Floats:
    result = coefficients
    for _ in range(exponent - 1):
        result = np.convolve(result, coefficients)
    return result


def _shifted_variables(tape: Tape) -> dict[int, Polynomial]:
    """The nodes ``a * x + b`` whose powers can be multiplied out without much cancellation."""
    degree = max([4.0, *(min(tape.parameter(node), _HIGHEST_DEGREE) for node in tape.nodes(Op.POWER))])
    found = {}
    for node in tape.nodes(Op.LINEAR):
        if tape.is_affine(node) and len(tape.arguments(node)) == 1:
            (base,), (slope,), offset = tape.terms(node)
            lo, hi = tape.range(base)
            if abs(offset / slope) <= (_CANCELLATION ** (1 / degree) - 1) * min(hi - lo, 1.0):
                found[node] = base, np.array([offset, slope])
    return found


def _polynomial(node: int, known: dict[int, Polynomial]) -> Polynomial:
    return known.get(node) or (node, np.array([0.0, 1.0]))


def _merge_sum(draft: Draft, node: int, known: dict[int, Polynomial]) -> None:
    tape = draft.tape
    terms, weights, offset = tape.terms(node)
    members: dict[int, list[int]] = {}
    totals: dict[int, Floats] = {}
    bases = {known[term][0] for term in terms if term in known}
    for term, weight in zip(terms, weights, strict=True):
        if term in known or term in bases:
            base, coefficients = _polynomial(term, known)
            members.setdefault(base, []).append(term)
            totals.setdefault(base, np.zeros(_HIGHEST_DEGREE + 1))[: len(coefficients)] += weight * coefficients
    dropped, added = set(), []
    for base, total in totals.items():
        coefficients = total[: max(np.flatnonzero(total), default=0) + 1]
        if len(members[base]) == len(terms):
            known[node] = base, coefficients + offset * (np.arange(len(coefficients)) == 0)
        lo, hi = tape.range(base)
        if len(members[base]) > 1 and (len(coefficients) > 3 or hi - lo == math.inf):
            dropped.update(members[base])
            added.append(_rows(draft, base, coefficients))
    if added:
        draft.replace_terms(node, dropped, added)


def _rows(draft: Draft, base: int, coefficients: Floats) -> Rows:
    if len(coefficients) <= 2:
        return Rows.of((base,)).scale(coefficients[1:].sum()) + Rows.constant(coefficients[0])
    return draft.graph.polynomial(base, [0.0, *coefficients[1:]]) + Rows.constant(coefficients[0])
