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
        self._shadow, self._held = shadow, np.flatnonzero(~shadow.is_cost & (nodes < tape.n))
        self._box = np.array(tape.all_ranges())[:, : tape.n]
        forms = np.flatnonzero(~shadow.is_cost & (nodes >= tape.n))
        capped, floored = (np.flatnonzero(is_link & np.isfinite(ends)) for ends in sides[::-1])
        is_equation = sides[0] == sides[1]
        floored = floored[~is_equation[floored]]
        chosen = np.append(capped, floored)
        own = _stacked([rows.take_rows(np.arange(rows.height) == row) for row in chosen], tape.n)
        places = np.full(tape.n, -1)
        places[nodes[self._held]] = self._held
        is_held = places[own.column] >= 0
        matrix = np.zeros((len(chosen), len(nodes)))
        matrix[own.row[is_held], places[own.column[is_held]]] = own.value[is_held]
        levels = np.append(sides[1, capped], sides[0, floored])
        units = np.maximum(np.abs(levels), np.abs(matrix) @ shadow.scales)
        units = np.where(units > 0, units, own.times(tape.scales()[: tape.n])[1])
        is_capped = np.arange(len(chosen)) < len(capped)
        typed = Links(matrix, levels, is_capped, ~is_capped | is_equation[chosen], units)
        self.links = Links(*map(np.concatenate, zip(typed, _coordinate_links(shadow, forms), strict=True)))
        others = Matrix.of(tape.rows(nodes[np.append(forms, np.flatnonzero(shadow.is_cost))].tolist()), tape.n)
        usages = _stacked([own._replace(value=own.value * ~is_held), others], tape.n)
        self._usages = usages.take_rows(np.arange(usages.height) < len(chosen))
        self._box[:, nodes[self._held]] = 0.0
        self._set_blocks(rows.take_rows(~is_link), sides[:, ~is_link], usages)

    @staticmethod
    def of(shadow: Shadow) -> BlockPricer | None:
        tape, constrained = shadow.tape, shadow.tape.constrained()
        if not is_linear(tape) or len(constrained) > tape.n:
            return None
        typed = tape.rows(constrained)
        rows, is_held = Matrix.of(typed, tape.n), np.zeros(tape.n, dtype=bool)
        is_held[
            [node for node, is_cost in zip(shadow.nodes, shadow.is_cost, strict=True) if node < tape.n and not is_cost]
        ] = True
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

    def _set_blocks(self, blocks: Matrix, sides: Floats, forms: Matrix) -> None:
        is_free = np.ones(blocks.width, dtype=bool)
        is_free[blocks.column] = False
        self._order = np.append(blocks.column, np.flatnonzero(is_free))
        places = self._order.argsort()[forms.column]
        terms = places.argsort(kind="stable")
        self._lp = BlockLP(
            np.searchsorted(blocks.row, np.arange(blocks.height + 1)).tolist(),
            np.append(blocks.value, np.zeros(np.count_nonzero(is_free))),
            sides,
            self._box[:, self._order],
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
        point, links = point.copy(), self.links
        for i, usage in enumerate(self._usages.times(x)[0]):  # a coordinate makes up for what the mix misses
            excess, j = usage + links.matrix[i] @ point - links.sides[i], np.abs(links.matrix[i]).argmax()
            if links.matrix[i, j] and (links.is_capped[i] if excess > 0 else links.is_floored[i]):
                point[j] -= excess / links.matrix[i, j]
        x[np.array(self._shadow.nodes)[self._held]] = point[self._held]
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
