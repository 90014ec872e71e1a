"""The fixing oracle: the dual simplex with the coordinates fixed, whose dense columns so stay out of the basis."""

from __future__ import annotations

from math import inf

import numpy as np

from globopt._core.codes import ABOVE, BELOW
from globopt._typing import Floats, Indices
from globopt.subproblems.answer import Claim, Question
from globopt.subproblems.conic_form import ConicForm
from globopt.subproblems.dual_bound import cleaned_multipliers, lagrangian_plane
from globopt.subproblems.matrices import Matrix
from globopt.subproblems.oracles.folds import Folds
from globopt.subproblems.oracles.shadow import Customer, Cut, Reply, Shadow
from globopt.subproblems.oracles.warm_lp import WarmLP
from globopt.subproblems.program import Program

_DENSE_COLUMN = 10  # entries; a variable with fewer may move to the side that serves as well


class FixingOracle:
    def __init__(self, shadow: Shadow, customer: Customer) -> None:
        self._shadow, self._customer, self._form = shadow, customer, ConicForm(shadow.tape)
        self._limits = self._form.program.stated_box[:, : shadow.tape.n]
        program, self._units, self._fixed = _with_coordinates(self._form, shadow)
        self._costs = np.zeros((np.count_nonzero(shadow.is_cost), len(self._units)))
        for row, node in zip(self._costs, np.compress(shadow.is_cost, shadow.nodes).tolist(), strict=True):
            row[: self._form.width] = self._form.form([node], [1.0])[0] * self._form.units
        self._program = program.in_units(self._units)
        self._folds = Folds(self._program, self._fixed)
        self._lp = WarmLP(self._folds.program, customer.clock)
        self._weights = np.zeros(0)

    def ask(self, point: Floats, weights: Floats, tolerance: float) -> Reply:
        place = np.clip(point[~self._shadow.is_cost] / self._units[self._fixed], *self._program.box[:, self._fixed])
        if not np.array_equal(self._weights, weights):
            self._pose(weights)
        question = self._question
        self._lp.move(place, *self._folds.bounds(place))
        claim = self._lp.solve(tolerance / self._cost_unit)
        if claim.multipliers is None:
            return Reply([], [])
        if claim.point is None:
            costless = question._replace(slope=0.0 * question.slope, curvature=0.0 * question.slope)
            claim = claim._replace(point=np.clip(0.0, *self._program.box))
            return Reply(self._cut(costless, 0.0 * weights, claim, point, 0.0), [])
        cost = float((question.slope + 0.5 * question.curvature * claim.point) @ claim.point) * self._cost_unit
        cuts, x = self._cut(question, weights, claim, point, cost - 2 * tolerance), self._variables(claim.point)
        if not self._customer.wants(self._shadow.of(x)):
            return Reply(cuts, [])
        if not self._shadow.tape.is_feasible(x, self._customer.tolerance):
            # At a kink, several bases are feasible within the solver's tolerance, and only some beyond it.
            exact = self._lp.solve(inf, is_strict=True).point
            x = x if exact is None else self._variables(exact)
        return Reply(cuts, [x])

    def _variables(self, point: Floats) -> Floats:
        x: Floats = np.clip(point[: self._shadow.tape.n] * self._units[: self._shadow.tape.n], *self._limits)
        return x

    def _pose(self, weights: Floats) -> None:
        slope, squared = weights[self._shadow.is_cost] @ self._costs, self._program.squared
        curvature = np.zeros(len(slope))
        curvature[squared], slope[squared] = 2 * slope[squared] * self._units[squared], 0.0
        self._weights, self._cost_unit = weights, float((np.abs(slope) + curvature).max(initial=0.0)) or 1.0
        self._question = Question(slope / self._cost_unit, curvature / self._cost_unit, 0.0, None, -inf)
        self._lp.pose(self._question)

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
            height = floor * self._cost_unit - float(slope[is_fixed] @ point[is_fixed])
            if height > best:
                cuts, best = [Cut(slope, floor * self._cost_unit)], height
            if height > enough:
                break
        return cuts


def _with_coordinates(form: ConicForm, shadow: Shadow) -> tuple[Program, Floats, Indices]:
    """The program with a column for each fixed coordinate, the units of all its columns, and the places of those."""
    program, tape, matrix = form.program, shadow.tape, form.program.matrix
    lengths = np.bincount(matrix.column, minlength=matrix.width)
    parts, sides, added, columns = [matrix[:3]], [], list[int](), []
    for place in np.flatnonzero(~shadow.is_cost):
        node, side = shadow.nodes[place], shadow.sides[place]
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
