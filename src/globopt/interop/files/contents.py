"""A quadratic program as a file states it, and its translation into formulas."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from globopt.modeling import functions
from globopt.modeling.constraint import Constraint
from globopt.modeling.expression import Expression, Variable
from globopt.tolerances import NO_BOUND

MAX_COLUMNS = 2_000_000
MAX_DENSE = 100_000  # entries; a larger matrix stays sparse


class LineError(Exception):
    """A fault in a file. ``cause`` is a sentence with no capital and no full stop."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)
        self.line, self.cause = line, cause


class Unsupported(LineError):
    """A well-formed file that asks for what globopt does not do."""

    def __init__(self, line: int, feature: str) -> None:
        super().__init__(line, f"{feature}. globopt takes continuous variables, with linear and quadratic rows")


def quoted(word: str) -> str:
    return repr(word if len(word) <= 40 else word[:40] + "...")


def as_limit(value: float) -> float:
    return value if abs(value) < NO_BOUND else math.copysign(math.inf, value)


@dataclass(slots=True)
class Row:
    """``lower <= linear terms + quadratic terms <= upper``, keyed by column. A pair ``(i, j)`` is ``x[i] * x[j]``."""

    linear: dict[int, float] = field(default_factory=dict)
    quadratic: dict[tuple[int, int], float] = field(default_factory=dict)
    lower: float = -math.inf
    upper: float = math.inf

    def add(self, line: int, coefficient: float, column: int, other: int | None = None) -> None:
        if other is None:
            total = self.linear[column] = self.linear.get(column, 0.0) + coefficient
        else:
            total = self.quadratic[column, other] = self.quadratic.get((column, other), 0.0) + coefficient
        if not math.isfinite(total):
            raise LineError(line, "a coefficient is infinite or too large")

    def check_limits(self, line: int) -> None:
        if not (self.lower < math.inf and self.upper > -math.inf):
            raise LineError(line, f"no point can meet a right-hand side of {NO_BOUND:g} or more, which is infinite")


@dataclass
class Program:
    sense: str = "min"
    objective: Row = field(default_factory=Row)
    offset: float = 0.0
    rows: list[Row] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    lower: dict[int, float] = field(default_factory=dict)  # 0 where none is stated
    upper: dict[int, float] = field(default_factory=dict)
    bound_lines: dict[str, int] = field(default_factory=dict)

    def column(self, line: int, name: str) -> int:
        """The place of a column, which is added if it is new."""
        place = self.columns.setdefault(name, len(self.columns))
        if place >= MAX_COLUMNS:
            raise LineError(line, f"the file has more than {MAX_COLUMNS:,} variables, the most that can be read")
        return place

    def bound(self, line: int, name: str, lower: float | None = None, upper: float | None = None) -> None:
        column = self.column(line, name)
        self.bound_lines[name] = line
        if lower is not None:
            self.lower[column] = as_limit(lower)
        if upper is not None:
            self.upper[column] = as_limit(upper)

    def check_bounds(self) -> None:
        for name, line in self.bound_lines.items():
            column = self.columns[name]
            lower, upper = self.lower.get(column, 0.0), self.upper.get(column, math.inf)
            if lower > upper or lower == math.inf or upper == -math.inf:
                hint = "" if column in self.lower else ". The lower bound is 0 unless the file states another"
                raise LineError(
                    line, f"no value of {quoted(name)} lies between its bounds {lower:g} and {upper:g}{hint}"
                )

    def formulas(self) -> tuple[Any, list[Constraint]]:
        """The objective and the constraints. Every column occurs in them."""
        variables = [
            Variable(lb=self.lower.get(j, 0.0), ub=self.upper.get(j), name=name) for name, j in self.columns.items()
        ]
        # A row with no terms needs something to multiply, and is true or false as it stands.
        if not variables:
            return self.offset, [Constraint(0.0, *side) for row in self.rows for side in _sides(row)]
        x = functions.concatenate(variables)
        objective = _matrix([self.objective.linear], x.size, dense=True)[0] @ x
        if self.objective.quadratic:
            objective += _quadratic_part(self.objective, variables)
        if self.offset:
            objective += self.offset
        linear: dict[str, list[tuple[dict[int, float], float]]] = {}
        curved = []
        for row in self.rows:
            if row.quadratic:
                body = _quadratic_part(row, variables)
                if row.linear:
                    body += np.array(list(row.linear.values())) @ functions.concatenate(
                        variables[j] for j in row.linear
                    )
                curved += [Constraint(body, *side) for side in _sides(row)]
            else:
                for relation, limit in _sides(row):
                    linear.setdefault(relation, []).append((row.linear, limit))
        flat = []
        for relation, block in linear.items():
            terms, limits = zip(*block, strict=True)
            flat.append(Constraint(x.__rmatmul__(_matrix(list(terms), x.size)), relation, np.array(limits)))
        return objective, flat + curved


def _sides(row: Row) -> list[tuple[str, float]]:
    if row.lower == row.upper:
        return [("==", row.lower)]
    return [side for side in ((">=", row.lower), ("<=", row.upper)) if math.isfinite(side[1])]


def _matrix(rows: list[dict[int, float]], width: int, *, dense: bool = False) -> Any:
    lengths = [len(row) for row in rows]
    columns = np.fromiter(chain.from_iterable(rows), np.intp)
    values = np.fromiter(chain.from_iterable(row.values() for row in rows), np.float64)
    if dense or len(rows) * width <= MAX_DENSE:
        matrix = np.zeros((len(rows), width))
        matrix[np.repeat(np.arange(len(rows)), lengths), columns] = values
        return matrix
    from scipy.sparse import csr_array

    return csr_array((values, columns, np.cumsum([0, *lengths])), shape=(len(rows), width))


def _quadratic_part(row: Row, variables: list[Variable]) -> Expression:
    """A quadratic form in just the variables that it holds."""
    places = {column: place for place, column in enumerate(sorted(set(chain.from_iterable(row.quadratic))))}
    rows: list[dict[int, float]] = [{} for _ in places]
    for (i, j), coefficient in row.quadratic.items():
        rows[places[i]][places[j]] = coefficient
    form: Expression = functions.quad_form([variables[j] for j in places], _matrix(rows, len(places)))
    return form
