"""The fixing oracle: HiGHS's dual simplex with the coordinates fixed, so that their dense columns stay out of the
basis."""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np

from globopt._core.codes import ABOVE, BELOW, Outcome
from globopt._typing import Floats
from globopt.subproblems.answer import Claim, Question
from globopt.subproblems.conic_form import ConicForm
from globopt.subproblems.dual_bound import cleaned_multipliers, lagrangian_plane
from globopt.subproblems.highs import Highs
from globopt.subproblems.matrices import Matrix
from globopt.subproblems.oracles.shadow import Customer, Cut, Reply, Shadow
from globopt.subproblems.program import Program
from globopt.tolerances import FEW_ROUNDINGS

_ZOOM = 1024.0  # HiGHS takes no tolerance under 1e-10, so it gets all values enlarged
_LOOSE, _TIGHT = 1e-7, 1e-10
_NEARER = 0.7  # an earlier basis is restored if its point is at most this share as far away as the last one's
_DENSE_COLUMN = 10  # entries; a variable with fewer may move to the side that serves as well


class FixingOracle:
    """For a set that is a linear program."""

    def __init__(self, shadow: Shadow, customer: Customer) -> None:
        self._shadow, self._customer, form = shadow, customer, ConicForm(shadow.tape)
        self._limits = form.program.stated_box[:, : shadow.tape.n]
        program, self._units, self._fixed = _with_coordinates(form, shadow)
        self._costs = np.zeros((len(shadow.nodes), len(self._units)))[shadow.is_cost]
        for row, place in zip(self._costs, np.flatnonzero(shadow.is_cost), strict=True):
            row[: form.width] = form.form([shadow.nodes[place]], [1.0])[0] * form.units
        self._program = program.in_units(self._units)
        self._folds = _Folds(self._program, self._fixed)
        kept = self._folds.program
        self._highs = Highs(kept._replace(sides=_ZOOM * kept.sides, box=_ZOOM * kept.box), customer.clock)
        self._weights: Floats | None = None
        self._places: list[Floats] = []
        self._bases: list[Any] = []

    def ask(self, point: Floats, weights: Floats, tolerance: float) -> Reply:
        is_cost, fixed = self._shadow.is_cost, self._fixed
        place = np.clip(point[~is_cost] / self._units[fixed], *self._program.box[:, fixed])
        if not np.array_equal(self._weights, weights):  # type: ignore[arg-type]
            self._pose(weights)
        columns, lower, upper = self._folds.bounds(place)
        self._highs.set_bounds(columns, _ZOOM * lower, _ZOOM * upper)
        self._warm_start(place)
        claim = self._solve(_LOOSE)
        if claim.multipliers is None:
            return Reply([], [])
        if claim.point is None:
            question, weights = self._question._replace(slope=0.0 * self._question.slope), 0.0 * weights
            claim = claim._replace(point=np.clip(0.0, *self._program.box))
            return Reply(self._cut(question, weights, claim, point, 0.0), [])
        if claim.outcome == Outcome.SOLVED:
            self._places.append(place)
            self._bases.append(self._highs.basis())
        enough = self._question.slope @ claim.point * self._cost_unit - tolerance
        cuts, x = self._cut(self._question, weights, claim, point, enough), self._variables(claim.point)
        if not self._customer.wants(self._shadow.of(x)):
            return Reply(cuts, [])
        if not self._shadow.tape.is_feasible(x, self._customer.tolerance):
            # At a kink, several bases are feasible within HiGHS's tolerance, and only some beyond it.
            exact = self._solve(_TIGHT).point
            x = x if exact is None else self._variables(exact)
        return Reply(cuts, [x])

    def _solve(self, tolerance: float) -> Claim:
        claim = self._highs.solve_by_dual_simplex(self._question, tolerance)
        return claim if claim.point is None else claim._replace(point=claim.point / _ZOOM)

    def _variables(self, point: Floats) -> Floats:
        x: Floats = np.clip(point[: self._shadow.tape.n] * self._units[: self._shadow.tape.n], *self._limits)
        return x

    def _pose(self, weights: Floats) -> None:
        slope = weights[self._shadow.is_cost] @ self._costs
        self._weights, self._cost_unit = weights, float(np.abs(slope).max(initial=0.0)) or 1.0
        self._question = Question(slope / self._cost_unit, np.zeros(len(slope)), 0.0, None, -inf)
        self._highs.pose(self._question)

    def _warm_start(self, place: Floats) -> None:
        if self._places:
            distances = np.abs(np.array(self._places) - place).sum(axis=1)
            if distances.min() < _NEARER * distances[-1]:
                self._highs.set_basis(self._bases[distances.argmin()])

    def _cut(self, question: Question, weights: Floats, claim: Claim, point: Floats, enough: float) -> list[Cut]:
        """The highest at the point of those that the claim's multipliers prove, stopping at `enough`."""
        assert claim.point is not None
        is_fixed, units = ~self._shadow.is_cost, self._units[self._fixed]
        reach, cuts, best = self._shadow.reach(point)[is_fixed] / units, [], -inf
        for kept, _ in cleaned_multipliers(self._folds.program, claim, float(weights.any())):
            multipliers = self._folds.all_multipliers(question.slope, kept)
            floor, slopes = lagrangian_plane(self._program, question, multipliers, claim.point, self._fixed, reach)
            slope = weights.copy()
            slope[is_fixed] = -slopes * self._cost_unit / units
            height = floor * self._cost_unit - slope[is_fixed] @ point[is_fixed]
            if height > best:
                cuts, best = [Cut(slope, floor * self._cost_unit)], height
            if height > enough:
                break
        return cuts


