"""A constant matrix or vector times an expression."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from globopt._typing import T
from globopt.modeling.algebra import Algebra
from globopt.modeling.expression import Expression
from globopt.modeling.text import MAX_LISTED, NEGATION, PRODUCT, SUM, Show, Text, numbers_text, subscripted

_FEW_COLUMNS = 100  # a sparse matrix that is this many times as wide as it has entries picks its columns first


class MatMul(Expression):
    __slots__ = ("matrix",)
    is_affine = True

    def __init__(self, matrix: Any, a: Expression) -> None:
        super().__init__((a,), matrix.shape[:-1])
        self.matrix = matrix

    def value(self, *args: Any) -> Any:
        return self.matrix.dot(args[0])

    def lower(self, algebra: Algebra[T], *args: T) -> T:
        matrix = self.matrix
        if isinstance(matrix, np.ndarray) or not 0 < _FEW_COLUMNS * matrix.nnz < matrix.shape[1]:
            return algebra.matmul(matrix, args[0])
        used, places = np.unique(matrix.indices, return_inverse=True)
        narrow = type(matrix)((matrix.data, places, matrix.indptr), shape=(matrix.shape[0], len(used)))
        return algebra.matmul(narrow, algebra.take(args[0], used.astype(np.intp)))

    def term_size(self, value: Any, args: Sequence[Any], sizes: Sequence[Any]) -> Any:
        return abs(self.matrix).dot(sizes[0])

    def text(self, show: Show, entry: int | None) -> Text:
        if self.shape and entry is None:
            return self._product_text(show)
        row = self.matrix[entry : (entry or 0) + 1] if self.shape else self.matrix
        row = (row if isinstance(row, np.ndarray) else row.toarray()).ravel()
        used = np.flatnonzero(row).tolist()
        if not 0 < len(used) <= MAX_LISTED:
            return subscripted(self._product_text(show), entry)
        factors = {1.0: "", -1.0: "-"}
        terms = (factors.get(row[j], f"{row[j]:g} * ") + show(self.args[0], j, PRODUCT) for j in used)
        return " + ".join(terms).replace(" + -", " - "), SUM if len(used) > 1 else PRODUCT

    def _product_text(self, show: Show) -> Text:
        matrix = matrix_text(self.matrix) if self.shape else numbers_text(self.matrix)[0]
        return f"{matrix} @ {show(self.args[0], None, NEGATION)}", PRODUCT


def matrix_text(matrix: Any) -> str:
    return f"<{matrix.shape[0]}x{matrix.shape[1]} matrix>"
