"""Python's operators on expressions: check the operands, then choose the atom."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from globopt._typing import Floats, Indices
from globopt.errors import ModelError
from globopt.modeling.atoms.exponential import Exp
from globopt.modeling.atoms.extrema import Abs as Abs
from globopt.modeling.atoms.indexing import Concatenate, Take
from globopt.modeling.atoms.indexing import Entry as Entry
from globopt.modeling.atoms.linear import Add, Scale, Subtract, Sum
from globopt.modeling.atoms.linear import Multiple as Multiple
from globopt.modeling.atoms.matmul import MatMul
from globopt.modeling.atoms.power import Power
from globopt.modeling.atoms.product import Divide, Multiply
from globopt.modeling.atoms.quadratic import QuadForm, SumSquares
from globopt.modeling.data import (
    LARGEST_NUMBER,
    finite_matrix,
    frozen,
    is_sparse,
    matrix_shaped,
    real_array,
    require_finite,
    transposed,
)
from globopt.modeling.expression import MAX_SIZE, Constant, Expression, Variable, leading_labels
from globopt.modeling.graph import same, twin
from globopt.modeling.labels import in_order, labels_of, reordering

# Every empty result is this constant, so no atom ever has an empty argument.
EMPTY = Constant(np.empty(0))
_WIDE_VECTOR = 300
_SMALLEST_DIVISOR = 1e-308  # the reciprocal of a smaller one may overflow


def holds_expression(data: Any) -> bool:
    """Whether ``data`` is an expression, or a list, array or Series with one among its entries."""
    if isinstance(data, Expression):
        return True
    if isinstance(data, list | tuple) or (getattr(data, "dtype", None) == np.object_ and data.ndim == 1):
        return any(isinstance(entry, Expression) for entry in data)
    return False


def as_expression(data: Any, *, allow_infinite: bool = False) -> Expression:
    """Return an expression unchanged, numbers as a constant, and a list that mixes the two as a vector."""
    if isinstance(data, Expression):
        return data
    if isinstance(data, float | int) and abs(data) <= LARGEST_NUMBER:
        return Constant(np.array(data, np.float64))
    if holds_expression(data):
        parts = [as_expression(entry) for entry in data]
        if any(part.shape for part in parts):
            raise ModelError("A list of vectors would be a matrix. To join them end to end, use concatenate([...]).")
        return labelled(join(parts), labels_of(data))
    if hasattr(data, "relation"):
        raise ModelError(f"The constraint {data} is used as a number. Put it in the list of constraints.")
    values = real_array(data)
    if values.ndim > 1:
        raise matrix_shaped(values.shape)
    require_finite(np.where(np.isinf(values), 0.0, values) if allow_infinite else values)
    return Constant(values, labels_of(data))


def operands(left: Any, right: Any, *, allow_infinite: bool = False) -> tuple[Expression, Expression, tuple[int, ...]]:
    """Return both operands of an entrywise operation as expressions in one order, and the shape of its result."""
    a = left if isinstance(left, Expression) else as_expression(left, allow_infinite=allow_infinite)
    b = right if isinstance(right, Expression) else as_expression(right, allow_infinite=allow_infinite)
    if a.labels is not None and b.labels is not None:
        a, b = aligned((a, b))
    return a, b, a.shape if a.shape == b.shape else broadcast((a, b))


def aligned(parts: Sequence[Expression]) -> tuple[Expression, ...]:
    """Put parts that have one set of labels in one order: that of the first that holds variables, if any does."""
    leaders = sorted((part for part in parts if part.labels is not None), key=lambda part: isinstance(part, Constant))
    moved: dict[Expression, Expression] = {}
    for i, leader in enumerate(leaders):
        for part in leaders[i + 1 :] if leader not in moved else ():
            if part not in moved and (order := reordering(part.labels, leader.labels)) is not None:
                moved[part] = labelled(_reordered(part, order), leader.labels)
    return tuple(moved.get(part, part) for part in parts)


def _reordered(a: Expression, order: Indices) -> Expression:
    if isinstance(a, Constant):
        return Constant(a.values[order])
    if isinstance(a, MatMul) and isinstance(a.matrix, np.ndarray):  # so that x @ S @ x stays a quadratic form
        return MatMul(frozen(a.matrix[order]), a.args[0])
    return Take(a, order)


def labelled(a: Expression, labels: Any) -> Expression:
    """``a`` with these labels, if there are any. Others may hold ``a``, so it is not changed."""
    if labels is None or labels is a.labels or not a.size:
        return a
    a = Multiple(a, 1.0) if isinstance(a, Variable) else twin(a)
    a.labels = labels
    return a


def labelled_like(a: Expression, *parts: Expression) -> Expression:
    """``a``, which is an entrywise function of the parts but is not made directly from them, with their labels."""
    return labelled(a, leading_labels(parts, a.shape)) if a.shape else a


def broadcast(parts: Iterable[Expression]) -> tuple[int, ...]:
    widest = None
    for part in parts:
        if widest is None or (widest.size == 1 and part.shape):
            widest = part
        elif part.size not in (1, widest.size):
            raise ModelError(
                f"The shapes do not match: {widest} has {widest.size} entries and {part} has {part.size}. "
                "Entry by entry, lengths must be equal, or one side a scalar."
            )
    return () if widest is None else widest.shape


def add(left: Any, right: Any) -> Expression:
    if type(left) is int and left == 0 and isinstance(right, Expression):  # how Python's sum starts
        return right
    a, b, shape = operands(left, right)
    return EMPTY if shape == (0,) else Add((a, b), shape)


def subtract(left: Any, right: Any) -> Expression:
    a, b, shape = operands(left, right)
    return EMPTY if shape == (0,) else Subtract((a, b), shape)


def multiply(left: Any, right: Any) -> Expression:
    if isinstance(left, float | int) and abs(left) <= LARGEST_NUMBER and isinstance(right, Expression) and right.args:
        return Multiple(right, float(left))
    if _multiplies_as_matrix(left) or _multiplies_as_matrix(right):
        return matmul(left, right)
    a, b, shape = operands(left, right)
    if isinstance(a, Constant):
        return labelled_like(_scaled(b, a.values, shape), a, b)
    if isinstance(b, Constant):
        return labelled_like(_scaled(a, b.values, shape), a, b)
    return Power(a, 2.0) if a is b else Multiply((a, b), shape)


def _multiplies_as_matrix(data: Any) -> bool:
    """Whether ``data`` is one of SciPy's older sparse classes, for which ``*`` is the matrix product."""
    return hasattr(data, "getnnz") and is_sparse(data)


