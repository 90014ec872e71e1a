"""What NumPy's functions do with an expression, and how pandas and SciPy come to see one."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from globopt.errors import ModelError
from globopt.modeling import functions, operators
from globopt.modeling.atoms.extrema import Maximum, Minimum
from globopt.modeling.constraint import Constraint, refuse_strict, refuse_unequal
from globopt.modeling.expression import Expression
from globopt.modeling.labels import in_order, is_called_by_sparse_product, labels_of_caller, reordering
from globopt.modeling.operators import as_expression


class _Entries(np.ndarray[Any, Any]):
    """An expression's entries, posing as one object.

    SciPy's sparse matrices leave ``@`` to the other operand only if it converts to an object with no dimension.
    ``np.asarray`` drops the pose, so pandas and NumPy see the entries.
    """

    @property
    def ndim(self) -> int:
        return 0


def entries(a: Expression, dtype: Any) -> Any:
    if dtype is not None and np.dtype(dtype) != np.object_:
        raise TypeError(f"{a} is an expression, not an array of numbers. For its value, use result.value(...).")
    if is_called_by_sparse_product():  # which wants no entries, and may be called for each row of a large model
        return np.empty((), object)
    listed = np.fromiter(a if a.shape else (a,), object, a.size).reshape(a.shape)
    order = None if a.labels is None else reordering(a.labels, labels_of_caller())
    return (listed if order is None else listed[order]).view(_Entries)


def _dot(a: Any, b: Any) -> Any:
    return operators.matmul(a, b) if _ndim(a) and _ndim(b) else operators.multiply(a, b)


def _inner(a: Any, b: Any) -> Any:
    return _dot(b, a) if _ndim(b) == 2 else _dot(a, b)


def _ndim(a: Any) -> int:
    return int(a.ndim if hasattr(a, "ndim") else np.ndim(a))


def _mean(a: Any) -> Any:
    return functions.sum(a) / a.size


def _average(a: Any, weights: Any = None) -> Any:
    return _mean(a) if weights is None else functions.sum(operators.multiply(weights, a)) / functions.sum(weights)


def _var(a: Any, ddof: float = 0) -> Any:
    return functions.sum_squares(a - _mean(a)) / (a.size - ddof)


def _std(a: Any, ddof: float = 0) -> Any:
    return functions.norm(a - _mean(a)) / math.sqrt(max(a.size - ddof, 0))


def _diff(a: Any, n: int = 1) -> Any:
    for _ in range(min(n, a.size)):
        a = a[1:] - a[:-1]
    return a


def _cumsum(a: Any) -> Any:
    """Partial sums by doubling, which needs no dense triangle."""
    a, shift = operators.join([a]), 1
    while shift < a.size:
        a, shift = a + functions.concatenate([np.zeros(shift), a[:-shift]]), 2 * shift
    return a


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    if (a_min is not None and min is not None) or (a_max is not None and max is not None):
        raise ModelError("np.clip was given a limit twice. Use a_min and a_max, or min and max.")
    for atom, limit in ((Maximum, a_min), (Maximum, min), (Minimum, a_max), (Minimum, max)):
        a = a if limit is None else functions.extremum(atom, a, limit)
    return a


def _pairwise(reduce: Callable[[Any], Any], a: Any, b: Any) -> Any:
    a, b, shape = operators.operands(a, b)
    if not shape:
        return reduce([a, b])
    zeros = np.zeros(shape)
    joined = operators.join(reduce(pair) for pair in zip(a + zeros, b + zeros, strict=True))
    return operators.labelled_like(joined, a, b)


def _rearranging(function: Callable[..., Any]) -> Callable[..., Any]:
    """Lift a NumPy function that only moves entries, by applying it to their positions."""
    return lambda a, *args, **kwargs: operators.join([a])[function(np.arange(a.size), *args, **kwargs)]


def _repeat(a: Any, repeats: Any) -> Any:
    return _rearranging(np.repeat)(a, in_order(np.asarray(repeats), repeats, a.labels))


def _delete(arr: Any, obj: Any) -> Any:
    is_mask = arr.labels is not None and np.asarray(obj).dtype.kind == "b"
    return _rearranging(np.delete)(arr, in_order(np.asarray(obj), obj, arr.labels) if is_mask else obj)


_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": operators.add,
    "subtract": operators.subtract,
    "multiply": operators.multiply,
    "divide": operators.divide,
    "power": operators.power,
    "float_power": operators.power,
    "matmul": operators.matmul,
    "vecdot": _inner,
    "negative": lambda a: -a,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "absolute": functions.abs,
    "fabs": functions.abs,
    "sqrt": functions.sqrt,
    "exp": functions.exp,
    "exp2": lambda a: 2**a,
    "expm1": lambda a: functions.exp(a) - 1,
    "log": functions.log,
    "log2": lambda a: functions.log(a) / math.log(2),
    "log10": lambda a: functions.log(a) / math.log(10),
    "log1p": lambda a: functions.log(1 + a),
    "logaddexp": lambda a, b: _pairwise(functions.log_sum_exp, a, b),
    "hypot": lambda a, b: _pairwise(functions.norm, a, b),
    "maximum": functions.maximum,
    "minimum": functions.minimum,
    "less_equal": lambda a, b: Constraint(b, ">=", a) if _is_data(a) else Constraint(a, "<=", b),
    "greater_equal": lambda a, b: Constraint(b, "<=", a) if _is_data(a) else Constraint(a, ">=", b),
    "equal": lambda a, b: Constraint(b, "==", a) if _is_data(a) else Constraint(a, "==", b),
    "less": lambda a, b: refuse_strict(),
    "greater": lambda a, b: refuse_strict(),
    "not_equal": lambda a, b: refuse_unequal(),
}

_FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.sum: functions.sum,
    np.prod: functions.prod,
    np.max: functions.max,
    np.amax: functions.max,
    np.min: functions.min,
    np.amin: functions.min,
    np.mean: _mean,
    np.average: _average,
    np.var: _var,
    np.std: _std,
    np.dot: _dot,
    np.vdot: _dot,
    np.inner: _inner,
    np.linalg.norm: lambda x, ord=None: functions.norm(x, 2 if ord is None else ord),
    np.diff: _diff,
    np.cumsum: _cumsum,
    np.clip: _clip,
    np.concatenate: functions.concatenate,
    np.hstack: functions.concatenate,
    np.stack: lambda arrays: as_expression(list(arrays)),
    np.append: lambda arr, values: functions.concatenate([arr, values]),
    np.atleast_1d: lambda a: operators.join([a]),
    np.ravel: lambda a: operators.join([a]),
    np.transpose: lambda a: a,
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a: a.size,
    **{function: _rearranging(function) for function in (np.flip, np.roll, np.take, np.tile)},
    np.repeat: _repeat,
    np.delete: _delete,
}
_signature = cache(inspect.signature)


def _is_data(a: Any) -> bool:
    return not isinstance(a, Expression)


def _unsupported(name: str) -> ModelError:
    return ModelError(
        f"{name} cannot take an expression. Write it with + - * / ** @ and {', '.join(functions.__all__)}, "
        "or wrap a convex or concave function with convex(fun, grad) or concave(fun, grad)."
    )


def call_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if "out" in kwargs:
        raise ModelError("An array of numbers cannot hold an expression. In place of a += x, write a = a + x.")
    if kwargs:
        raise ModelError(f"np.{ufunc.__name__} of an expression does not take {', '.join(kwargs)}.")
    if method != "__call__" or ufunc.__name__ not in _UFUNCS:
        raise _unsupported(f"np.{ufunc.__name__}" + ("" if method == "__call__" else f".{method}"))
    return _UFUNCS[ufunc.__name__](*inputs)


def call_function(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if function not in _FUNCTIONS:
        raise _unsupported(f"np.{function.__name__}")
    ours = _FUNCTIONS[function]
    if len(args) == 2 and function in (np.mean, np.average, np.var, np.std, np.sum, np.prod, np.max, np.min):
        kwargs = {**kwargs, "axis": args[1]}
        args = args[:1]
    # A vector has one axis, so naming it changes nothing.
    kwargs = {name: item for name, item in kwargs.items() if name != "axis" or item not in (None, 0, -1)}
    try:
        _signature(ours).bind(*args, **kwargs)
    except TypeError as error:
        raise ModelError(f"np.{function.__name__} of an expression does not take these arguments: {error}.") from None
    return ours(*args, **kwargs)
