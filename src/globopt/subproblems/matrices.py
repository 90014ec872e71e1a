"""A sparse matrix with the few operations needed here. Importing SciPy's would cost more than most solves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from globopt._core.tape.rows import Rows
from globopt._typing import Floats, Indices


class Matrix(NamedTuple):
    """Entries in any order, no two in the same place."""

    row: Indices
    column: Indices
    value: Floats
    height: int
    width: int

    @staticmethod
    def of(rows: Rows, width: int) -> Matrix:
        start, node, value = rows.compressed()
        return Matrix(
            np.arange(len(rows)).repeat(start[1:] - start[:-1]), node.astype(np.intp), value, len(rows), width
        )

    def row_sums(self, entries: Floats) -> Floats:
        return np.bincount(self.row, entries, self.height).astype(np.float64, copy=False)

    def column_sums(self, entries: Floats) -> Floats:
        return np.bincount(self.column, entries, self.width).astype(np.float64, copy=False)

    def row_maxima(self, entries: Floats) -> Floats:
        """Of entries that are not negative."""
        maxima = np.zeros(self.height)
        np.maximum.at(maxima, self.row, entries)
        return maxima

    def times(self, vector: Floats) -> tuple[Floats, Floats]:
        """``A @ vector``, and the size of the terms in each sum."""
        terms = self.value * vector[self.column]
        return self.row_sums(terms), self.row_sums(np.abs(terms))

    def transposed_times(self, vector: Floats) -> tuple[Floats, Floats]:
        """``vector @ A``, and the size of the terms in each sum."""
        terms = self.value * vector[self.row]
        return self.column_sums(terms), self.column_sums(np.abs(terms))
