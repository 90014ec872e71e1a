"""Small dense quadratic programs, by DAQP."""

from __future__ import annotations

import numpy as np

from globopt._core.base.clock import Clock
from globopt._core.codes import Outcome
from globopt._core.nlp.roles import ExternalSolver
from globopt._core.tape.tape import Tape
from globopt.subproblems.answer import Claim, Question
from globopt.subproblems.checked import checked_solver
from globopt.subproblems.clarabel import Clarabel
from globopt.subproblems.conic_form import cost_squares, needed_nodes
from globopt.subproblems.program import Program

EQUALITY = 5  # DAQP's code for such a row
ENDLESS = 1e30  # and its infinity
LONGEST_RUN = 0.15  # seconds; DAQP has no callback, so a longer job goes to a solver that Ctrl-C can reach


def is_quadratic_program(tape: Tape) -> bool:
    """Whether the constraints are affine, and every nonlinear node that a cost needs is the square of an affine one."""
    if tape.nonlinear_constraints():
        return False
    needed = needed_nodes(tape)
    return cost_squares(tape, needed) == needed and not any(map(tape.nonconvex_sides, needed))


class Daqp:
    """DAQP works on the variables alone: the squared columns are substituted out. It gives no rays, so Clarabel
    stands in wherever it finds no optimum."""

    def __init__(self, program: Program, clock: Clock) -> None:
        import daqp

        self.library, self.program, self.clock = daqp, program, clock
        self.stand_in: Clarabel | None = None
        dense, count = program.matrix.dense(), len(program.squared)
        self.n = n = program.matrix.width - count
        self.pivots = dense[:count, n:].diagonal()
        self.forms, self.offsets = -dense[:count, :n] / self.pivots[:, None], program.sides[0, :count] / self.pivots
        sides = np.concatenate((program.box[:, n:] - self.offsets, program.sides[:, count:]), axis=1)
        self.kept = np.isfinite(sides).any(axis=0)
        self.rows = np.concatenate((self.forms, dense[count:, :n]))[self.kept]
        self.sides = np.concatenate((program.box[:, :n], sides[:, self.kept]), axis=1).clip(-ENDLESS, ENDLESS)
        self.curvature, self.hessian, self.pull = np.zeros(count), np.zeros((n, n)), np.zeros(n)

    def solve(self, question: Question, effort: int) -> Claim:
        claim = self.optimum(question) if effort == 0 else None
        if claim is not None:
            return claim
        self.stand_in = self.stand_in or Clarabel(self.program, self.clock)
        return self.stand_in.solve(question, max(effort - 1, 0))

    def optimum(self, question: Question) -> Claim | None:
        n, count = self.n, len(self.offsets)
        if (question.curvature[n:] != self.curvature).any():
            self.curvature = question.curvature[n:]
            weighted = self.forms.T * self.curvature
            self.hessian, self.pull = weighted @ self.forms, weighted @ self.offsets
        rows, sides = self.rows, self.sides
        if question.row is not None:
            rows = np.concatenate((rows, question.row[None, :n]))
            sides = np.concatenate((sides, [[question.row_lower], [ENDLESS]]), axis=1)
        lower, upper = np.array(sides, order="C")
        x, _, flag, info = self.library.solve(
            *(self.hessian, question.slope[:n] + self.pull, np.ascontiguousarray(rows), upper, lower),
            np.where(lower == upper, EQUALITY, 0).astype(np.intc),
            primal_tol=1e-12,
            eta_prox=1e-12,
            time_limit=max(min(LONGEST_RUN, self.clock.remaining()), 1e-6),
        )
        if flag != 1:
            return None
        duals, arguments = -info["lam"][n:], self.forms @ x + self.offsets
        multipliers = np.zeros(self.program.matrix.height)
        multipliers[self.kept] = duals[: len(self.rows)]
        # With these on the defining rows, the Lagrangian bounds each square by its tangent at x.
        multipliers[:count] = (self.curvature * arguments - multipliers[:count]) / self.pivots
        return Claim(Outcome.SOLVED, np.append(x, arguments), multipliers, 0.0 if question.row is None else duals[-1])


def daqp_solver(tape: Tape, clock: Clock) -> ExternalSolver:
    """A solver for a tape that passes `is_quadratic_program`. Its matrices are dense."""
    return checked_solver(tape, clock, Daqp, with_ranges=False)
