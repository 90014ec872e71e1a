"""Moving a point by a little, so that nodes which miss their limits meet them to the last digits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from globopt._core.codes import Op
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.subproblems.matrices import Matrix
from globopt.tolerances import FEW_ROUNDINGS

_MOST_STEPS = 12
_MOST_CURVED = 200  # nonlinear rows that miss at once; each costs a pass over the tape
_NEARLY_ZERO = 1e-9  # of an entry's size before a step, or of the scale of the first: tried as exactly zero


def rounding_errors(tape: Tape, x: Floats) -> Floats:
    """How far each node can be from its value at a point that rounds to x."""
    return FEW_ROUNDINGS * tape.sensitivities(x)


def restore(tape: Tape, x: Floats, scales: Floats, zeros: Sequence[int] = (), *, inside: bool = False) -> Floats | None:
    """A point near x that meets the linear constraints and the others that have a value, and where the nodes in
    `zeros` vanish, each within its rounding error. With `inside`, inequalities hold by more than that error.

    These are Gauss-Newton steps on the rows that have missed so far, with the integers rounded and then held. None
    if they do not get there.
    """
    n, (lower, upper), x = tape.n, tape.all_limits(), tape.rounded(x)
    lower[list(zeros)] = upper[list(zeros)] = 0.0
    held, targets = np.zeros(tape.size, dtype=bool), np.zeros(tape.size)
    snapped = np.clip(np.where(np.abs(x) <= _NEARLY_ZERO * scales[:n], 0.0, x), lower[:n], upper[:n])
    if zeros and not _misses(tape, snapped, lower, upper, inside)[0].any():
        return snapped
    x = np.clip(x, lower[:n], upper[:n])
    for _ in range(_MOST_STEPS):
        missed, values, wanted = _misses(tape, x, lower, upper, inside)
        if not missed.any():
            return x
        held, targets = held | missed, np.where(missed, wanted, np.where(held, targets, values))
        held[n:] |= (lower == upper)[n:] & np.isfinite(values[n:])
        slopes = _jacobian(tape, x, np.flatnonzero(held).tolist())
        if slopes is None:
            return None
        step = _step(slopes, (targets - values)[held], x, scales[:n], lower[:n], upper[:n], tape.integers())
        if not np.isfinite(step).all():
            return None
        x = np.clip(np.where(np.abs(x + step) <= _NEARLY_ZERO * np.abs(x), 0.0, x + step), lower[:n], upper[:n])
    return None


def _misses(
    tape: Tape, x: Floats, lower: Floats, upper: Floats, inside: bool
) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Which nodes miss, their values, and the values to aim for."""
    values, errors = tape.values(x), rounding_errors(tape, x)
    errors[~np.isfinite(errors)] = 0.0
    errors[: tape.n] = 0.0
    margins = np.where(inside & (upper - lower > 4 * errors), errors, -errors)
    missed = np.isfinite(values) & ((values < lower + margins) | (values > upper - margins))
    room = 2 * np.maximum(margins, 0.0)
    return missed, values, np.clip(values, lower + room, upper - room)


def _jacobian(tape: Tape, x: Floats, nodes: list[int]) -> Matrix | None:
    curved = [place for place, node in enumerate(nodes) if not tape.is_affine(node)]
    if len(curved) > _MOST_CURVED:
        return None
    every = Matrix.of(tape.rows(nodes), tape.n)
    kept = ~np.isin(every.row, curved)
    parts = [(every.row[kept], every.column[kept], every.value[kept])]
    for place in curved:
        gradient = tape.gradient(x, nodes[place])
        columns = np.flatnonzero(gradient)
        parts.append((np.full(len(columns), place), columns, gradient[columns]))
    row, column, value = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return Matrix(row, column, value, len(nodes), tape.n)


def _step(
    slopes: Matrix, residuals: Floats, x: Floats, scales: Floats, lower: Floats, upper: Floats, held: list[int]
) -> Floats:
    """The least relative change that removes the residuals, without the entries that it would push out of bounds."""
    units, step = np.where(x == 0, np.minimum(scales, np.abs(x).max() or 1.0), np.abs(x)), np.zeros(len(x))
    units[held] = 0.0
    for _ in range(4):
        sizes = slopes.row_maxima(np.abs(slopes.value * units[slopes.column]))
        sizes[sizes == 0] = 1.0
        step = units * slopes.scaled(1 / sizes, units).least_norm_solution(residuals / sizes)
        blocked = ((x == lower) & (step < 0)) | ((x == upper) & (step > 0))
        if not blocked.any():
            break
        units[blocked] = 0.0
    return step


def vanishing_parts(tape: Tape, node: int, x: Floats) -> list[int]:
    """Nodes that are all zero where this one is, near x, and that cross zero there where it only touches it."""
    values, parts, pending = tape.values(x), set(), [node]
    while pending:
        node = pending.pop()
        kind, arguments = tape.kind(node), tape.arguments(node)
        if kind in (Op.ABS, Op.NORM) or (kind == Op.POWER and tape.parameter(node) > 0):
            pending += arguments
        elif kind in (Op.PRODUCT, Op.RATIO):
            pending.append(min(arguments[: 1 + (kind == Op.PRODUCT)], key=lambda factor: abs(values[factor])))
        elif kind == Op.LINEAR and not tape.is_affine(node) and _adds_one_sign(tape, node):
            pending += arguments
        else:
            parts.add(node)
    return sorted(parts)


def _adds_one_sign(tape: Tape, node: int) -> bool:
    terms, weights, offset = tape.terms(node)
    ends = [weight * end for term, weight in zip(terms, weights, strict=True) for end in tape.range(term)]
    return not offset and (len(terms) == 1 or min(ends) >= 0 or max(ends) <= 0)
