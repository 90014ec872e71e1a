"""CVXPY's atoms that move, add and multiply entries."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from globopt.modeling import functions
from globopt.modeling.data import is_sparse
from globopt.modeling.expression import Expression
from globopt.modeling.operators import as_expression, join, matmul

if TYPE_CHECKING:
    from globopt.interop.cvxpy.translation import Translation

Rule = Callable[["Translation", Any], Any]


def dense(value: Any) -> Any:
    return value.toarray() if is_sparse(value) else np.asarray(value)


def positions(node: Any) -> Any:
    return np.arange(node.size).reshape(node.shape)


def pick(entries: Expression, places: Any) -> Expression:
    """The entries at ``places``, and 0 for a place of -1."""
    places = np.ravel(places)
    if places.size == entries.size and (places == np.arange(places.size)).all():
        return entries
    return join([entries, as_expression(0.0)] if (places < 0).any() else [entries])[places]


def broadcast(translation: Translation, node: Any, shape: tuple[int, ...]) -> Expression:
    """The node's entries as they are paired in a result of this shape. A scalar stays one."""
    entries = translation.flat(node)
    return entries if node.size in (1, math.prod(shape)) else pick(entries, np.broadcast_to(positions(node), shape))


def operands(translation: Translation, node: Any) -> list[Expression]:
    """The arguments of an entrywise atom. Scalars that CVXPY has promoted stay scalars if another is a vector."""
    is_scalar = [type(arg).__name__ == "Promote" and arg.args[0].size == 1 for arg in node.args]
    if all(scalar or arg.size == 1 for scalar, arg in zip(is_scalar, node.args, strict=True)):
        is_scalar = [False] * len(is_scalar)
    return [
        translation.flat(arg.args[0]) if scalar and arg.shape == node.shape else broadcast(translation, arg, node.shape)
        for scalar, arg in zip(is_scalar, node.args, strict=True)
    ]


def groups(node: Any) -> Any:
    """The places of the first argument's entries, with one row for each entry of a reduction over ``node.axis``."""
    places, axis = positions(node.args[0]), getattr(node, "axis", None)
    if axis is None or not places.ndim:
        return places.reshape(1, -1, order="F")
    axes = np.atleast_1d(axis).tolist()
    moved = np.moveaxis(places, axes, range(-len(axes), 0))
    return np.stack([block.ravel(order="F") for block in moved.reshape(-1, *moved.shape[-len(axes) :])])


def row_sums(entries: Expression, rows: Any) -> Any:
    if len(rows) == 1:
        return functions.sum(pick(entries, np.sort(rows[0])))
    starts = np.arange(0, rows.size + 1, rows.shape[1])
    return _mapped(sparse.csr_array((np.ones(rows.size), rows.ravel(), starts), (len(rows), entries.size)), entries)


def _mapped(matrix: Any, entries: Expression) -> Expression:
    """``matrix @ entries``, with the matrix dense unless that would waste much."""
    if is_sparse(matrix) and matrix.shape[0] * matrix.shape[1] <= max(10_000, 4 * matrix.nnz):
        matrix = matrix.toarray()
    return matmul(matrix[0] if isinstance(matrix, np.ndarray) and len(matrix) == 1 else matrix, join([entries]))


def _rearranged(translation: Translation, node: Any) -> Expression:
    """Let the atom itself move the entries' numbers, which start at 1 because it may fill in zeros."""
    starts = np.cumsum([1, *(arg.size for arg in node.args)])
    numbers = [positions(arg) + float(start) for arg, start in zip(node.args, starts, strict=False)]
    parts = [translation.flat(arg) for arg in node.args]
    return pick(parts[0] if len(parts) == 1 else join(parts), dense(node.numeric(numbers)).astype(np.intp) - 1)


def _index(translation: Translation, node: Any) -> Expression:
    """At a cost that follows the entries taken, since models are typed with one in each turn of a loop."""
    (whole,) = node.args
    if whole.size == 1 or len(node.key) != whole.ndim or not node.size:
        return _rearranged(translation, node)
    if whole.ndim == 1 and not node.shape:
        return translation.flat(whole)[int(node.key[0].start)]
    spans = [np.arange(*key.indices(length)) for key, length in zip(node.key, whole.shape, strict=True)]
    if math.prod(map(len, spans)) != node.size or any((key.step or 1) < 0 for key in node.key):
        return _rearranged(translation, node)
    return translation.flat(whole)[np.ravel_multi_index(np.ix_(*spans), whole.shape).ravel()]


