"""The 1-, 2- and infinity norms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from globopt._typing import T
from globopt.modeling.algebra import Algebra
from globopt.modeling.expression import Expression
from globopt.modeling.text import ATOM, Show, Text


class Norm(Expression):
    __slots__ = ("order",)

    def __init__(self, a: Expression, order: float) -> None:
        super().__init__((a,), ())
        self.order = order

    def value(self, *args: Any) -> Any:
        (a,) = args
        if self.order == 2:
            return np.sqrt(np.dot(a, a))
        return abs(a).sum() if self.order == 1 else abs(a).max()

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        if self.order == 2:
            return algebra.norm(args[0])
        magnitudes = algebra.abs(args[0])
        return algebra.sum(magnitudes) if self.order == 1 else algebra.max(magnitudes)

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        return self.value(sizes[0])

    def text(self, show: Show, entry: int | None) -> Text:
        return f"norm({show(self.args[0])}{'' if self.order == 2 else f', {self.order:g}'})", ATOM
