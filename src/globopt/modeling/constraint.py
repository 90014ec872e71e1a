"""Constraints: two expressions and a relation."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from globopt.errors import ModelError
from globopt.modeling.expression import Constant, Expression, Variable
from globopt.modeling.operators import operands, select
from globopt.modeling.text import describe


class Constraint:
    """What ``<=``, ``>=`` or ``==`` makes of expressions. It holds entry by entry.

    Attributes
    ----------
    lhs, rhs : Expression
        The sides, without the rows that an infinite side makes vacuous. One may be a scalar, which broadcasts.
    relation : str
        ``"<="``, ``">="`` or ``"=="``.
    size : int
        The number of rows left.
    """

    __slots__ = ("lhs", "relation", "rhs", "size")

    def __init__(self, lhs: Any, relation: str, rhs: Any) -> None:
        self.lhs, self.rhs, shape = operands(lhs, rhs, allow_infinite=True)
        self.relation = relation
        self.size = shape[0] if shape else 1
        for side, vacuous in ((self.rhs, "<="), (self.lhs, ">=")):
            if isinstance(side, Constant) and np.count_nonzero(np.isinf(side.values)):
                self._drop_infinite_rows(side, np.inf if relation == vacuous else -np.inf)

    def _drop_infinite_rows(self, side: Constant, harmless: float) -> None:
        if self.relation == "==" or (side.values == -harmless).any():
            raise ModelError(f"{self} has an infinite side that no point can meet. Check its sign.")
        kept = np.flatnonzero(np.isfinite(side.values))
        self.size = kept.size
        if kept.size:
            self.lhs, self.rhs = (_rows(part, kept) for part in (self.lhs, self.rhs))

    def describe(self, entry: int | None = None) -> str:
        """The constraint, or one row of it, as text."""
        return f"{describe(self.lhs, entry)} {self.relation} {describe(self.rhs, entry)}"

    def __repr__(self) -> str:
        return self.describe()

    def __bool__(self) -> bool:
        if self.relation == "==" and isinstance(self.lhs, Variable) and isinstance(self.rhs, Variable):
            return self.lhs is self.rhs  # so that `x in problem.variables` works
        raise ModelError(
            f"The constraint {self} is neither true nor false. Write a chained comparison such as 0 <= x <= 1 as two "
            "constraints, [0 <= x, x <= 1], and use a list in place of `and`. If NumPy or pandas asked, write "
            "concatenate([...]) for an array of expressions, A @ x for A.dot(x), and x @ frame.T for frame @ x."
        )


def _rows(side: Expression, kept: Any) -> Expression:
    if side.size == 1:
        return side
    return Constant(side.values[kept]) if isinstance(side, Constant) else select(side, kept)


def refuse_strict() -> NoReturn:
    raise ModelError(
        "Strict inequalities (< and >) are not supported: an optimum on the boundary would not be attained. "
        "Use <= or >=, with a margin if you need one. In place of Python's max and min, use maximum and minimum."
    )


def refuse_unequal() -> NoReturn:
    raise ModelError("!= is not supported. To keep a and b apart, write abs(a - b) >= margin.")
