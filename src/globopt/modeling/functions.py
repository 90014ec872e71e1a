"""The functions that users apply to expressions. Given plain numbers, each returns plain numbers."""

from __future__ import annotations

import builtins
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from globopt.errors import ModelError
from globopt.modeling.atoms.exponential import Exp, Log, LogSumExp
from globopt.modeling.atoms.extrema import Abs, Max, Maximum, Min, Minimum
from globopt.modeling.atoms.linear import Sum
from globopt.modeling.atoms.norm import Norm
from globopt.modeling.atoms.power import Sqrt
from globopt.modeling.atoms.product import Prod
from globopt.modeling.atoms.quadratic import QuadForm, SumSquares
from globopt.modeling.data import finite_matrix
from globopt.modeling.expression import Constant, Expression
from globopt.modeling.labels import in_order
from globopt.modeling.operators import EMPTY, aligned, as_expression, broadcast, join, labelled_like

__all__ = [
    "abs",
    "concatenate",
    "exp",
    "log",
    "log_sum_exp",
    "max",
    "maximum",
    "min",
    "minimum",
    "norm",
    "prod",
    "quad_form",
    "sqrt",
    "sum",
    "sum_squares",
]


def _settled(node: Expression) -> Any:
    """Return the node, or its value if all its arguments are numbers."""
    if isinstance(node, Constant):
        return node.values.copy()[()]
    constants = [arg for arg in node.args if isinstance(arg, Constant)]
    if not constants or len(constants) < len(node.args):
        return node
    with np.errstate(all="ignore"):
        value = node.value(*(constant.value() for constant in constants))
    if not np.isfinite(value).all():
        raise ModelError(f"{node} is not a finite number. Check that the data lie in the function's domain.")
    return value


def entrywise(atom: type[Expression], *data: Any) -> Any:
    args = tuple(map(as_expression, data))
    if len(args) > 1:
        args = aligned(args)
    shape = broadcast(args)
    return _settled(EMPTY if shape == (0,) else atom(args, shape))


def extremum(atom: type[Maximum], *data: Any) -> Expression:
    """A maximum or minimum, entry by entry. An infinite number that never wins, as in a one-sided clip, drops out."""
    args = aligned([as_expression(item, allow_infinite=True) for item in data])
    shape = broadcast(args)
    if shape == (0,):
        return EMPTY
    numbers = [arg.values for arg in args if isinstance(arg, Constant)]
    if len(numbers) < len(args) and not any(np.count_nonzero(np.isinf(values)) for values in numbers):
        return atom(args, shape)
    limit = np.broadcast_to(atom(args, shape).value(*numbers), shape)
    is_finite, others = np.isfinite(limit), tuple(arg for arg in args if not isinstance(arg, Constant))
    loser = math.inf if atom is Minimum else -math.inf
    if not (is_finite | ((limit == loser) & bool(others))).all():
        raise ModelError(f"{atom(args, shape)} is infinite. For no limit on an entry, use {loser}; check the signs.")
    if not others:
        return labelled_like(as_expression(limit), *args)
    rest = others[0] if len(others) == 1 else atom(others, broadcast(others))
    rest = rest if rest.shape == shape else rest + np.zeros(shape)
    if is_finite.all():
        rest = atom((rest, as_expression(limit)), shape)
    elif is_finite.any():
        limited = as_expression(limit[is_finite])
        parts = atom((rest[is_finite], limited), limited.shape), rest[~is_finite]
        rest = join(parts)[np.argsort(np.argsort(~is_finite, kind="stable"))]
    return labelled_like(rest, *args)


def _vector(data: Any) -> Expression:
    return as_expression(list(data) if isinstance(data, Iterator) else data)


def _reduction(atom: type[Expression], data: Any, *, keeps_scalar: bool = True, needs_entries: bool = False) -> Any:
    a = _vector(data)
    if needs_entries and not a.size:
        raise ModelError(f"{atom.symbol} needs at least one entry, but its argument is empty.")
    return _settled(a if keeps_scalar and not a.shape else atom((a,), ()))


