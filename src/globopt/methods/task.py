"""What every method is given, and what it hands back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from globopt._core.codes import Outcome, Stop
from globopt._core.ledger import Ledger
from globopt._core.nlp.roles import ConvexSolver
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.options import Options
from globopt.result import Status
from globopt.structure.refusal import Describe, Refusal


class Verdict(NamedTuple):
    """How a search ended. The point and the bound are in the ledger."""

    stop: int  # a Stop
    status: Status | None = None  # for the endings that no Stop names: unbounded, unattained and undefined
    message: str = ""
    ray: Floats | None = None
    start: Floats | None = None  # of the ray; or the point where the formula is undefined
    limit: float | None = None  # the infimum, if unattained


class Plan(NamedTuple):
    """How a method would solve a task. `run` may still find that it cannot, or hand over to another plan."""

    method: str
    kind: str  # of problem
    rank: int
    reason: str
    run: Callable[[], Verdict | Refusal | Plan]


@dataclass(slots=True)
class Journal:
    """What has been done to a problem so far."""

    first: str = ""  # the method that was named, or else the first that ran
    method: str = ""  # the one at work
    reason: str = ""  # why it took over
    has_domains: bool = False  # they are proved: no pole is left to report, in this frame or a later one
    is_aside: bool = False  # the task is a step in the proof for another
    credit: str = ""  # for the message, if another solver's bound was taken on trust
    remedies: list[str] = field(default_factory=list)
    rules: list[str] = field(default_factory=list)  # that have rewritten it since its normal form
    steps: set[str] = field(default_factory=set)  # those of this attempt that the next method need not repeat

    def begin(self, plan: Plan) -> None:
        self.first, self.method, self.reason = self.first or plan.method, plan.method, plan.reason


class Task(NamedTuple):
    """A minimisation. The method offers points and bounds to the ledger, and counts its steps in ``ledger.nit``.

    The tape is analysed, has the ledger's variables, and has the same objective value at every feasible point. It
    belongs to one attempt, whose methods may narrow its ranges to the points that can beat the incumbent.
    """

    tape: Tape
    ledger: Ledger
    options: Options
    describe: Describe
    journal: Journal

    @property
    def is_auto(self) -> bool:
        """Whether other methods are tried before this one and after it."""
        return self.options.method == "auto"

    def on(self, tape: Tape) -> Task:
        return Task(tape, *self[1:])

    def steps_left(self) -> int:
        return max(self.ledger.max_iter - self.ledger.nit, 0)

    def aside(self, tape: Tape, rtol: float, atol: float, most_steps: int | None = None) -> Task:
        """Another problem within the same limits, for ``auto``. No bound in it is taken on trust."""
        ledger = Ledger(tape, self.ledger.clock, rtol, atol, self.ledger.tolerance)
        if most_steps is not None:
            ledger.max_iter = most_steps
        options = replace(self.options, method="auto", published=False)
        return Task(tape, ledger, options, self.describe, Journal(is_aside=True))

    def offer(self, solver: ConvexSolver) -> None:
        point = solver.point
        if point is not None:
            self.ledger.submit(point)

    def exhausted(self) -> Verdict:
        """The verdict when no point is left that beats the incumbent, or none at all."""
        return Verdict(self.ledger.certify(math.inf))

    def without_start(self, outcome: int) -> Verdict:
        """The verdict when a convex problem over the feasible set has given no point to start from."""
        if outcome == Outcome.INFEASIBLE:
            return self.exhausted()
        return Verdict(self.ledger.certify(-math.inf) or Stop.STUCK)


Solve = Callable[[Task], Verdict]  # minimises any task globally


class Method(NamedTuple):
    """A way to solve. `plan` may offer points and narrow ranges, but leaves the search to the plan's `run`."""

    name: str
    plan: Callable[[Task], Plan | Refusal]
    published: bool = False
    takes_integers: bool = False
