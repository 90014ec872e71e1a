"""A strictly convex quadratic program with balls and polytopes to keep out of, as the search for a nearest point."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from globopt._core.codes import Op
from globopt._core.search.sectors import WIDEST_BALL
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.structure.convex_part import nonconvex_constraints
from globopt.structure.quadratic_form import affine_rows, complete_squares, is_square
from globopt.structure.ratio import largest_of
from globopt.structure.refusal import Refusal
from globopt.tolerances import DEPENDENT_EQUATION, FEW_ROUNDINGS, LEAST_DISTANCE_ERROR, SQUARE_RESIDUAL

_MOST_VARIABLES = 1000
_MOST_COEFFICIENTS = 5_000_000
_CLEAR_OF_NOISE = 1e3  # a row that the equations leave shorter than so many times its error is a constant
_CLEAR_EQUATION = 1e-5  # the least singular value, of the largest, that is used
_TOO_FLAT = Refusal("Sectors need an objective that is strictly convex, and not nearly flat, within the equations.")


class LeastDistance(NamedTuple):
    """The objective is ``floor + |z|**2 / 2`` at ``origin + basis @ z``, which meets the equations."""

    floor: float
    origin: Floats
    basis: Floats
    error: float  # of |z|**2 / 2
    lean: float  # the objective's error for each unit of |z|
    scale: float  # a typical |z|
    reach: float  # the largest
    rows: Floats  # the linear inequalities, in z
    lower: Floats
    upper: Floats
    row_noise: Floats  # for each row its error for each unit of |z|, and its constant error
    regions: list[tuple[bool, int]]  # whether it is a ball, and its number of coordinates
    image: Floats  # the regions' coordinates, in z
    offset: Floats
    image_noise: Floats


class Shapes(NamedTuple):
    """``|residuals|**2 + rest`` is to be least. A ball forbids ``|rows| < 1``, and a polytope ``max(rows) < 0``."""

    residuals: Rows
    rest: Rows
    regions: list[tuple[bool, Rows]]


def shapes(tape: Tape) -> Shapes | Refusal:
    """Read an analysed tape."""
    objective = _squares(tape, *tape.terms(tape.objective))
    if objective is None:
        return Refusal("Sectors need a convex quadratic objective, and {} is not one.", tape, tape.objective)
    sides = nonconvex_constraints(tape)
    regions = [_region(tape, node, sign) for node, sign in sides]
    for node in set(tape.nonlinear_constraints()).difference(node for node, _ in sides):
        return Refusal("Sectors need the convex constraints to be linear, and {} is not.", tape, node)
    for (node, _), region in zip(sides, regions, strict=True):
        if region is None or sum(map(math.isfinite, tape.limits(node))) > 1:
            return Refusal("{} forbids neither a polytope nor an ellipsoid of up to three dimensions.", tape, node)
    return Shapes(*objective, [region for region in regions if region is not None])


def _squares(tape: Tape, terms: list[int], weights: list[float], offset: float) -> tuple[Rows, Rows] | None:
    count = sum(term < tape.n for term in terms)
    if count == len(terms) or min(weights[count:]) <= 0 or not all(is_square(tape, term) for term in terms[count:]):
        return None
    bases = [tape.arguments(term)[0] for term in terms[count:]]
    if not all(map(tape.is_affine, bases)):
        return None
    return tape.rows(bases).scale(np.sqrt(weights[count:])), Rows.form(terms[:count], weights[:count], offset)


def _region(tape: Tape, node: int, sign: float) -> tuple[bool, Rows] | None:
    terms, weights, offset = tape.terms(node)
    weights, offset = [sign * w for w in weights], sign * (offset - tape.limits(node)[0 if sign > 0 else 1])
    if len(terms) == 1 and weights[0] > 0 and tape.kind(terms[0]) in (Op.MAX, Op.ABS):
        faces = _faces(tape, terms[0])
        return None if faces is None else (False, faces.scale(weights[0]) + Rows.constant(offset))
    found = _squares(tape, terms, weights, offset)
    if found is None or len(found[0]) > WIDEST_BALL:
        return None
    completed = (found[0], np.zeros(1)) if found[1].is_constant else complete_squares(*found)
    if completed is None:
        return None
    squared_radius = completed[1].sum() - offset
    squared_radius -= SQUARE_RESIDUAL * np.abs(completed[1]).sum()
    return (True, completed[0].scale(1 / math.sqrt(squared_radius))) if squared_radius > 0 else None


def _faces(tape: Tape, node: int) -> Rows | None:
    """Affine rows whose largest is this maximum, in which an absolute value stands for two."""
    faces = []
    for part in largest_of(tape, node):
        kinks, weights = tape.nonlinear_terms(part)
        if not kinks:
            faces.append(tape.rows((part,)))
        elif len(kinks) == 1 and weights[0] > 0 and tape.kind(kinks[0]) == Op.ABS:
            inner, rest = tape.arguments(kinks[0]), tape.rows((part,)) - Rows.form(kinks, weights)
            if not tape.is_affine(inner[0]):
                return None
            faces += [rest + tape.rows(inner).scale(side * weights[0]) for side in (1.0, -1.0)]
        else:
            return None
    return Rows.concatenate(faces)


def least_distance(tape: Tape, found: Shapes) -> LeastDistance | Refusal:
    """Solve the equations, and choose coordinates in which the objective is round."""
    nodes = [*range(tape.n), *filter(tape.is_affine, tape.constrained())]
    if (
        tape.n > _MOST_VARIABLES
        or tape.n * (len(nodes) + len(found.residuals) + 8 * len(found.regions)) > _MOST_COEFFICIENTS
    ):
        return Refusal("The problem is too large for the dense programs of sectors.")
    lower, upper = (ends[nodes] for ends in tape.all_limits())
    rows, offsets = affine_rows(tape, tape.rows(nodes))
    lower, upper, is_equation = lower - offsets, upper - offsets, lower == upper
    residuals, constants = affine_rows(tape, found.residuals)
    (slope,), (constant,) = affine_rows(tape, found.rest)
    units = _units(np.vstack([rows[is_equation], residuals]))
    if (flat := _flat(rows[is_equation] * units, lower[is_equation])) is None:
        return Refusal("Sectors need equations that are clearly independent, or else exactly dependent.")
    start, free, spread = flat
    left, sizes, right = np.linalg.svd(residuals * units @ free, full_matrices=False)
    if not (len(sizes) == free.shape[1] > 0 and sizes[-1] > 0):
        return _TOO_FLAT
    stretch = 1 / (math.sqrt(2) * sizes[-1])  # the longest step in the variables for a unit of z
    basis, origin = units[:, None] * (free @ right.T) / (math.sqrt(2) * sizes), units * start
    origin = origin - basis @ (math.sqrt(2) * (residuals @ origin + constants) @ left + slope @ basis)
    # A feasible point lies off the computed flat by this share of its length, which the objective feels in turn.
    drift, extent = FEW_ROUNDINGS * (spread + math.sqrt(tape.n)), float(np.linalg.norm(origin / units))
    steepness = math.sqrt(np.linalg.norm(residuals * units, 1) * np.linalg.norm(residuals * units, np.inf))
    squares = float(np.sum((residuals @ origin + constants) ** 2))
    pull = 2 * steepness * math.sqrt(squares) + float(np.linalg.norm(slope * units))
    error = 4 * drift * steepness * stretch
    lean = drift * (pull * stretch + 2 * steepness * extent)  # the error of the objective's slope in z
    if not error <= LEAST_DISTANCE_ERROR:
        return _TOO_FLAT
    floor = squares + slope @ origin + constant - drift * (pull * extent + squares + abs(constant))

    def placed(matrix: Floats, offset: Floats) -> tuple[Floats, Floats, Floats]:
        lengths = np.linalg.norm(matrix * units, axis=1)
        noise = np.column_stack([lengths * stretch, lengths * extent + np.abs(offset)])
        return matrix @ basis, matrix @ origin + offset, drift * noise

    rows, shifts, row_noise = placed(rows, np.zeros(len(rows)))
    is_kept = ~is_equation & (np.isfinite(lower) | np.isfinite(upper)) & _is_clear(rows, row_noise)
    misses = np.maximum(lower - shifts, shifts - upper) - _CLEAR_OF_NOISE * row_noise[:, 1]
    is_met = bool((misses[~is_kept] <= 0).all())
    regions, parts = [], []
    for is_ball, coordinates in found.regions:
        part = placed(*affine_rows(tape, coordinates))
        if _is_clear(part[0], part[2]).any():
            regions.append((is_ball, len(coordinates)))
            parts.append(part)
        else:
            is_met &= bool(np.linalg.norm(part[1]) - 1 >= 0 if is_ball else part[1].max() >= 0)
    if not (parts and is_met):
        return Refusal("The equations break another constraint, or leave no region that sectors could go around.")
    image, offset, image_noise = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    hi = tape.range(tape.objective)[1]
    reach = math.sqrt(2 * max(hi - floor, 0.0)) * (1 + math.sqrt(error)) + math.sqrt(drift * abs(hi)) + 4 * lean
    scale = float(np.median(1 / np.maximum(np.linalg.norm(image, axis=1), image_noise[:, 0])))
    kept = rows[is_kept], (lower - shifts)[is_kept], (upper - shifts)[is_kept], row_noise[is_kept]
    return LeastDistance(
        float(floor), origin, basis, error, lean, scale, reach, *kept, regions, image, offset, image_noise
    )


def _units(matrix: Floats) -> Floats:
    """For the variables, such that rows of unit length give columns of about unit length."""
    squares, units = matrix**2, np.ones(matrix.shape[1])
    for _ in range(5):
        lengths = squares @ units**2
        sums = (1 / np.where(lengths > 0, lengths, 1.0)) @ squares
        units = np.sqrt(1 / np.where(sums > 0, sums, 1.0))
    return units


def _is_clear(rows: Floats, noise: Floats) -> Floats:
    is_clear: Floats = np.linalg.norm(rows, axis=1) > _CLEAR_OF_NOISE * noise[:, 0]
    return is_clear


def _flat(matrix: Floats, sides: Floats) -> tuple[Floats, Floats, float] | None:
    """A point of the equations, orthonormal columns along them, and their condition number.

    None if one is nearly, but not quite, dependent on the others.
    """
    lengths = np.linalg.norm(matrix, axis=1)
    if not lengths.any():
        return np.zeros(matrix.shape[1]), np.eye(matrix.shape[1]), 1.0
    lengths[lengths == 0] = 1.0
    left, sizes, right = np.linalg.svd(matrix / lengths[:, None])
    rank = int(np.count_nonzero(sizes > _CLEAR_EQUATION * sizes[0]))
    if (sizes[rank:] > DEPENDENT_EQUATION * sizes[0]).any():
        return None
    point = (sides / lengths @ left[:, :rank] / sizes[:rank]) @ right[:rank]
    return point, right[rank:].T, float(sizes[0] / sizes[rank - 1])
