"""The simplices from which a public Polytope starts: a given one, or the cone of some of its halfspaces."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from globopt._core.base.independence import independent_rows
from globopt._typing import Floats, Indices
from globopt.errors import ModelError
from globopt.tolerances import HUGE, TINY

HORIZON = 2.0**200  # in units of the largest right-hand side
EVEN_EXPONENTS = 10  # entries within this many powers of two need no scaling
DEPENDENT = 1e-14  # what remains of a row of length 1 that is a combination of others
RIDGE = 1e-9  # makes the fit of the exponents definite


class Simplex(NamedTuple):
    """The arguments of ``PolytopeHandle.load``."""

    halfspaces: Floats
    points: Floats
    rows: tuple[Indices, Indices]
    neighbours: tuple[Indices, Indices]
    unit: Floats | None


def link_simplex(halfspaces: Floats, points: Floats, unit: Floats | None = None) -> Simplex:
    """Join all points. Point i lies on every row but row i."""

    def all_but_own(count: int) -> tuple[Indices, Indices]:
        return np.arange(len(points) + 1) * (count - 1), np.nonzero(np.eye(len(points), count) == 0)[1]

    return Simplex(halfspaces, points, all_but_own(len(halfspaces)), all_but_own(len(points)), unit)


def simplex_through(points: Floats) -> Simplex:
    """Return the simplex with these corners. Its rows are found in integers, so each is rounded only once."""
    count, d = points.shape
    ratios = [[value.as_integer_ratio() for value in [*point, -1.0]] for point in points.tolist()]
    scale = max(denominator for point in ratios for _, denominator in point)
    # A row [a, b] has slack -[x, -1] @ [a, b] at x. Eliminating in [points, -1 | -I] finds rows with one slack each.
    table = [[n * (scale // q) for n, q in point] + [-(i == j) for j in range(count)] for i, point in enumerate(ratios)]
    pivots: list[int] = []
    last = 1
    for i in range(count):
        row = table[i]
        pivot = next((k for k in range(d, -1, -1) if row[k]), None)
        if pivot is None:
            raise ModelError(
                f"vertices[{i}] lies in the flat of the vertices before it, so they are not the corners of a simplex. "
                "Leave it out, or move it."
            )
        for j, other in enumerate(table):
            if j != i:
                table[j] = [(u * row[pivot] - other[pivot] * v) // last for u, v in zip(other, row, strict=True)]
        pivots.append(pivot)
        last = row[pivot]

    def rounded(entries: dict[int, int]) -> list[float]:
        """Return the row in lowest terms if that is exact, and otherwise with its largest coefficient 1."""
        divisor = math.gcd(*entries.values())
        if max(map(abs, entries.values())) > divisor << 50:
            divisor = max(abs(entries.get(k, 0)) for k in range(d))
        return [entries.get(k, 0) / (divisor if last > 0 else -divisor) for k in range(d + 1)]

    rows = [rounded({k: row[d + 1 + j] for k, row in zip(pivots, table, strict=True)}) for j in range(count)]
    for free in sorted(set(range(d)) - set(pivots)):
        equation = rounded({k: -row[free] for k, row in zip(pivots, table, strict=True)} | {free: last})
        rows += [equation, [-value for value in equation]]
    return link_simplex(np.array(rows), points)


def basis_rows(a: Floats, limit: int) -> list[int]:
    """Choose up to `limit` independent rows, preferring early ones among those that are well conditioned."""
    units = a / np.maximum(np.linalg.norm(a, axis=1, keepdims=True), TINY)
    return independent_rows(units, a[:0], DEPENDENT, most=min(limit, a.shape[1]), good_enough=0.1)[0]


def equilibrate(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Return powers of two for the rows and columns that bring most entries near 1, whatever the user's units.

    The exponents are fitted as a row's share plus a column's, by least absolute deviations, so that a rounded zero or a
    huge b has little say.
    """
    fractions, exponents = np.frexp(np.column_stack([a, b]))
    present = fractions != 0
    shares = np.zeros(a.shape[1] + 1)
    if present.any() and np.ptp(exponents[present]) > EVEN_EXPONENTS:
        weights = present * 1.0
        for _ in range(6):
            mean = weights / weights.sum(axis=1, keepdims=True)
            centred = exponents - (mean * exponents).sum(axis=1, keepdims=True)
            normal = np.diag(weights.sum(axis=0) + RIDGE) - weights.T @ mean
            shares = np.linalg.solve(normal, (weights * centred).sum(axis=0))
            weights = present / np.maximum(np.abs(centred - shares + (mean @ shares)[:, None]), 1)
    columns = np.rint(shares[:-1].mean() - shares[:-1]).astype(int).clip(-1000, 1000)
    rows = -np.where(present[:, :-1], exponents[:, :-1] + columns, -1000).max(axis=1)
    return np.ldexp(1.0, rows.clip(-1000, 1000)), np.ldexp(1.0, columns)


def insertion_order(a: Floats, b: Floats) -> Indices:
    """Order the rows so that the polyhedra on the way stay small.

    Equations come first. Structured rows, which repeat their coefficients, go sparsest first and then in lexicographic
    order. For the others a shuffle keeps a sorted input from making and removing vertices over and over.
    """
    rows = np.column_stack([a, b]) + 0.0
    known = {row.tobytes() for row in rows}
    is_equation = np.array([row.tobytes() in known for row in 0.0 - rows], dtype=bool)
    if len(set(np.abs(a).ravel().tolist())) <= 1 + np.count_nonzero(a) // 8:
        order = np.lexsort([*rows.T[::-1], np.count_nonzero(a, axis=1)])
    else:
        order = np.argsort(np.arange(len(b)) * (math.sqrt(5) - 1) / 2 % 1)
    return order[np.argsort(~is_equation[order], kind="stable")]


def cone_of(a: Floats, b: Floats, row_scale: Floats, column_scale: Floats, basis: list[int]) -> Simplex:
    """Return the cone of the basis rows, closed by row 0 so far away that the vertices on it stand for rays."""
    with np.errstate(over="ignore"):
        offsets = b * row_scale
        size = np.abs(offsets).max() or 1.0
        unit = size * column_scale
    if not (unit.max() <= HUGE and unit.min() >= 1 / HUGE):
        raise ModelError(
            f"A and b imply coordinates outside the range {1 / HUGE:.0e} to {HUGE:.0e}. "
            "Rescale the variables, and leave out rows whose b stands for infinity."
        )
    scaled = a[basis] * row_scale[basis, None] * column_scale
    inverse = np.linalg.inv(scaled)
    points = np.vstack([inverse @ offsets[basis] * column_scale, -HORIZON * inverse.T * unit])
    horizon = np.append(-scaled.sum(axis=0) / unit, HORIZON)
    return link_simplex(np.vstack([horizon, np.column_stack([a[basis], b[basis]])]), points, unit)
