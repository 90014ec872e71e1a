"""Expressions: the nodes of an immutable graph, with variables and constants as its leaves."""

from __future__ import annotations

import itertools
import math
import operator
import os
import threading
import time
import weakref
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import numpy as np

from globopt._typing import Floats, Mask, T
from globopt.errors import ModelError
from globopt.modeling.algebra import Algebra
from globopt.modeling.data import LARGEST_NUMBER, frozen, real_array
from globopt.modeling.labels import labels_of
from globopt.modeling.text import ATOM, Show, Text, describe, numbers_text, subscripted
from globopt.tolerances import LARGEST_WHOLE, NO_BOUND

if TYPE_CHECKING:
    from globopt.modeling.constraint import Constraint

__all__ = ["Constant", "Expression", "Variable", "describe"]

MAX_SIZE = 10_000_000


class Expression:
    """A scalar or a vector that depends on variables. Operators and functions follow NumPy.

    Attributes
    ----------
    shape : tuple
        ``()`` for a scalar, ``(n,)`` for a vector.
    size : int
        The number of entries.
    """

    __slots__ = ("args", "labels", "shape", "size")
    __pandas_priority__ = 5000  # above a DataFrame's, so that pandas leaves arithmetic to us

    args: tuple[Expression, ...]
    shape: tuple[int, ...]
    size: int
    labels: Any  # a pandas Index, by which the entries are paired with those of other labelled operands, or None

    # What an atom states about itself.
    symbol: ClassVar[str] = ""
    is_affine: ClassVar[bool] = False  # as a function of its arguments
    is_entrywise: ClassVar[bool] = False  # so it has the labels of its arguments

    def __init__(self, args: tuple[Expression, ...], shape: tuple[int, ...]) -> None:
        self.args = args
        self.shape = shape
        self.size = shape[0] if shape else 1
        self.labels = leading_labels(args, shape) if shape and self.is_entrywise else None

    def value(self, *args: Any) -> Any:
        """The atom's value, given those of its arguments. For a value at a solution, see `Result.value`."""
        raise NotImplementedError

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        """The atom in the primitives of ``algebra``, given its arguments in them."""
        raise NotImplementedError

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        """The size of the terms that add up to ``value``, given the arguments' values and term sizes."""
        return abs(value)

    @property
    def is_root(self) -> bool:
        """Whether the atom is defined at an argument of 0, but not below."""
        return False

    def text(self, show: Show, entry: int | None) -> Text:
        """The atom, or one entry of it, as the user would type it."""
        inner = entry if self.is_entrywise else None
        call = f"{self.symbol}({show.several(self.args, inner)})", ATOM
        return call if self.is_entrywise else subscripted(call, entry)

    def __repr__(self) -> str:
        return describe(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return graph.rebuild_one, (graph.flatten([self]),)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def T(self) -> Expression:
        """The expression itself, as in NumPy for scalars and vectors."""
        return self

    def sum(self) -> Expression:
        """The sum of the entries."""
        return operators.total(self)

    def dot(self, other: Any) -> Expression:
        """The same as ``self @ other``."""
        return operators.matmul(self, other)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"{self} is a scalar, so it has no length and no entries.")
        return self.size

    def __iter__(self) -> Iterator[Expression]:
        return map(operators.Entry, itertools.repeat(self), range(len(self)))

    def __getitem__(self, key: Any) -> Expression:
        return operators.select(self, key)

    def __bool__(self) -> NoReturn:
        raise ModelError(f"{self} has no value until the problem is solved, so it is neither true nor false.")

    def __float__(self) -> NoReturn:
        raise TypeError(
            f"{self} is an expression, not a number. Use globopt's functions in place of the math module's, "
            "concatenate([...]) to build a vector, and result.value(...) for a value."
        )

    def __neg__(self) -> Expression:
        return operators.Multiple(self, -1.0)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        return operators.Abs((self,), self.shape)

    def __add__(self, other: Any) -> Expression:
        return operators.add(self, other)

    def __radd__(self, other: Any) -> Expression:
        return operators.add(other, self)

    def __sub__(self, other: Any) -> Expression:
        return operators.subtract(self, other)

    def __rsub__(self, other: Any) -> Expression:
        return operators.subtract(other, self)

    def __mul__(self, other: Any) -> Expression:
        return operators.multiply(self, other)

    def __rmul__(self, other: Any) -> Expression:
        return operators.multiply(other, self)

    def __truediv__(self, other: Any) -> Expression:
        return operators.divide(self, other)

    def __rtruediv__(self, other: Any) -> Expression:
        return operators.divide(other, self)

    def __pow__(self, other: Any) -> Expression:
        return operators.power(self, other)

    def __rpow__(self, other: Any) -> Expression:
        return operators.power(other, self)

    def __matmul__(self, other: Any) -> Expression:
        return operators.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Expression:
        return operators.matmul(other, self)

    def __le__(self, other: Any) -> Constraint:
        return constraint.Constraint(self, "<=", other)

    def __ge__(self, other: Any) -> Constraint:
        return constraint.Constraint(self, ">=", other)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return constraint.Constraint(self, "==", other)

    def __lt__(self, other: Any) -> NoReturn:
        constraint.refuse_strict()

    def __gt__(self, other: Any) -> NoReturn:
        constraint.refuse_strict()

    def __ne__(self, other: Any) -> NoReturn:
        constraint.refuse_unequal()

    __hash__ = object.__hash__

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return numpy_protocols.entries(self, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        return numpy_protocols.call_ufunc(ufunc, method, inputs, kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return numpy_protocols.call_function(function, args, kwargs)


def leading_labels(parts: Sequence[Expression], shape: tuple[int, ...]) -> Any:
    """The labels of an entrywise result. Among several, those of data yield, and then pandas' default numbers."""
    for part in parts:
        if part.labels is not None:
            found = [other for other in parts if other.labels is not None and other.shape == shape]
            found.sort(key=lambda other: (isinstance(other, Constant), type(other.labels).__name__ == "RangeIndex"))
            return found[0].labels if found else None
    return None


class Constant(Expression):
    """Numbers inside an expression. It takes ownership of ``values``, which has no dimension or one."""

    __slots__ = ("values",)
    is_affine = True

    def __init__(self, values: Floats, labels: Any = None) -> None:
        self.args = ()
        self.labels = labels
        self.shape = values.shape
        self.size = values.size
        values.setflags(write=False)
        self.values = values

    def value(self, *args: Any) -> Any:
        return self.values[()]

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return algebra.constant(self.values)

    def text(self, show: Show, entry: int | None) -> Text:
        return numbers_text(self.values, entry)


# A variable's identity is (time, serial number, process): unique everywhere, and sorted by creation.
Identity = tuple[int, int, int, bytes]
_EPOCH = time.time_ns() - time.monotonic_ns()
_INTERPRETER = os.urandom(8)
_serials = itertools.count()
_pickled: weakref.WeakValueDictionary[Identity, Variable] = weakref.WeakValueDictionary()
_pickled_lock = threading.Lock()
_OTHER_SPELLINGS = {"integrality": "integer", "binary": "boolean"}


class Variable(Expression):
    """A scalar or a vector for the solver to choose.

    Parameters
    ----------
    size : int, optional
        The length of a vector. Without it the variable is a scalar, or as long as ``index``.
    lb, ub : float or array_like, optional
        Bounds, which hold exactly at every point returned. ``None`` or an infinity means no bound.
    name : str, optional
        What messages call the variable.
    index : sequence, optional
        Labels of the entries. `Result.value` then returns a pandas Series, and bounds and operands that have
        these labels are matched by label.
    integer : bool or array_like of bool, optional
        Whether the entries, or each of them, must be whole. They are exactly so at every point returned.
    boolean : bool or array_like of bool, optional
        The same for entries that must be 0 or 1, and within any bounds given.

    Examples
    --------
    >>> x = Variable(3, lb=0, name="x")
    >>> x[0] / (1 + x[1])
    x[0] / (1 + x[1])
    """

    __slots__ = ("__weakref__", "_integer", "_lb", "_name", "_ub", "identity")
    is_affine = True

    def __init__(
        self,
        size: int | tuple[int, ...] | None = None,
        lb: Any = None,
        ub: Any = None,
        name: str | None = None,
        index: Any = None,
        *,
        integer: Any = False,
        boolean: Any = False,
        **unsupported: Any,
    ) -> None:
        for keyword, wanted in unsupported.items():
            _refuse(keyword, wanted)
        if not (name is None or isinstance(name, str)):
            raise ModelError(f"A variable's name must be a string, not {type(name).__name__}.")
        serial = next(_serials)
        self.identity: Identity = (_EPOCH + time.monotonic_ns(), serial, os.getpid(), _INTERPRETER)
        self._name = name or f"var{serial}"
        labels = None if index is None else _labels(index)
        super().__init__((), _variable_shape(size, labels))
        self.labels = labels
        self._lb = self._bound(lb, "lb", -math.inf)
        self._ub = self._bound(ub, "ub", math.inf)
        crossed = self._lb > self._ub
        if np.count_nonzero(crossed):
            i = int(crossed.argmax())
            raise ModelError(f"{describe(self, i)} has lb = {self._lb[i]} above ub = {self._ub[i]}. Correct one.")
        self._integer: Mask | None = None
        if integer is not False or boolean is not False:
            self._make_whole(self._mask(integer, "integer"), self._mask(boolean, "boolean"))

    def _make_whole(self, integer: Mask, boolean: Mask) -> None:
        whole = integer | boolean
        if not whole.any():
            return
        self._integer = frozen(whole)
        self._lb = frozen(np.where(boolean, np.maximum(self._lb, 0.0), self._lb))
        self._ub = frozen(np.where(boolean, np.minimum(self._ub, 1.0), self._ub))
        for side, bounds, outward in (("lb", self._lb, -1.0), ("ub", self._ub, 1.0)):
            too_large = whole & (np.abs(bounds) > LARGEST_WHOLE) & (outward * bounds < 0.5 * NO_BOUND)
            if too_large.any():
                i = int(too_large.argmax())
                raise ModelError(
                    f"{describe(self, i)} is an integer with {side} = {bounds[i]:.6g}, but past 2**53 double precision "
                    "cannot tell whole numbers apart. Count in larger units, or use None for no bound."
                )

    def _mask(self, data: Any, keyword: str) -> Mask:
        role = f"{keyword}= of {self._name}"
        values = real_array(False if data is None else self._in_order(data, role), role)
        if not values.any():
            return np.zeros(self.size, dtype=bool)
        if values.shape not in ((), (self.size,)) or not np.isin(values, (0, 1)).all():
            found = f"has shape {values.shape}" if values.shape not in ((), (self.size,)) else "holds other numbers"
            raise ModelError(f"{role} {found}. Give True, or a mask of {self.size} booleans, one for each entry.")
        return np.broadcast_to(values == 1, self.size).copy()

    def _in_order(self, data: Any, role: str) -> Any:
        """Labelled data in the order of the variable's labels."""
        if self.labels is None or labels_of(data) is None or data.index.equals(self.labels):
            return data
        if not (data.index.is_unique and self.labels.isin(data.index).all()):
            raise ModelError(f"{role} is not labelled like the variable. Pass .to_numpy() to go by position.")
        return data.reindex(self.labels)

    def _bound(self, data: Any, side: str, missing: float) -> Floats:
        bound = np.empty(self.size)
        if data is None:
            data = missing
        if type(data) in (float, int) and (data == missing or abs(data) <= LARGEST_NUMBER):
            bound.fill(data)
            bound.setflags(write=False)
            return bound
        role = f"{side} of {self._name}"
        if isinstance(data, Expression):
            raise ModelError(f"{role} must be numbers. Write a bound that is an expression as a constraint.")
        data = self._in_order(data, role)
        if isinstance(data, list | tuple) or getattr(data, "dtype", None) == np.object_:
            data = [missing if entry is None else entry for entry in data]
        values = real_array(data, role)
        if values.shape not in ((), (1,), (self.size,)):
            raise ModelError(f"{role} has shape {values.shape}. Give one number, or {self.size} of them.")
        if np.count_nonzero(np.isnan(values) | (values == -missing)):
            raise ModelError(f"{role} holds NaN or {-missing}. For no bound, use None or {missing}.")
        bound[:] = values
        bound.setflags(write=False)
        return bound

    @property
    def lb(self) -> Floats:
        """The lower bounds, a read-only array of length ``size``."""
        return self._lb

    @property
    def ub(self) -> Floats:
        """The upper bounds, a read-only array of length ``size``."""
        return self._ub

    @property
    def integer(self) -> Mask:
        """Which entries must be whole, a read-only array of length ``size``."""
        mask: Mask = frozen(np.zeros(self.size, dtype=bool)) if self._integer is None else self._integer
        return mask

    @property
    def has_integers(self) -> bool:
        return self._integer is not None

    @property
    def name(self) -> str:
        return self._name

    @property
    def index(self) -> Any:
        """The labels as a pandas Index, or None."""
        return self.labels

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return algebra.variable(self)

    def text(self, show: Show, entry: int | None) -> Text:
        if entry is None or self.labels is None:
            return subscripted((self._name, ATOM), entry)
        return f"{self._name}[{self.labels[entry]}]", ATOM

    def __reduce__(self) -> tuple[Any, ...]:
        with _pickled_lock:
            _pickled[self.identity] = self
        state = self.identity, self.shape, self._lb, self._ub, self._name, self.labels
        return _restore_variable, state if self._integer is None else (*state, self._integer)


def _refuse(keyword: str, wanted: Any) -> None:
    if keyword not in (*_OTHER_SPELLINGS, "complex"):
        raise ModelError(
            f"Variable has no argument {keyword!r}. It takes size, lb, ub, name, index, integer and boolean."
        )
    if np.any(wanted):
        if keyword == "complex":
            raise ModelError("Complex variables (complex=) are not supported. Use one variable for each part.")
        raise ModelError(f"Variable has no argument {keyword!r}. Write {_OTHER_SPELLINGS[keyword]}= in its place.")


def _restore_variable(
    identity: Identity,
    shape: tuple[int, ...],
    lb: Floats,
    ub: Floats,
    name: str,
    index: Any,
    integer: Mask | None = None,
) -> Variable:
    """Return the one object that stands for a pickled variable in this process."""
    with _pickled_lock:
        variable = _pickled.get(identity)
        if variable is None:
            variable = _pickled[identity] = Variable.__new__(Variable)
            Expression.__init__(variable, (), shape)
            variable.identity, variable._name, variable.labels = identity, name, index
            variable._lb, variable._ub = frozen(lb), frozen(ub)
            variable._integer = None if integer is None else frozen(integer)
        return variable


def _labels(index: Any) -> Any:
    try:
        import pandas as pd
    except ImportError:
        raise ModelError("index= needs pandas, which is not installed. Install it, or leave index= out.") from None
    try:
        return index.copy() if isinstance(index, pd.Index) else pd.Index(index, copy=True)
    except (TypeError, ValueError):
        raise ModelError(f"index= takes a sequence of labels, not this {type(index).__name__}.") from None


def _variable_shape(size: Any, index: Any) -> tuple[int, ...]:
    if isinstance(size, tuple):
        if len(size) > 1:
            raise ModelError(f"A variable is a scalar or a vector, not of shape {size}. Use one vector per row.")
        size = size[0] if size else None
    if size is None:
        if index is None:
            return ()
        size = len(index)
    if isinstance(size, bool) or not isinstance(size, int | np.integer):
        raise ModelError(f"A variable's size must be an integer, not {type(size).__name__}.")
    if not 1 <= size <= MAX_SIZE:
        raise ModelError(f"A variable's size must be from 1 to {MAX_SIZE:,}, not {size}.")
    if index is not None and len(index) != size:
        raise ModelError(f"The variable has {size} entries but index= has {len(index)} labels. Give one for each.")
    return (operator.index(size),)


# Operators build atoms, which derive from Expression, so these can only be loaded now.
from globopt.modeling import constraint, graph, numpy_protocols, operators  # noqa: E402