def _matrix_product(translation: Translation, node: Any) -> Any:
    left, right = node.args
    if not (left.shape and right.shape):
        return translation.flat(left) * translation.flat(right)
    if left.ndim <= 2 and right.ndim <= 2:
        inner = left.shape[-1]
        height, width = left.size // inner, right.size // inner
        if translation.is_constant(left):
            matrix = left.value.reshape((height, inner))
            return _mapped(matrix if width == 1 else sparse.kron(matrix, sparse.eye(width)), translation.flat(right))
        if translation.is_constant(right):
            matrix = right.value.reshape((inner, width)).T
            return _mapped(matrix if height == 1 else sparse.kron(sparse.eye(height), matrix), translation.flat(left))
        if node.size == 1:
            return matmul(join([translation.flat(left)]), join([translation.flat(right)]))
    rows = np.atleast_2d(positions(left))[..., :, None, :]
    columns = positions(right)[None, :] if right.ndim == 1 else np.swapaxes(positions(right), -1, -2)
    rows, columns = np.broadcast_arrays(rows, columns[..., None, :, :])
    products = pick(translation.flat(left), rows) * pick(translation.flat(right), columns)
    return row_sums(products, np.arange(rows.size).reshape(node.size, -1))


def _kron(translation: Translation, node: Any) -> Expression:
    left, right = node.args
    left_places = np.kron(positions(left), np.ones(right.shape, np.intp))
    right_places = np.kron(np.ones(left.shape, np.intp), positions(right))
    return pick(translation.flat(left), left_places) * pick(translation.flat(right), right_places)


def _convolve(translation: Translation, node: Any) -> Expression:
    kernel, signal = node.args if translation.is_constant(node.args[0]) else node.args[::-1]
    weights = dense(kernel.value).ravel()
    matrix = sparse.diags(weights.tolist(), (-np.arange(weights.size)).tolist(), (node.size, signal.size))
    return _mapped(matrix, translation.flat(signal))


def cumulative(combine: Callable[[Any, Any], Any]) -> Rule:
    def rule(translation: Translation, node: Any) -> Expression:
        entries, rows = translation.flat(node.args[0]), groups(node)
        if node.axis is None:
            rows = np.sort(rows)
        partial = [pick(entries, rows[:, 0])]
        for column in rows.T[1:]:
            partial.append(combine(partial[-1], pick(entries, column)))
        return pick(join(partial), np.argsort(rows.T.ravel()))

    return rule


def _trace(translation: Translation, node: Any) -> Any:
    diagonals = np.diagonal(positions(node.args[0]), axis1=-2, axis2=-1)
    return row_sums(translation.flat(node.args[0]), diagonals.reshape(node.size, -1))


def _entrywise(combine: Callable[[Any, Any], Any]) -> Rule:
    return lambda translation, node: reduce(combine, operands(translation, node))


_MOVING = (
    *("specialindex", "reshape", "transpose", "promote", "broadcastto", "hstack", "vstack", "concatenate"),
    *("diagvec", "diagmat", "uppertri", "conj", "real", "imag"),
    *("nonnegwrap", "nonposwrap", "psdwrap", "nsdwrap", "symmetricwrap", "hermitianwrap", "skewsymmetricwrap"),
)
AFFINE_RULES: dict[str, Rule] = {
    **dict.fromkeys(_MOVING, _rearranged),
    "index": _index,
    "addexpression": _entrywise(operator.add),
    "negexpression": lambda translation, node: -translation.flat(node.args[0]),
    "multiply": _entrywise(operator.mul),
    "divexpression": _entrywise(operator.truediv),
    "mulexpression": _matrix_product,
    "sum": lambda translation, node: row_sums(translation.flat(node.args[0]), groups(node)),
    "cumsum": cumulative(operator.add),
    "trace": _trace,
    "kron": _kron,
    "conv": _convolve,
    "convolve": _convolve,
}
