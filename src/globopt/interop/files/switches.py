"""Semi-continuous columns, ordered sets and indicators, restated exactly with added boolean columns."""

from __future__ import annotations

import math
from fractions import Fraction

from globopt.interop.files.contents import Indicator, OrderedSet, Program, Row
from globopt.tolerances import NO_BOUND


class Switches:
    """The added columns, which are numbered on from the file's, and the rows that tie them in.

    Each of the three is a row that holds unless one of some booleans, its waivers, is 1. At most one of them is.

    Attributes
    ----------
    count : int
    rows : list of Row
        Linear rows, which always hold.
    products : list of (Row, list of int)
        Rows with no bound on their miss, each to be multiplied by 1 minus the sum of its waivers.
    """

    def __init__(self, program: Program) -> None:
        self.count = 0
        self.rows: list[Row] = []
        self.products: list[tuple[Row, list[int]]] = []
        self._program = program
        self._opposites: dict[int, int] = {}
        for column in sorted(program.semicontinuous):
            self._semicontinuous(column)
        for ordered_set in program.ordered_sets:
            self._ordered_set(ordered_set)
        for indicator in program.indicators:
            self._indicator(indicator)

    def _new(self) -> int:
        self.count += 1
        return len(self._program.columns) + self.count - 1

    def _semicontinuous(self, column: int) -> None:
        lower, upper = self._program.range_of(column)
        if 0 < lower <= upper:  # otherwise its hull has no gap
            on = self._new()
            self.rows.append(Row({column: 1.0, on: -lower}, lower=0.0))
            self._zero_unless(column, [on])

    def _ordered_set(self, ordered_set: OrderedSet) -> None:
        """One switch for each run of neighbours that may be other than zero."""
        members, width = ordered_set.members(), ordered_set.width
        if len(members) > width:
            runs = [self._new() for _ in range(len(members) - width + 1)]
            self.rows.append(Row(dict.fromkeys(runs, 1.0), lower=1.0, upper=1.0))
            for place, column in enumerate(members):
                self._zero_unless(column, runs[max(place - width + 1, 0) : place + 1])

    def _indicator(self, indicator: Indicator) -> None:
        self._hold_unless(indicator.row, [self._opposite(indicator.column) if indicator.value else indicator.column])

    def _opposite(self, column: int) -> int:
        """Written as ``1 - column``, it would put a large slack on the right side, and widen the row's tolerance."""
        if column not in self._opposites:
            opposite = self._opposites[column] = self._new()
            self.rows.append(Row({column: 1.0, opposite: 1.0}, lower=1.0, upper=1.0))
        return self._opposites[column]

    def _zero_unless(self, column: int, waivers: list[int]) -> None:
        self._hold_unless(Row({column: 1.0}, lower=0.0, upper=0.0), waivers)

    def _hold_unless(self, row: Row, waivers: list[int]) -> None:
        # Where the row holds a waiver, that is 0 whenever the row applies.
        terms = {column: value for column, value in row.linear.items() if value and column not in waivers}
        product = Row(terms, row.quadratic)
        for sign, limit in ((1.0, row.upper), (-1.0, row.lower)):
            if math.isinf(limit):
                continue
            signed = {column: sign * value for column, value in terms.items()}
            slack = math.inf if row.quadratic else self._largest_miss(signed, sign * limit)
            if slack == math.inf:
                product.lower, product.upper = (product.lower, limit) if sign > 0 else (limit, product.upper)
            elif slack > 0:
                self.rows.append(Row(signed | dict.fromkeys(waivers, -slack), upper=sign * limit))
        if math.isfinite(product.lower) or math.isfinite(product.upper):
            self.products.append((product, waivers))

    def _largest_miss(self, terms: dict[int, float], limit: float) -> float:
        """The most that ``terms - limit`` can be within the bounds. It is rounded up, so that no point is cut off."""
        miss = -Fraction(limit)
        for column, value in terms.items():
            bound = self._program.hull_of(column)[value > 0]
            if math.isinf(bound):
                return math.inf
            miss += Fraction(value) * Fraction(bound)
        if miss >= NO_BOUND:
            return math.inf
        nearest = float(miss) if miss > 0 else 0.0
        return nearest if nearest >= miss else math.nextafter(nearest, math.inf)
