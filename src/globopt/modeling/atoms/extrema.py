"""Absolute values, maxima and minima."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from globopt._typing import T
from globopt.modeling.algebra import Algebra
from globopt.modeling.expression import Expression


def _negated(algebra: Algebra[T], a: T) -> T:
    return algebra.add((a,), (-1.0,))


class Abs(Expression):
    __slots__ = ()
    symbol = "abs"
    is_entrywise = True

    def value(self, *args: Any) -> Any:
        return abs(args[0])

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return algebra.abs(args[0])

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        return sizes[0]


class Maximum(Expression):
    __slots__ = ()
    symbol = "maximum"
    is_entrywise = True

    def value(self, *args: Any) -> Any:
        return reduce(np.maximum, args)

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return algebra.maximum(args)

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        # Only the argument that is attained counts, however large the others' terms are.
        return reduce(np.maximum, (np.where(arg == value, size, 0.0) for arg, size in zip(args, sizes, strict=True)))


class Minimum(Maximum):
    __slots__ = ()
    symbol = "minimum"

    def value(self, *args: Any) -> Any:
        return reduce(np.minimum, args)

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return _negated(algebra, algebra.maximum([_negated(algebra, a) for a in args]))


class Max(Expression):
    __slots__ = ()
    symbol = "max"

    def value(self, *args: Any) -> Any:
        return args[0].max()

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return algebra.max(args[0])

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        return np.where(args[0] == value, sizes[0], 0.0).max()


class Min(Max):
    __slots__ = ()
    symbol = "min"

    def value(self, *args: Any) -> Any:
        return args[0].min()

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return _negated(algebra, algebra.max(_negated(algebra, args[0])))