def _with_coordinates(form: ConicForm, shadow: Shadow) -> tuple[Program, Floats, Any]:
    """The program with a column for each fixed coordinate, the units of all its columns, and the places of those."""
    program, tape, matrix = form.program, shadow.tape, form.program.matrix
    lengths = np.bincount(matrix.column, minlength=matrix.width)
    parts, sides, added, columns = [matrix[:3]], [], [], []
    for node, side in zip(
        np.compress(~shadow.is_cost, shadow.nodes).tolist(), shadow.sides[~shadow.is_cost], strict=True
    ):
        if node < tape.n and (side == BELOW | ABOVE or lengths[node] >= _DENSE_COLUMN):
            columns.append(node)
            continue
        columns.append(matrix.width + len(added))
        coefficients = form.form([node], [1.0])[0]
        used = np.flatnonzero(coefficients)
        row = np.full(len(used) + 1, matrix.height + len(added))
        parts.append((row, np.append(used, columns[-1]), np.append(coefficients[used], -1.0)))
        sides.append((0.0 if side & ABOVE else -inf, 0.0 if side & BELOW else inf))
        added.append(node)
    row, column, value = map(np.concatenate, zip(*parts, strict=True))
    all_sides = np.hstack([program.sides, np.reshape(sides, (-1, 2)).T])
    box = np.hstack([program.box, form.ranges[:, added]])
    wider = Matrix(row, column, value, matrix.height + len(added), matrix.width + len(added))
    program = Program(
        wider, all_sides, box, all_sides, box, program.cones._replace(first=wider.height), program.squared
    )
    return program, np.append(form.units, tape.scales()[added]), np.array(columns, dtype=np.intp)


class _Folds:
    """The rows that limit a single column once the coordinates are fixed, and that HiGHS gets as its bound.

    A column takes one such row, and only one that cannot pass its other bound.
    """

    def __init__(self, program: Program, fixed: Any) -> None:
        matrix, (lower, upper), box = program.matrix, program.sides, program.box
        places = np.full(matrix.width, -1)
        places[fixed] = np.arange(len(fixed))
        is_link = places[matrix.column] >= 0
        is_alone = matrix.row_sums(~is_link * 1.0) == 1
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

    def bounds(self, place: Floats) -> tuple[Any, Floats, Floats]:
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
