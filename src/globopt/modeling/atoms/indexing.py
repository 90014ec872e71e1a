"""Picking entries and joining vectors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globopt._typing import T
from globopt.modeling.algebra import Algebra
from globopt.modeling.expression import Expression
from globopt.modeling.text import ATOM, MAX_LISTED, Show, Text, subscripted


class Entry(Expression):
    """One entry of a vector."""

    __slots__ = ("position",)
    is_affine = True

    def __init__(self, a: Expression, position: int) -> None:
        self.args = (a,)
        self.shape = ()
        self.size = 1
        self.labels = None
        self.position = position

    def value(self, *args: Any) -> Any:
        return args[0][self.position]

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return algebra.take(args[0], np.array((self.position,), np.intp))

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        return sizes[0][self.position]

    def text(self, show: Show, entry: int | None) -> Text:
        return show.bare(self.args[0], self.position)


class Take(Expression):
    """Some entries of a vector."""

    __slots__ = ("indices",)
    is_affine = True

    def __init__(self, a: Expression, indices: NDArray[np.intp]) -> None:
        super().__init__((a,), indices.shape)
        indices.setflags(write=False)
        self.indices = indices

    def value(self, *args: Any) -> Any:
        return args[0][self.indices]

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return algebra.take(args[0], self.indices)

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        return sizes[0][self.indices]

    def text(self, show: Show, entry: int | None) -> Text:
        if entry is not None:
            return show.bare(self.args[0], int(self.indices[entry]))
        if (np.diff(self.indices) == 1).all():
            key = f"{self.indices[0]}:{self.indices[-1] + 1}"
        else:
            key = f"[{', '.join(map(str, self.indices[:MAX_LISTED]))}{', ...' * (self.size > MAX_LISTED)}]"
        return subscripted(show.bare(self.args[0], None), key)


class Concatenate(Expression):
    __slots__ = ()
    is_affine = True

    def value(self, *args: Any) -> Any:
        return np.array(args) if not any(part.shape for part in self.args) else np.concatenate(args, axis=None)

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        return algebra.concatenate(args)

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        return self.value(*sizes)

    def text(self, show: Show, entry: int | None) -> Text:
        if entry is not None:
            for part in self.args:
                if entry < part.size:
                    return show.bare(part, entry)
                entry -= part.size
        listed = f"[{show.several(self.args)}]"
        return (f"concatenate({listed})" if len(self.args) < self.size else listed), ATOM