def _scaled(a: Expression, factors: Floats, shape: tuple[int, ...]) -> Expression:
    if shape == (0,):
        return EMPTY
    if isinstance(a, Constant):
        return as_expression(a.values * factors)
    return Scale(a, frozen(factors), shape) if factors.ndim else Multiple(a, float(factors))


def divide(left: Any, right: Any) -> Expression:
    a, b, shape = operands(left, right)
    if not isinstance(b, Constant):
        return EMPTY if shape == (0,) else Divide((a, b), shape)
    if np.count_nonzero(abs(b.values) < _SMALLEST_DIVISOR):
        raise ModelError(f"{a} is divided by a constant that is zero: {b}. Check the data in the denominator.")
    return labelled_like(_scaled(a, np.asarray(1.0 / b.values), shape), a, b)


def power(left: Any, right: Any) -> Expression:
    base, exponent, shape = operands(left, right)
    if shape == (0,):
        return EMPTY
    if isinstance(exponent, Constant):
        if not exponent.shape:
            return _scalar_power(base, float(exponent.values))
        return labelled_like(_vector_power(base, np.broadcast_to(exponent.values, shape)), base, exponent)
    if not isinstance(base, Constant):
        raise ModelError(
            f"Both the base {base} and the exponent {exponent} hold variables. For a positive base, "
            "write exp(exponent * log(base))."
        )
    if not (base.values > 0).all():
        raise ModelError(f"The exponent {exponent} holds variables, so its base must be positive, not {base}.")
    return labelled_like(Exp((_scaled(exponent, np.asarray(np.log(base.values)), shape),), shape), base, exponent)


