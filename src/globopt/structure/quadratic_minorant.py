"""Quadratic functions below a tape's nodes, around a point, and their least value on a flat within a box."""

from __future__ import annotations

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from globopt._core.codes import CONVEX, Op
from globopt._core.tape.quadratic_blocks import factors
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.structure.quadratic_form import affine_rows, is_quadratic
from globopt.structure.ratio import signed
from globopt.tolerances import FEW_ROUNDINGS

_CLEAR_EQUATION = 1e-8  # the least singular value, of the largest, that is used


class Minorant(NamedTuple):
    """``value + slope @ d + d @ matrix @ d`` at the point plus d, and the sizes of the terms in each of the three."""

    value: float
    slope: Floats
    matrix: Floats
    value_size: float
    slope_size: Floats
    matrix_size: Floats

    @staticmethod
    def constant(n: int, value: float) -> Minorant:
        return Minorant(value, np.zeros(n), np.zeros((n, n)), abs(value), np.zeros(n), np.zeros((n, n)))

    def plus(self, other: Minorant) -> Minorant:
        return Minorant._make(a + b for a, b in zip(self, other, strict=True))  # type: ignore[operator]

    def less_slacks(self, rows: Floats, slacks: Floats, sizes: Floats, weights: Floats, widths: Floats) -> Minorant:
        """Less ``weight * s * (1 - s / width)`` for each slack ``s = slack + row @ d``, which lies within its width."""
        bends = np.where(widths > 0, weights / widths, 0.0)
        spread = np.abs(weights) + 2 * bends * sizes
        return self.plus(
            Minorant(
                float((bends * slacks - weights) @ slacks),
                (2 * bends * slacks - weights) @ rows,
                rows.T * bends @ rows,
                float(spread @ (sizes + np.abs(slacks))),
                spread @ np.abs(rows),
                np.abs(rows.T) * bends @ np.abs(rows),
            )
        )


def minorant(tape: Tape, x: Floats, node: int, weight: float, level: float = 0.0) -> Minorant | None:
    """Below ``weight * (node - level)``: its quadratic terms as they are, and tangents of its convex ones."""
    terms, weights = tape.nonlinear_terms(node)
    values, (lo, hi), sizes = tape.values(x), tape.all_ranges(), tape.sensitivities(x)
    is_exact = np.array([is_quadratic(tape, term) for term in terms], dtype=bool)
    exact, factor = np.array(terms, dtype=np.intp)[is_exact].tolist(), weight * np.array(weights)[is_exact]
    others = [(t, weight * w) for t, w, flag in zip(terms, weights, is_exact, strict=True) if not flag]
    inner = tape.below([term for term, _ in others])
    sags = [_sag_of_root(tape, x, t, w) for t, w in others if w and not signed(tape.curvature(t), w) & CONVEX]
    if None in sags:
        return None
    if not ((lo <= values) & (values <= hi))[inner].all():  # their curvature is known only there
        return None
    left, right = (affine_rows(tape, tape.rows(nodes)) for nodes in factors(tape, exact))
    half, half_size = left[0].T * factor @ right[0], np.abs(left[0].T) * np.abs(factor) @ np.abs(right[0])
    slope = weight * tape.gradient(x, node)
    own, own_weights, _ = tape.terms(node)
    slope_size = np.abs(slope) + (half_size + half_size.T) @ np.abs(x)
    slope_size += np.abs(factor * left[1]) @ np.abs(right[0]) + np.abs(factor * right[1]) @ np.abs(left[0])
    slope_size[own[: len(own) - len(terms)]] += np.abs(weight * np.array(own_weights[: len(own) - len(terms)]))
    for term, w in others:
        slope_size += np.abs(w * tape.gradient(x, term))
    value, value_size = weight * (values[node] - level), abs(weight) * (sizes[node] + abs(level))
    found = Minorant(value, slope, 0.5 * (half + half.T), value_size, slope_size, 0.5 * (half_size + half_size.T))
    return reduce(Minorant.plus, filter(None, sags), found)


