"""A quadratic inequality with one negative eigenvalue: two convex cones, of which a variable's sign may leave one."""

from __future__ import annotations

import numpy as np

from globopt._core.codes import Op
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.quadratic_blocks import factors
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.structure.quadratic_form import WIDE_FORM, is_quadratic
from globopt.tolerances import CONE_WIDENING, FEW_ROUNDINGS, INSIDE_MARGIN

_CLEAR_EIGENVALUE = 1e-7  # of the largest


def as_cone(graph: TapeBuilder, tape: Tape, node: int, sign: float, level: float) -> Rows | None:
    """A convex row that is not positive wherever ``sign * (node - level)`` is not. The tape is analysed."""
    found = _homogeneous_matrix(tape, node, level)
    if found is None:
        return None
    variables, matrix = found
    lo, hi = (np.append(ends[variables], 1.0) for ends in tape.all_ranges())
    used = np.flatnonzero(matrix.any(axis=0))
    bases = Rows.concatenate([Rows.of(variables), Rows.constant(1.0)]).take(used)
    units = np.append(tape.scales()[variables], 1.0)[used]
    values, vectors = np.linalg.eigh(sign * matrix[np.ix_(used, used)] * units * units[:, None])
    sizes = np.abs(values)
    if len(used) < 2 or not values[0] < 0 < values[1] or not sizes.min() > _CLEAR_EIGENVALUE * sizes.max():
        return None
    # In the cone's own coordinates, a base that leans on its axis more than on all the rest has the axis's sign.
    mixes = vectors / np.sqrt(sizes)
    leans = np.abs(mixes[:, 0]) > (1 + INSIDE_MARGIN) * np.linalg.norm(mixes[:, 1:], axis=1)
    sides = (np.sign(mixes[:, 0]) * ((lo >= 0).astype(float) - (hi <= 0))[used])[leans]
    if not sides.any():
        return None
    parts = bases.premultiply((vectors * np.sqrt(sizes)).T / units)
    widening = max(CONE_WIDENING, len(used) * FEW_ROUNDINGS * sizes.max() / sizes.min())
    axis, rest = parts.take([0]).scale(sides[sides != 0][0] * (1 + widening)), parts.take(range(1, len(used)))
    return (graph.apply(Op.ABS, rest) if len(rest) == 1 else graph.combine(Op.NORM, rest)) - axis


def _homogeneous_matrix(tape: Tape, node: int, level: float) -> tuple[list[int], Floats] | None:
    """The variables, and the matrix of ``node - level`` in them and the constant 1."""
    terms, weights = tape.nonlinear_terms(node)
    if not all(is_quadratic(tape, term) for term in terms):
        return None
    left, right = factors(tape, terms)
    rest = tape.rows((node,)) - Rows.form(terms, weights, level)
    rows = Rows.concatenate([tape.rows(left), rest, tape.rows(right), Rows.constant(1.0)])
    if len(np.unique(rows.compressed()[1])) > WIDE_FORM:
        return None
    variables, entries = rows.dense()
    first, second = np.split(np.column_stack([entries, rows.offsets()]), 2)
    half = (first.T * [*weights, 1.0]) @ second
    return variables.tolist(), 0.5 * (half + half.T)
