"""The two ways to solve a priced problem: block by block, or whole with a convex solver."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globopt._core.base.clock import Clock
from globopt._core.codes import ABOVE, BELOW, Outcome
from globopt._core.lp.blocks import BlockLP
from globopt._core.nlp.roles import ConvexSolver
from globopt._typing import Floats
from globopt.subproblems.matrices import Matrix
from globopt.subproblems.oracles.pricing import Links, Priced
from globopt.subproblems.oracles.shadow import Shadow
from globopt.subproblems.solvers import convex_solver, is_linear
from globopt.tolerances import FEW_ROUNDINGS

_MOST_LINKS = 40
_FAR_ALONG = 100.0  # scales: a point so far along a ray stands for it, and later ones for more


def _coordinate_links(shadow: Shadow, places: NDArray[np.intp]) -> Links:
    """``usage - coordinate`` is 0, or on the side that serves as well."""
    sides, units = shadow.sides[places], shadow.scales[places]
    matrix = -np.eye(len(shadow.nodes))[places]
    return Links(matrix, np.zeros(len(places)), (sides & BELOW) > 0, (sides & ABOVE) > 0, units)


class WholePricer:
    """For any convex set. The links only define the coordinates, so every solution is a feasible point."""

    def __init__(self, shadow: Shadow, clock: Clock) -> None:
        self._shadow, self._clock, self._distance = shadow, clock, _FAR_ALONG
        self._order = np.argsort(shadow.is_cost, kind="stable")
        self.links = _coordinate_links(shadow, np.flatnonzero(~shadow.is_cost))

    @cached_property
    def _solver(self) -> ConvexSolver:
        return convex_solver(self._shadow.tape, self._clock)

    def support(self, weights: Floats, tolerance: float) -> Priced:
        """Minimise a weighted sum of the coordinates."""
        solver, tape, used = self._solver, self._shadow.tape, np.flatnonzero(weights)
        outcome = solver.minimize([self._shadow.nodes[i] for i in used], weights[used].tolist(), 0.3 * tolerance)
        x, ray = solver.point, solver.ray if outcome == Outcome.UNBOUNDED else None
        if x is None or outcome == Outcome.INFEASIBLE:
            return Priced(solver.bound)
        solution = x
        if ray is not None:
            solution = x + self._distance / (np.abs(ray) / tape.scales()[: tape.n]).max() * ray
            self._distance *= 1.2
        values = self._shadow.of(solution)[self._order]
        return Priced(solver.bound, values if np.isfinite(values).all() else None, solution, x, ray)

    def price(self, weights: Floats, tolerance: float) -> Priced:
        return self.support(weights[self._order.argsort()], tolerance)

    def mix(self, tickets: list[Any], shares: Floats, point: Floats) -> Floats:
        mixed: Floats = shares @ np.array(tickets)
        return mixed


class BlockPricer:
    """For a linear program whose rows share no variable, but for a few. Those are priced, and with them the rows that
    hold a variable that is a fixed coordinate."""

    def __init__(self, shadow: Shadow, rows: Matrix, sides: Floats, is_link: NDArray[np.bool_]) -> None:
        tape, nodes = shadow.tape, np.array(shadow.nodes)
        self._held = np.flatnonzero(~shadow.is_cost & (nodes < tape.n))
        self._variables = nodes[self._held]
        self._typed, self._usages = self._links_of(shadow, rows.take_rows(is_link), sides[:, is_link])
        forms = np.flatnonzero(~shadow.is_cost & (nodes >= tape.n))
        pairs: Any = zip(self._typed, _coordinate_links(shadow, forms), strict=True)
        self.links = Links(*(np.concatenate(pair) for pair in pairs))
        others = Matrix.of(tape.rows(nodes[np.append(forms, np.flatnonzero(shadow.is_cost))].tolist()), tape.n)
        box = np.array(tape.all_ranges())[:, : tape.n]
        box[:, self._variables] = 0.0
        self._set_blocks(rows.take_rows(~is_link), sides[:, ~is_link], box, _stacked([self._usages, others], tape.n))

    def _links_of(self, shadow: Shadow, rows: Matrix, sides: Floats) -> tuple[Links, Matrix]:
        """The rows as links, two for a range, and their usages."""
        is_equation, has_side = sides[0] == sides[1], np.isfinite(sides)
        capped, floored = np.flatnonzero(has_side[1]), np.flatnonzero(has_side[0] & ~is_equation)
        chosen, levels = np.append(capped, floored), np.append(sides[1, capped], sides[0, floored])
        own = _stacked([rows.take_rows(np.arange(rows.height) == row) for row in chosen], rows.width)
        places, matrix = np.full(rows.width, -1), np.zeros((len(chosen), len(shadow.nodes)))
        places[self._variables] = self._held
        is_held = places[own.column] >= 0
        matrix[own.row[is_held], places[own.column[is_held]]] = own.value[is_held]
        units = np.maximum(np.abs(levels), np.abs(matrix) @ shadow.scales)
        units = np.where(units > 0, units, own.times(shadow.tape.scales()[: rows.width])[1])
        is_capped = np.arange(len(chosen)) < len(capped)
        links = Links(matrix, levels, is_capped, ~is_capped | is_equation[chosen], units)
        return links, own._replace(value=np.where(is_held, 0.0, own.value))

    @staticmethod
    def of(shadow: Shadow) -> BlockPricer | None:
        tape, constrained = shadow.tape, shadow.tape.constrained()
        if not is_linear(tape) or len(constrained) > tape.n:
            return None
        typed = tape.rows(constrained)
        rows, is_held = Matrix.of(typed, tape.n), np.zeros(tape.n, dtype=bool)
        fixed = np.compress(~shadow.is_cost, shadow.nodes)
        is_held[fixed[fixed < tape.n]] = True
        is_link = rows.row_sums(is_held[rows.column] * 1.0) > 0
        lo, hi = tape.all_ranges()
        if np.count_nonzero(is_link) > _MOST_LINKS or not np.isfinite((hi - lo)[: tape.n][~is_held]).all():
            return None
        # Of the other rows that share a variable, all but the shortest are links too.
        entries = np.flatnonzero(~is_link[rows.row])
        entries = entries[np.bincount(rows.row)[rows.row[entries]].argsort(kind="stable")]
        is_shared = np.ones(len(entries), dtype=bool)
        is_shared[np.unique(rows.column[entries], return_index=True)[1]] = False
        is_link[rows.row[entries[is_shared]]] = True
        if np.count_nonzero(is_link) > _MOST_LINKS:
            return None
        offsets = typed.offsets()
        sides = np.array(tape.all_limits())[:, constrained] - offsets
        # Moving an offset to the other side rounds, unless that side is 0.
        slack = np.where((offsets == 0) | (sides == -offsets), 0.0, FEW_ROUNDINGS * np.abs(sides))
        return BlockPricer(shadow, rows, sides + [[-1.0], [1.0]] * slack, is_link)

    def _set_blocks(self, blocks: Matrix, sides: Floats, box: Floats, forms: Matrix) -> None:
        is_free = np.ones(blocks.width, dtype=bool)
        is_free[blocks.column] = False
        self._order = np.append(blocks.column, np.flatnonzero(is_free))
        places = self._order.argsort()[forms.column]
        terms = places.argsort(kind="stable")
        self._lp = BlockLP(
            np.searchsorted(blocks.row, np.arange(blocks.height + 1)).tolist(),
            np.append(blocks.value, np.zeros(np.count_nonzero(is_free))),
            sides,
            box[:, self._order],
            np.searchsorted(places[terms], np.arange(blocks.width + 1)),
            forms.row[terms],
            forms.value[terms],
            forms.height,
        )

    def price(self, weights: Floats, tolerance: float) -> Priced:
        return Priced(*self._lp.minimize(weights), weights)

    def mix(self, tickets: list[Any], shares: Floats, point: Floats) -> Floats:
        """A solution is kept as its weights, since hundreds of them would not fit in memory."""
        mixed, x = np.zeros(len(self._order)), np.empty(len(self._order))
        for weights, share in zip(tickets, shares, strict=True):
            self._lp.minimize(weights)
            mixed += share * self._lp.point
        x[self._order] = mixed
        point, links = point.copy(), self._typed
        for i, usage in enumerate(self._usages.times(x)[0]):  # a coordinate makes up for what the mix misses
            excess, j = usage + links.matrix[i] @ point - links.sides[i], np.abs(links.matrix[i]).argmax()
            if links.matrix[i, j] and (links.is_capped[i] if excess > 0 else links.is_floored[i]):
                point[j] -= excess / links.matrix[i, j]
        x[self._variables] = point[self._held]
        return x


def _stacked(parts: list[Matrix], width: int) -> Matrix:
    none = np.zeros(0, dtype=np.intp)
    starts = np.cumsum([0, *(part.height for part in parts)])
    return Matrix(
        np.concatenate([none, *(part.row + start for part, start in zip(parts, starts[:-1], strict=True))]),
        np.concatenate([none, *(part.column for part in parts)]),
        np.concatenate([np.zeros(0), *(part.value for part in parts)]),
        int(starts[-1]),
        width,
    )