def _scalar_power(base: Expression, exponent: float) -> Expression:
    if exponent == 0:
        return add(Multiple(base, 0.0), 1.0)
    return base if exponent == 1 else Power(base, exponent)


def _vector_power(base: Expression, exponents: Floats) -> Expression:
    """Raise the entries that share an exponent together, then put them back in order."""
    base = join([base] * exponents.size) if base.size == 1 else base
    order = np.argsort(exponents, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(exponents[order])) + 1)
    if len(groups) == 1:
        return _scalar_power(base, float(exponents[0]))
    powers = join([_scalar_power(Take(base, group), float(exponents[group[0]])) for group in groups])
    return Take(powers, np.argsort(order))


def matmul(left: Any, right: Any) -> Expression:
    if not holds_expression(left):
        return _data_product(left, finite_matrix(left, "The left side of @"), as_expression(right), from_right=False)
    if not holds_expression(right):
        return _data_product(right, finite_matrix(right, "The right side of @"), as_expression(left), from_right=True)
    a, b = as_expression(left), as_expression(right)
    if not a.shape or a.shape != b.shape:
        raise ModelError(
            f"@ needs two vectors of one length, but {a} has shape {a.shape} and {b} has shape {b.shape}. "
            "For a scalar, use *."
        )
    if not (isinstance(a, Constant) or isinstance(b, Constant)):
        return _inner_product(a, b)
    a, b = aligned((a, b))
    return _linear_map(a.values, b) if isinstance(a, Constant) else _linear_map(b.value(), a)


def _data_product(data: Any, matrix: Any, a: Expression, *, from_right: bool) -> Expression:
    """The product of ``a`` and ``matrix``, which holds the numbers of ``data``. A frame's other axis labels it."""
    inner, outer = (0, -1) if from_right else (-1, 0)
    if labels_of(data) is None:
        return _linear_map(matrix, a, from_right=from_right)
    product = _linear_map(frozen(in_order(matrix, data, a.labels, inner)), a, from_right=from_right)
    return labelled(product, labels_of(data, outer)) if product.shape else product


def _linear_map(matrix: Any, a: Expression, *, from_right: bool = False) -> Expression:
    if matrix.ndim not in (1, 2) or a.shape != (matrix.shape[0 if from_right else -1],):
        hint = "The inner lengths must be equal." if a.shape and matrix.ndim else "For a scalar, use *."
        raise ModelError(f"@ cannot pair a constant of shape {matrix.shape} with {a}, of shape {a.shape}. {hint}")
    if from_right and matrix.ndim == 2:
        matrix = transposed(matrix)
    if isinstance(a, Constant):
        return as_expression(matrix @ a.values)
    return MatMul(matrix, a) if matrix.shape[0] else EMPTY


def _peel(a: Expression) -> tuple[float, Expression]:
    """Split off a few leading numeric factors: Python reads ``0.5 * x @ S @ x`` as ``(0.5 * x) @ S @ x``."""
    factor = 1.0
    for _ in range(8):
        if not (isinstance(a, Multiple) and math.isfinite(factor * a.weights[0])):
            break
        factor, a = factor * a.weights[0], a.args[0]
    return factor, a


def _times(factor: float, a: Expression) -> Expression:
    return a if factor == 1 else multiply(factor, a)


