"""Gathering the squares and products of a sum into one quadratic form, and writing it to show its curvature."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from globopt._core.blocks import factors, quadratic_blocks
from globopt._core.codes import ABOVE, BELOW, Op
from globopt._core.graph import Graph
from globopt._core.rows import Rows
from globopt._core.shape import analyse
from globopt._core.tape import Tape
from globopt.errors import StructureError
from globopt.modeling.algebra import Floats
from globopt.structure.rewriting import Draft

WIDEST_FORM = 4000  # variables in one dense quadratic form; its eigenvalues take about 20 s
MOST_PRODUCTS = 700
_ROUNDING = 2 * np.finfo(float).eps
_FAR_CENTRE = 1e3


@dataclass(slots=True)
class _Form:
    """``bases @ matrix @ bases + rest``, where ``rest`` is affine."""

    bases: Rows
    matrix: Floats
    rest: Rows
    noise: Floats  # per base, the size of the terms whose rounding its entries carry


def gather_quadratics(draft: Draft, *, allow_products: bool) -> None:
    """Rewrite each group of interacting squares and products as independent squares.

    With ``allow_products``, a sparse indefinite form becomes products of single nodes instead, which boxes bound
    more tightly.
    """
    tape, classified = draft.tape, False
    for node, blocks in quadratic_blocks(tape):
        dropped, added = set(), []
        for terms, weights, width in blocks:
            left, right = factors(tape, terms)
            if left == right and (min(weights) > 0 or max(weights) < 0):
                if len(terms) <= width + 1 or width > WIDEST_FORM:
                    continue
                rewritten = _fewer_squares(draft.graph, tape.rows(left), weights)
            else:
                form = _expand(tape, left, right, weights, width)
                values, directions = _diagonalise(form)
                if len(values) and values[0] < 0 < values[-1]:
                    classified = classified or analyse(tape, 0)
                    sides = tape.needs(node) or BELOW | ABOVE
                    rank = _wrong_signs(values, sides)
                    if left == right and _wrong_signs(np.array(weights), sides) <= rank:
                        continue
                    if allow_products and _typed_products_suffice(left, right, weights, sides, rank):
                        continue
                    if allow_products and _prefers_products(form.matrix, sides, rank):
                        dropped.update(terms)
                        added.append(_as_products(draft.graph, form))
                        continue
                rewritten = form.rest
                if len(values):
                    squares = draft.graph.apply(Op.POWER, form.bases.premultiply(directions), 2.0)
                    rewritten = rewritten + squares.premultiply(values)
            dropped.update(terms)
            added.append(rewritten)
        if added:
            draft.replace_terms(node, dropped, added)


def split_products(draft: Draft) -> None:
    """Write each nonconvex product of two affine factors as a difference of squares. The tape is analysed."""
    tape = draft.tape
    scales = None
    for node in tape.nodes(Op.PRODUCT):
        u, v = tape.arguments(node)
        if tape.nonconvex_sides(node) and tape.is_affine(u) and tape.is_affine(v):
            scales = tape.scales() if scales is None else scales
            balance = np.sqrt(scales[v] / scales[u])
            halves = tape.rows((u, v)).premultiply(np.array([[balance, 1 / balance], [balance, -1 / balance]]))
            draft.graph.redefine(node, draft.graph.apply(Op.POWER, halves, 2.0).premultiply(np.array([0.25, -0.25])))


def _fewer_squares(graph: Graph, arguments: Rows, weights: list[float]) -> Rows:
    """More squares than dimensions: a QR factor has the same sum, and no cancellation."""
    bases, matrix = arguments.dense()
    weighted = np.column_stack([matrix, arguments.offsets()]) * np.sqrt(np.abs(weights))[:, None]
    factor = np.linalg.qr(weighted, mode="r")
    rows = Rows.concatenate([Rows.of(bases), Rows.constant(1.0)]).premultiply(factor)
    return graph.apply(Op.POWER, rows, 2.0).sum().scale(np.sign(weights[0]))


def _expand(tape: Tape, left: list[int], right: list[int], weights: list[float], width: int) -> _Form:
    if width > WIDEST_FORM:
        raise StructureError(
            f"A quadratic form links {width:,} variables, and the limit is {WIDEST_FORM:,}. "
            "Write it with sum_squares, which has no such limit."
        )
    arguments = tape.rows(left + right)
    nodes, matrix = arguments.dense()
    count, offsets, bases = len(left), arguments.offsets(), Rows.of(nodes)
    scaled = np.array(weights)[:, None] * matrix[:count]
    rest = Rows.constant(0.0)
    if offsets.any():
        if (np.abs(offsets) > _FAR_CENTRE * np.abs(matrix).max(axis=1)).any():
            # Multiplied out around zero, terms such as (x - 1e6)**2 would cancel.
            centre = np.linalg.lstsq(matrix, -offsets)[0]
            bases, offsets = bases - Rows.constant(centre), offsets + matrix @ centre
        near = offsets[:count] * weights
        slope = offsets[count:] @ scaled + near @ matrix[count:]
        rest = bases.premultiply(slope) + Rows.constant(near @ offsets[count:])
    half = scaled.T @ matrix[count:]
    noise = np.abs(scaled * matrix[count:]).sum(axis=0)
    return _Form(bases, 0.5 * (half + half.T), rest, noise)


def _diagonalise(form: _Form) -> tuple[Floats, Floats]:
    """Return rising weights and directions, one per row, with ``matrix = directions.T @ diag(weights) @ directions``.

    The matrix is first scaled to unit size in every base, so that a weight is dropped only if it is round-off in
    any units.
    """
    matrix, size = form.matrix, len(form.matrix)
    scale = np.sqrt(form.noise)
    if not scale.all():
        scale = np.ones(size)
        for _ in range(6):  # Ruiz's equilibration
            largest = np.abs(matrix / scale).max(axis=1) / scale
            scale = scale * np.sqrt(np.where(largest > 0, largest, 1.0))
    unit = matrix / scale / scale[:, None]
    diagonal = unit.diagonal()
    if size > 8 and (diagonal.min() > 0 or diagonal.max() < 0):
        sign = np.sign(diagonal[0])
        try:
            factor = np.linalg.cholesky(sign * unit)
        except np.linalg.LinAlgError:
            pass
        else:
            if factor.diagonal().min() > 1e-5:
                return np.full(size, sign), factor.T * scale
    values, vectors = np.linalg.eigh(unit)
    kept = np.abs(values) > _ROUNDING * (size + 4) * max(-values[0], values[-1], 1.0)
    return values[kept], vectors.T[kept] * scale


def _wrong_signs(values: Floats, sides: int) -> int:
    """How many squares with these weights are nonconvex on the sides that matter."""
    return (int((values < 0).sum()) if sides & BELOW else 0) + (int((values > 0).sum()) if sides & ABOVE else 0)


def _typed_products_suffice(left: list[int], right: list[int], weights: list[float], sides: int, rank: int) -> bool:
    nonconvex = sum(
        u != v or bool(sides & (BELOW if weight < 0 else ABOVE))
        for u, v, weight in zip(left, right, weights, strict=True)
    )
    return nonconvex <= rank


def _prefers_products(matrix: Floats, sides: int, rank: int) -> bool:
    links = matrix != 0
    pairs = (int(links.sum()) - int(links.diagonal().sum())) // 2
    return pairs <= MOST_PRODUCTS and (rank > 4 or pairs + _wrong_signs(matrix.diagonal(), sides) <= 2 * rank)


def _as_products(graph: Graph, form: _Form) -> Rows:
    i, j = np.nonzero(np.triu(form.matrix))
    products = graph.multiply(form.bases.take(i), form.bases.take(j))
    return form.rest + products.premultiply(np.where(i == j, 1.0, 2.0) * form.matrix[i, j])
