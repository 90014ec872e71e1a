"""Rows that become bounds once the coordinates are fixed."""

from __future__ import annotations

import numpy as np

from globopt._typing import Floats, Indices
from globopt.subproblems.program import Program
from globopt.tolerances import FEW_ROUNDINGS


class Folds:
    """The rows that limit a single column once the coordinates are fixed, and that the LP gets as its bound.

    A column takes one such row, and only one that cannot pass its other bound.
    """

    def __init__(self, program: Program, fixed: Indices) -> None:
        matrix, (lower, upper), box = program.matrix, program.sides, program.box
        places = np.full(matrix.width, -1)
        places[fixed] = np.arange(len(fixed))
        is_link = places[matrix.column] >= 0
        is_alone = np.bincount(matrix.row[~is_link], minlength=matrix.height) == 1
        entries = np.flatnonzero(~is_link & (is_alone & (np.isinf(lower) != np.isinf(upper)))[matrix.row])
        rows, columns, factors = matrix.row[entries], matrix.column[entries], matrix.value[entries]
        ends = np.where(is_link, matrix.value * box[:, matrix.column], 0.0)
        least, most = matrix.row_sums(ends.min(axis=0))[rows], matrix.row_sums(ends.max(axis=0))[rows]
        is_capped = np.isfinite(upper[rows])
        tightest = np.where(is_capped, upper[rows] - most, lower[rows] - least) / factors
        is_top = is_capped == (factors > 0)
        room = np.where(is_top, tightest - box[0, columns], box[1, columns] - tightest)
        safe = np.flatnonzero(room >= -FEW_ROUNDINGS)
        chosen = safe[np.unique(columns[safe], return_index=True)[1]]
        chosen = chosen[rows[chosen].argsort()]
        self._rows, self._columns, self._factors = rows[chosen], columns[chosen], factors[chosen]
        self._is_top, self._sides = is_top[chosen], np.where(is_capped, upper[rows], lower[rows])[chosen]
        self._is_kept = np.ones(matrix.height, dtype=bool)
        self._is_kept[self._rows] = False
        folded = matrix._replace(
            row=matrix.row[is_link],
            column=places[matrix.column[is_link]],
            value=matrix.value[is_link],
            width=len(fixed),
        )
        self._links, self._box = folded.take_rows(~self._is_kept), box[:, self._columns]
        self._changed = np.append(fixed, self._columns)
        kept, sides = matrix.take_rows(self._is_kept), program.sides[:, self._is_kept]
        self.program = program._replace(
            matrix=kept, sides=sides, stated_sides=sides, cones=program.cones._replace(first=kept.height)
        )
        self._binds = np.zeros(len(self._rows), dtype=bool)

    def bounds(self, place: Floats) -> tuple[Indices, Floats, Floats]:
        """The columns whose bounds follow the coordinates, and those bounds."""
        (lo, hi), links = self._box, self._links
        limits = (self._sides - links.row_sums(links.value * place[links.column])) / self._factors
        self._binds = np.where(self._is_top, limits <= hi, limits >= lo)
        limits = np.clip(limits, lo, hi)
        return (
            self._changed,
            np.append(place, np.where(self._is_top, lo, limits)),
            np.append(place, np.where(self._is_top, limits, hi)),
        )

    def all_multipliers(self, cost: Floats, kept: Floats) -> Floats:
        """A folded row that binds takes over the reduced cost that presses its column against it."""
        matrix, multipliers = self.program.matrix, np.zeros(len(self._is_kept))
        reduced = (cost - matrix.column_sums(matrix.value * kept[matrix.row]))[self._columns]
        multipliers[self._is_kept] = kept
        multipliers[self._rows] = np.where(self._binds & ((reduced < 0) == self._is_top), reduced / self._factors, 0.0)
        return multipliers