def _inner_product(a: Expression, b: Expression) -> Expression:
    """``a @ b``, as a quadratic form wherever it is one."""
    (left_factor, left), (right_factor, right) = _peel(a), _peel(b)
    factor = left_factor * right_factor
    if (order := reordering(b.labels, a.labels)) is not None:
        if isinstance(left, MatMul):
            left = _reordered(left, np.argsort(order))
        else:
            right = _reordered(right, order)
        a, b = _times(left_factor, left), _times(right_factor, right)
    if same(left, right):
        return _times(factor, SumSquares((left,), ()))
    for mapped, plain in ((left, right), (right, left)):
        if isinstance(mapped, MatMul):
            inner_factor, inner = _peel(mapped.args[0])
            if same(inner, plain):
                return _times(factor * inner_factor, QuadForm(plain, mapped.matrix))
        if isinstance(mapped, Scale) and same(mapped.args[0], plain):
            return _times(factor, MatMul(frozen(mapped.factors * np.ones(plain.size)), Power(plain, 2.0)))
    if isinstance(left, MatMul) and left.size >= max(_WIDE_VECTOR, 4 * left.args[0].size):
        # Python reads x @ F.T @ S @ F @ x from the left, and the form is in the few entries of F @ x.
        inner_factor, inner = _hoisted(left.args[0], 2)
        return _times(factor * inner_factor, _inner_product(inner, MatMul(transposed(left.matrix), right)))
    return Sum((Multiply((a, b), a.shape),), ())


def _hoisted(a: Expression, depth: int) -> tuple[float, Expression]:
    """As `_peel`, through some matrix products too."""
    factor, a = _peel(a)
    if not (depth and isinstance(a, MatMul)):
        return factor, a
    inner_factor, inner = _hoisted(a.args[0], depth - 1)
    return factor * inner_factor, MatMul(a.matrix, inner)


def total(a: Expression) -> Expression:
    if isinstance(a, Constant):
        return as_expression(a.values.sum())
    return Sum((a,), ()) if a.shape else a


def join(parts: Iterable[Expression]) -> Expression:
    """Join scalars and vectors end to end."""
    kept = tuple(part for part in parts if part.size)
    size = sum(part.size for part in kept)
    if size > MAX_SIZE:
        raise ModelError(f"A vector may have at most {MAX_SIZE:,} entries, but this one would have {size:,}.")
    if len(kept) == 1 and kept[0].shape:
        return kept[0]
    return Concatenate(kept, (size,)) if kept else EMPTY


def select(a: Expression, key: Any) -> Expression:
    """``a[key]``, for the keys that give a scalar or a vector in NumPy."""
    if type(key) is int and a.shape and 0 <= key < a.size:
        return Entry(a, key)
    if isinstance(key, tuple) and len(key) == 1:
        key = key[0]
    if key is Ellipsis:
        return a
    if not a.shape:
        raise _BadIndex(f"{a} is a scalar, so it has no entries. Variable(n) makes a vector.")
    if key is None or isinstance(key, tuple):
        raise _BadIndex(f"{a} is a vector, so it takes one index. Expressions are never matrices.")
    if isinstance(key, slice):
        try:
            span = key.indices(a.size)
        except (TypeError, ValueError) as error:
            raise _BadIndex(f"{a} cannot be sliced so: {error}.") from None
        if span == (0, a.size, 1):
            return a
        indices = np.arange(*span, dtype=np.intp)
    else:
        indices = _positions(a, key)
    if not indices.ndim:
        return Entry(a, operator.index(indices))
    if not indices.size:
        return EMPTY
    # Entries that were moved, as in x - x[::-1], are meant by position. Pairing by label would move them back.
    keeps_labels = a.labels is not None and a.labels.is_unique and (np.diff(indices) > 0).all()
    return labelled(Take(a, indices), a.labels[indices] if keeps_labels else None)


def _positions(a: Expression, key: Any) -> Any:
    keys = np.asarray(key)
    if keys.dtype.kind == "b" and keys.shape == a.shape:
        return np.flatnonzero(in_order(keys, key, a.labels))
    if keys.ndim > 1:
        raise matrix_shaped(keys.shape, f"The index of {a}")
    if keys.dtype.kind not in "iu" and keys.size:
        raise _BadIndex(
            f"{a} takes integers, slices or a mask of {a.size} booleans as its index, not this {type(key).__name__}. "
            "For a label, use .index.get_loc(label)."
        )
    outside = (keys < -a.size) | (keys >= a.size)
    if outside.any():
        raise _BadIndex(f"Index {keys[outside][0]} is out of range: {a} has {a.size} entries.")
    return keys.astype(np.intp) % a.size


class _BadIndex(ModelError, IndexError):
    """Bad input, which code written for sequences can catch too."""
