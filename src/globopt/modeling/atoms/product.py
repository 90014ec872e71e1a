"""Products and quotients of expressions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from globopt._typing import T
from globopt.modeling.algebra import Algebra
from globopt.modeling.expression import Expression
from globopt.modeling.text import NEGATION, PRODUCT, Show, Text
from globopt.modeling.tolerance import curved_term_size


class Multiply(Expression):
    __slots__ = ()
    is_entrywise = True

    def value(self, *args: Any) -> Any:
        return args[0] * args[1]

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return algebra.multiply(args[0], args[1])

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        return curved_term_size(value, np.maximum(abs(args[0]) * sizes[1], sizes[0] * abs(args[1])))

    def text(self, show: Show, entry: int | None) -> Text:
        return f"{show(self.args[0], entry, PRODUCT)} * {show(self.args[1], entry, NEGATION)}", PRODUCT


class Divide(Expression):
    __slots__ = ()
    is_entrywise = True

    def value(self, *args: Any) -> Any:
        return args[0] / args[1]

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return algebra.divide(args[0], args[1], self.args[1])

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        return curved_term_size(value, sizes[0] / abs(args[1]))

    def text(self, show: Show, entry: int | None) -> Text:
        return f"{show(self.args[0], entry, PRODUCT)} / {show(self.args[1], entry, NEGATION)}", PRODUCT


class Prod(Expression):
    __slots__ = ()
    symbol = "prod"

    def value(self, *args: Any) -> Any:
        return args[0].prod()

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return algebra.prod(args[0])

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        nearest_zero = np.argmin(abs(args[0]) / sizes[0])
        return curved_term_size(value, sizes[0][nearest_zero] * abs(np.delete(args[0], nearest_zero).prod()))
