"""Asking a solver library until what it claims can be checked, in better units and with other settings each time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from globopt._core.base.clock import Clock
from globopt._core.codes import Outcome
from globopt._core.nlp.roles import ExternalSolver
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.subproblems.answer import Answer, Backend, Claim, Question
from globopt.subproblems.conic_form import ConicForm, ExtraRow
from globopt.subproblems.dual_bound import best_bound, endless_ray, lagrangian_bound, proves_infeasible
from globopt.subproblems.program import Program

MOST_TRIES = 9
SNAPS = (1e-13, 1e-11, 1e-9)  # in units: distances from a bound or from 0 that are tried as none
FEASIBLE, NEARLY_FEASIBLE = 1e-10, 1e-8
EXACT_GAP, TOLERABLE_GAP = 1e-13, 1e-7  # shares of the size of the cost's terms
GAP_AT_ZERO = 1e-9  # of the cost's unit, where all its terms vanish
VANISHED = 1e-6  # of that unit: terms that count as such
RANGE_SLACK = 1e-7  # relative: a point so far outside a derived range calls for the ranges

MakeBackend = Callable[[Program, Clock], Backend]


class Candidate(NamedTuple):
    """A point. The lesser of two is the better."""

    flaw: int = 3  # 0 if feasible, 1 if nearly, 2 if not; 3 without a point
    cost: float = inf
    size: float = 0.0  # of the cost's terms
    x: Floats | None = None


@dataclass(slots=True)
class Findings:
    """The best that the tries at one question have shown."""

    atol: float
    rtol: float
    point: Candidate = field(default_factory=Candidate)
    bound: float = -inf
    multiplier: float = 0.0

    def allowance(self, share: float) -> float:
        return max(self.atol, self.rtol * abs(self.point.cost), share * self.point.size)

    @property
    def gap(self) -> float:
        return self.point.cost - self.bound if self.point.flaw <= 1 else inf

    @property
    def is_closed(self) -> bool:
        return self.point.flaw == 0 and self.gap <= self.allowance(EXACT_GAP)

    @property
    def is_tolerable(self) -> bool:
        return self.point.flaw <= 1 and self.gap <= self.allowance(TOLERABLE_GAP)

    def answer(self, outcome: int) -> Answer:
        return Answer(outcome, self.bound, self.multiplier, self.point.x)


class CheckedSolver:
    """Answers the questions of an ``ExternalSolver``. The units that served last are kept for the next question."""

    def __init__(self, tape: Tape, clock: Clock, make_backend: MakeBackend, with_ranges: bool) -> None:
        self.tape, self.clock, self.make_backend, self.with_ranges = tape, clock, make_backend, with_ranges
        self.form = ConicForm(tape)
        self.change_units(self.form.units)

    def change_units(self, units: Floats) -> None:
        self.units, self.program = units, self.form.program.in_units(units)
        self.backend: Backend | None = None

    def __call__(
        self, nodes: list[int], weights: list[float], atol: float, rtol: float, row: ExtraRow | None
    ) -> Answer:
        with np.errstate(all="ignore"):  # a failed solve can return anything, and the checks reject it
            return self.answer(self.form.question(nodes, weights, row), Findings(atol, rtol))

    def answer(self, question: Question, found: Findings) -> Answer:
        effort, first_units, fresh_starts = 0, self.units, self.fresh_starts(self.units)
        cost_unit = inf
        for tries in range(MOST_TRIES):
            if self.clock.is_over():
                break
            scaled, cost_unit, row_unit = self.in_units(question)
            claim, old_gap = self.ask(scaled, effort), found.gap
            if claim.outcome == Outcome.INFEASIBLE:
                if found.point.flaw and proves_infeasible(self.program, scaled, claim):
                    return Answer(Outcome.INFEASIBLE, inf)
            elif claim.outcome == Outcome.UNBOUNDED:
                if (endless := self.check_unbounded(question, scaled, claim)) is not None:
                    return endless
            elif claim.point is not None and np.isfinite(claim.point).all():
                self.take_point(question, claim.point, found)
                enough = found.point.cost - found.allowance(EXACT_GAP)
                bound, multiplier = best_bound(self.program, scaled, claim, enough / cost_unit)
                if bound * cost_unit > found.bound:
                    found.bound, found.multiplier = bound * cost_unit, multiplier * cost_unit / row_unit
            if not found.is_closed:
                self.take_bound_from_ranges(scaled, cost_unit, found)
            if found.is_closed or (tries and found.is_tolerable and (found.point.flaw == 0 or effort >= 2)):
                return found.answer(Outcome.SOLVED)
            if self.clock.is_over():
                break
            if not self.with_ranges and self.needs_ranges(claim):
                self.with_ranges, self.backend = True, None
            elif not self.improve_units(question, claim, fresh_starts, found.gap < 0.1 * old_gap or tries == 0):
                effort += 1
        if self.units is not first_units and not found.is_tolerable:
            self.change_units(first_units)
        if self.clock.is_over():
            self.take_bound_from_ranges(*self.in_units(question)[:2], found)
            return found.answer(Outcome.STOPPED)
        # Where every term of the cost vanishes at the optimum, only the units can say what a small gap is.
        solved = found.is_tolerable or found.gap <= GAP_AT_ZERO * min(cost_unit, 1.0) * (
            found.point.size < VANISHED * cost_unit
        )
        return found.answer(Outcome.SOLVED if solved else Outcome.FAILED)

    def in_units(self, question: Question) -> tuple[Question, float, float]:
        """The question for the scaled program, and the units of its cost and of its extra row."""
        slope, curvature = question.slope * self.units, question.curvature * self.units**2
        cost_unit = float(max(np.abs(slope).max(initial=0.0), curvature.max(initial=0.0))) or 1.0
        row, row_unit = question.row, 1.0
        if row is not None:
            row = row * self.units
            row_unit = float(np.abs(row).max(initial=0.0)) or 1.0
            row /= row_unit
        cost = slope / cost_unit, curvature / cost_unit, question.constant / cost_unit
        return Question(*cost, row, question.row_lower / row_unit), cost_unit, row_unit

    def ask(self, scaled: Question, effort: int) -> Claim:
        if not self.form.width:
            return Claim(Outcome.SOLVED, np.zeros(0))
        if self.backend is None:
            self.backend = self.make_backend(self.program if self.with_ranges else self.program.as_stated(), self.clock)
        backend, self.backend = self.backend, None  # one that is interrupted may still be at work
        claim = backend.solve(scaled, effort)
        if claim.outcome != Outcome.STOPPED:
            self.backend = backend
        return claim

    def take_bound_from_ranges(self, scaled: Question, cost_unit: float, found: Findings) -> None:
        multipliers, point = np.zeros(self.program.matrix.height), np.zeros(self.program.matrix.width)
        bound = lagrangian_bound(self.program, scaled._replace(row=None), multipliers, 0.0, point)[0] * cost_unit
        if bound > found.bound:
            found.bound, found.multiplier = bound, 0.0

    def take_point(self, question: Question, point: Floats, found: Findings) -> None:
        """Judge a solver's point, and then the same with what is nearly at a bound or at 0 put there."""
        n = self.tape.n
        lo, hi = self.form.program.stated_box[:, :n]
        x = np.clip(point[:n] * self.units[:n], lo, hi)
        found.point = min(found.point, self.judge(question, x), key=lambda candidate: candidate[:2])
        for share in SNAPS:
            if found.point.flaw == 0:
                break
            near = share * self.units[:n]
            snapped = np.where(x - lo < near, lo, np.where(hi - x < near, hi, x * (np.abs(x) >= near)))
            found.point = min(found.point, self.judge(question, snapped), key=lambda candidate: candidate[:2])

    def judge(self, question: Question, x: Floats) -> Candidate:
        """By the tape's own formulas: the columns of nonlinear nodes only bound them."""
        held = self.form.held
        v = np.zeros(self.form.width)
        v[: len(held)] = self.tape.values(x)[held]
        terms = (question.slope + 0.5 * question.curvature * v) * v
        terms[(question.slope == 0.0) & (question.curvature == 0.0)] = 0.0
        cost = float(terms.sum()) + question.constant
        if not isfinite(cost):
            return Candidate()
        miss = 0.0
        if question.row is not None:
            row, shortfall = question.row[: len(x)], question.row_lower - question.row[: len(x)] @ x
            miss = shortfall / (np.abs(row) @ np.abs(x) + abs(question.row_lower)) if shortfall > 0.0 else 0.0
        tolerances = enumerate((FEASIBLE, NEARLY_FEASIBLE))
        flaw = next((k for k, tolerance in tolerances if miss <= tolerance and self.tape.is_feasible(x, tolerance)), 2)
        return Candidate(flaw, cost, float(np.abs(terms).sum()) + abs(question.constant), x)

    def check_unbounded(self, question: Question, scaled: Question, claim: Claim) -> Answer | None:
        ray = None if claim.point is None else endless_ray(self.program, scaled, claim.point)
        if ray is None:
            return None
        direction, zero = (ray * self.units)[: self.tape.n], np.zeros(self.form.width)
        start = self.answer(Question(zero, zero, 0.0, question.row, question.row_lower), Findings(inf, 0.0))
        if start.outcome == Outcome.SOLVED:
            return Answer(Outcome.UNBOUNDED, -inf, 0.0, start.x, direction / np.abs(direction).max())
        return start if start.outcome == Outcome.INFEASIBLE else Answer(start.outcome, -inf)

    def needs_ranges(self, claim: Claim) -> bool:
        """Whether leaving out the derived ranges may be what went wrong."""
        if claim.outcome != Outcome.SOLVED or claim.point is None:
            return claim.outcome != Outcome.INFEASIBLE
        values, (lo, hi) = self.tape.values((claim.point * self.units)[: self.tape.n]), self.form.ranges
        slack = RANGE_SLACK * (np.abs(values) + self.tape.scales())
        return bool(((values < lo - slack) | (values > hi + slack)).any())

    def fresh_starts(self, tried: Floats) -> Iterator[Floats]:
        """Units that owe nothing to a solver's point: those of the ranges, and the user's own."""
        if tried is not self.form.units:
            yield self.form.units
        lo, hi = self.form.program.box
        yield np.minimum(self.form.units, np.maximum(np.abs(np.clip(0.0, lo, hi)), 1.0))

    def improve_units(self, question: Question, claim: Claim, fresh_starts: Iterator[Floats], progress: bool) -> bool:
        """Move to markedly different units, if the claim suggests any."""
        options = []
        if claim.point is not None and claim.outcome == Outcome.SOLVED:
            point = np.clip(claim.point * self.units, *self.form.program.box)
            options.append(self.form.program.units_near(point, question, self.units))
        for source in (options, () if progress and options else fresh_starts):
            for units in source:
                if 3.0 < np.abs(np.log(units / self.units)).max(initial=0.0) < inf:
                    self.change_units(units)
                    return True
        return False


def checked_solver(tape: Tape, clock: Clock, make_backend: MakeBackend, *, with_ranges: bool) -> ExternalSolver:
    """`with_ranges` hands the derived ranges to the library at once, and not only when they turn out to matter."""
    return ExternalSolver(tape, clock, CheckedSolver(tape, clock, make_backend, with_ranges))