def sum(x: Any) -> Any:
    """The sum of the entries of ``x``: a vector, or a list or generator of scalars."""
    return _reduction(Sum, x)


def prod(x: Any) -> Any:
    """The product of the entries of ``x``."""
    return _reduction(Prod, x)


def max(x: Any) -> Any:
    """The largest entry of ``x``. To compare several arguments entry by entry, use `maximum`."""
    return _reduction(Max, x, needs_entries=True)


def min(x: Any) -> Any:
    """The smallest entry of ``x``. To compare several arguments entry by entry, use `minimum`."""
    return _reduction(Min, x, needs_entries=True)


def log_sum_exp(x: Any) -> Any:
    """``log(sum(exp(x)))``, computed without overflow."""
    return _reduction(LogSumExp, x, needs_entries=True)


def sum_squares(x: Any) -> Any:
    """The sum of the squares of the entries of ``x``."""
    return _reduction(SumSquares, x, keeps_scalar=False)


def maximum(*args: Any) -> Any:
    """The largest of two or more arguments, entry by entry."""
    if len(args) < 2:
        raise ModelError("maximum compares two or more arguments. For the largest entry of a vector, use max.")
    return _settled(extremum(Maximum, *args))


def minimum(*args: Any) -> Any:
    """The smallest of two or more arguments, entry by entry."""
    if len(args) < 2:
        raise ModelError("minimum compares two or more arguments. For the smallest entry of a vector, use min.")
    return _settled(extremum(Minimum, *args))


def abs(x: Any) -> Any:
    """The absolute value, entry by entry."""
    return entrywise(Abs, x)


def exp(x: Any) -> Any:
    """The exponential, entry by entry."""
    return entrywise(Exp, x)


def log(x: Any) -> Any:
    """The natural logarithm, entry by entry. It implies the constraint ``x > 0``."""
    return entrywise(Log, x)


def sqrt(x: Any) -> Any:
    """The square root, entry by entry. It implies the constraint ``x >= 0``."""
    return entrywise(Sqrt, x)


def norm(x: Any, p: float | str = 2) -> Any:
    """A norm of a vector.

    Parameters
    ----------
    x : Expression or array_like
    p : {2, 1, inf}, optional
    """
    order = math.inf if isinstance(p, str) and p == "inf" else p
    if not isinstance(order, int | float | np.integer | np.floating) or order not in (1, 2, math.inf):
        raise ModelError(f"norm takes p = 1, 2 or inf, not {p!r}. For another p, write sum(abs(x)**p)**(1/p).")
    a = _vector(x)
    if not a.size:
        return np.float64(0.0)
    return _settled(Norm(a, float(order)) if a.shape else builtins.abs(a))


def quad_form(x: Any, matrix: Any) -> Any:
    """``x @ matrix @ x``.

    Parameters
    ----------
    x : Expression or array_like, shape (n,)
    matrix : array_like or sparse matrix, shape (n, n)
        Constant. It need be neither symmetric nor definite.
    """
    if isinstance(matrix, Expression):
        raise ModelError(f"The second argument of quad_form is a constant matrix, but {matrix} holds variables.")
    a = join([_vector(x)])
    checked = finite_matrix(matrix, "The matrix of quad_form")
    if checked.shape != (a.size, a.size):
        raise ModelError(f"quad_form of {a} needs a matrix of shape {(a.size, a.size)}, not {checked.shape}.")
    for axis in (0, 1):
        checked = in_order(checked, matrix, a.labels, axis)
    return _settled(QuadForm(a, checked))


def concatenate(parts: Iterable[Any]) -> Any:
    """Join scalars and vectors, which may be expressions or numbers, end to end in one vector."""
    if isinstance(parts, Expression):
        return join([parts])
    if not isinstance(parts, Iterable):
        raise ModelError(f"concatenate takes a list of scalars and vectors, not {type(parts).__name__}.")
    return _settled(join(map(as_expression, parts)))