def _sag_of_root(tape: Tape, x: Floats, node: int, weight: float) -> Minorant | None:
    """What ``weight * sqrt(q)`` has beyond its tangent t, at the least, for a quadratic q that is not quite convex.

    With ``q = t**2 + d @ M @ d`` that is ``d @ M @ d / (sqrt(q) + t)``. M's negative part is divided by the least of
    that sum where t is the larger, and its positive part by the most.
    """
    least, most = tape.range(node)
    if tape.kind(node) != Op.POWER or tape.parameter(node) != 0.5 or not (weight > 0 and least > 0):
        return None
    inner = tape.arguments(node)[0]
    is_plain = all(is_quadratic(tape, term) for term in tape.nonlinear_terms(inner)[0])
    if not is_plain or (q := minorant(tape, x, inner, 1.0)) is None or not q.value > 0:
        return None
    values, vectors = np.linalg.eigh(q.matrix - np.outer(q.slope, q.slope) / (4 * q.value))
    size = q.matrix_size + np.outer(q.slope_size, q.slope_size) / (4 * q.value) * (q.value_size / q.value)
    factor = weight / (2 * least)
    lo, hi = (ends[: tape.n] for ends in tape.all_ranges())
    most += (2 * q.value + np.abs(q.slope) @ np.maximum(hi - x, x - lo)) / (2 * math.sqrt(q.value))
    sag = vectors * np.where(values < 0, values, values * (2 * least / most if most < math.inf else 0.0)) @ vectors.T
    return Minorant.constant(tape.n, 0.0)._replace(matrix=factor * sag, matrix_size=factor * size)


def least_on_flat(f: Minorant, rows: Floats, sides: Floats, radii: Floats, units: Floats) -> tuple[float, list[Floats]]:
    """A bound on f where ``rows @ d == sides`` and ``|d| <= radii``, and steps towards lower values."""
    n, radii = len(units), radii / units
    slope, slope_size = f.slope * units, f.slope_size * units
    matrix, matrix_size = (entries * units * units[:, None] for entries in (f.matrix, f.matrix_size))
    if not (np.isfinite(matrix_size).all() and np.isfinite(slope_size).all() and math.isfinite(f.value_size)):
        return -math.inf, []
    value, value_size = f.value, f.value_size
    if len(rows):
        # Add (mix @ d + shift) @ (rows @ d - sides), which is 0, and makes f curve upward across the flat.
        rows = rows * units
        lengths = np.maximum(np.linalg.norm(rows, axis=1), np.finfo(float).tiny)
        rows, sides = rows / lengths[:, None], sides / lengths
        inverse = np.linalg.pinv(rows, _CLEAR_EQUATION)
        mix = inverse.T @ (matrix @ inverse @ rows - 2 * matrix + np.abs(matrix).max() * np.eye(n))
        shift = -inverse.T @ slope
        half, half_size = rows.T @ mix, np.abs(rows.T) @ np.abs(mix)
        matrix, matrix_size = matrix + 0.5 * (half + half.T), matrix_size + 0.5 * (half_size + half_size.T)
        slope, slope_size = slope + shift @ rows - sides @ mix, slope_size + np.abs(shift) @ np.abs(rows)
        value, value_size = value - shift @ sides, value_size + np.abs(shift) @ np.abs(sides)
    rounding = FEW_ROUNDINGS * (math.sqrt(n) + 4)
    bends, directions = np.linalg.eigh(matrix)
    bends = bends - rounding * np.linalg.norm(matrix_size)
    slopes = slope @ directions
    pulls = np.abs(slopes) + rounding * np.linalg.norm(slope_size)
    radius = float(np.linalg.norm(radii))
    reaches = np.minimum(np.where(directions != 0, np.abs(directions) * radii[:, None], 0.0).sum(axis=0), radius)
    is_bent = bends > 0
    losses = np.minimum(np.where(is_bent, pulls**2 / (4 * bends), math.inf), pulls * reaches)
    sag = 0.0 if bends[0] >= 0 else min(-bends[0] * radius**2, float(-bends[~is_bent] @ reaches[~is_bent] ** 2))
    least = value - rounding * value_size - (1 + rounding) * (losses.sum() + sag)
    if bends[0] > 0:
        steps = [-directions @ (slopes / (2 * bends))]
    else:
        steps = [side * min(reaches[0], 1.0) * directions[:, 0] for side in (1.0, -1.0)]
    return float(least) if least < math.inf else -math.inf, [units * step for step in steps]
