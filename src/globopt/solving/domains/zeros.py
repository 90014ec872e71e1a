"""Finding a feasible point where a node is zero, or proving that there is none."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.codes import CONCAVE, Op, Stop
from globopt._core.ledger import Ledger
from globopt._core.tape.analysis import analyse, classify
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.task import Solve, Task, Verdict
from globopt.structure.draft import Draft
from globopt.structure.restoration import restore, rounding_errors, vanishing_parts
from globopt.structure.signs import never_zero
from globopt.tolerances import FAR, NEAR_POLE

_MOST_STEPS = 3000
_ERRORS = 8  # times the node's own rounding error: that of a bound on it
_SIGN_RTOL = 0.5  # close enough to tell the sign of a minimum
_FIRST_GAP = 1e-9  # in scales
_GAP_STEP = 1e-6  # of the least value so far: the next gap
_UNPROVED = 1e-3  # of NEAR_POLE: a smaller bound does not keep points away from the pole
_LEAST_GAP = 1e-12  # in scales, for the search of an inner point or of a side


def base_of(tape: Tape, node: int) -> int:
    """The node without the multiples and positive powers around it, which has the same zeros."""
    while len(tape.arguments(node)) == 1:
        kind, parameter = tape.kind(node), tape.parameter(node)
        if not ((kind == Op.LINEAR and parameter == 0) or (kind == Op.POWER and parameter > 0)):
            break
        node = tape.arguments(node)[0]
    return node


def step_off_zero(tape: Tape, node: int) -> None:
    """For a node whose zero is left out: if it moves in steps and its range ends there, take the next."""
    (lo, hi), half = tape.range(node), 0.5 * tape.step(node)
    if half and (lo == 0 or hi == 0):
        tape.narrow(node, *((half, math.inf) if lo == 0 else (-math.inf, -half)))


class ZeroHunt:
    """The search for a zero of one node, over the constraints that do not divide by it.

    A verdict from any of its steps ends the whole solve.
    """

    def __init__(self, task: Task, node: int, solve: Solve) -> None:
        self.task, self.node, self.solve = task, node, solve
        tape, base = task.tape, base_of(task.tape, node)
        self.unit = min(float(tape.scales()[node]), 1.0)  # a wide range says nothing about how small a value may be
        poles = {
            j for j in range(tape.n, tape.size) if tape.has_pole(j) and base_of(tape, tape.arguments(j)[-1]) == base
        }
        self.dropped = [j for j in tape.nonlinear_constraints() if not poles.isdisjoint(tape.below((j,)))]
        self.ratios = [j for j in poles if tape.kind(j) == Op.RATIO and tape.arguments(j)[1] == node and self.dropped]

    def find_zero(self) -> Floats | Verdict | None:
        """None if there is no zero, or if double precision cannot tell."""
        tape = self.task.tape
        lo, hi = tape.range(self.node)
        # Start with the side that is likelier, or else cheaper, to prove.
        first = 1.0 if lo >= 0 else -1.0 if hi <= 0 or (tape.curvature(self.node) == CONCAVE and hi < -lo) else 1.0
        points = []
        for sign in (first, -first):
            x = self.approach(sign)
            if not isinstance(x, np.ndarray) or self.is_zero(x):
                return x
            points.append(x)
        zero = self.exact_zero(self.bisect(*points))
        return self.approach(0.0) if zero is None else zero

    def without_poles(self, keep: tuple[int, ...] = ()) -> Draft:
        draft = Draft(self.task.tape, keep)
        for node in self.dropped:
            draft.graph.constrain(node, -math.inf, math.inf)
        return draft

    def problem(self, sign: float, floor: float = 0.0) -> Tape:
        """Minimise ``max(sign * node, floor)``, or with sign 0 the absolute value."""
        tape, draft = self.task.tape, self.without_poles()
        graph, value, (lo, hi) = draft.graph, tape.rows((self.node,)), tape.range(self.node)
        for ratio in self.ratios if lo >= 0 or hi <= 0 else ():  # a bounded ratio ties its numerator down
            for side, end in zip((1.0, -1.0), tape.range(ratio), strict=True):
                if math.isfinite(end):
                    slack = tape.rows(tape.arguments(ratio)[:1]) - value.scale(end)
                    graph.require(slack.scale(side if lo >= 0 else -side), 0.0, math.inf)
        if sign == 0:
            draft.commit(graph.apply(Op.ABS, value))
        elif (lo if sign > 0 else -hi) >= floor:
            draft.commit(value.scale(sign))
        else:
            draft.commit(graph.maximum([value.scale(sign), Rows.constant(floor)]))
        classify(draft.tape)
        return draft.tape

    def minimise(
        self, tape: Tape, atol: float, start: Floats | None = None, most_steps: int | None = None
    ) -> Ledger | Verdict:
        """Solve a problem over the same feasible set, closely enough to tell the sign of its minimum."""
        task = self.task
        if not analyse(tape):
            return task.exhausted()
        side = task.aside(tape, _SIGN_RTOL, atol, most_steps)
        ledger = side.ledger
        if start is not None:
            ledger.submit(start)
        stop = self.solve(side).stop
        if ledger.x is not None:
            task.ledger.submit(ledger.x)
        if ledger.bound == math.inf:
            return task.exhausted()
        return Verdict(stop) if stop in (Stop.TIME, Stop.MEMORY) else ledger

    def approach(self, sign: float) -> Floats | Verdict | None:
        """A point where ``sign * node`` is 0 or less. Without one, narrow its range if that can be proved."""
        task = self.task
        atol, x = _FIRST_GAP * float(task.tape.scales()[self.node]), None
        for _ in range(4):  # the range may be far wider than the node's least value
            ledger = self.minimise(self.problem(sign), atol, x)
            if isinstance(ledger, Verdict):
                return ledger
            previous, x = x, ledger.x
            if x is not None and (self.is_zero(x) or (sign and sign * self.value(x) < 0)):
                return x
            is_apart = ledger.bound > 0
            if x is not None and (not is_apart or ledger.fun <= atol) and (zero := self.exact_zero(x)) is not None:
                return zero
            if is_apart:
                if sign:
                    task.tape.narrow(self.node, *sorted((sign * ledger.bound, sign * math.inf)))
                return None
            if x is None:
                return Verdict(Stop.STUCK)
            if previous is not None and np.array_equal(previous, x):
                break
            atol = _GAP_STEP * ledger.fun
        return None

    def prove_side(self) -> Verdict | None:
        """Narrow the range to one side of zero, if the node reaches the other only by round-off."""
        tape, scale = self.task.tape, float(self.task.tape.scales()[self.node])
        for sign in (1.0, -1.0):
            if not tape.range(self.node)[0] < 0 < tape.range(self.node)[1]:
                break
            ledger = self.minimise(self.problem(sign, -scale), _LEAST_GAP * scale, most_steps=_MOST_STEPS)
            if isinstance(ledger, Ledger) and (x := ledger.x) is not None and ledger.bound < 0 <= ledger.fun:
                ledger = self.minimise(self.problem(sign, -scale), self._error_at(x), x, _MOST_STEPS)  # a shallow dip
            if isinstance(ledger, Verdict):
                return ledger
            if ledger.x is not None and self._is_round_off(ledger, ledger.x):
                tape.narrow(self.node, *sorted((0.0, sign * math.inf)))
        return None

    def _is_round_off(self, search: Ledger, x: Floats) -> bool:
        """Whether a search for the node's least value has left no more than the rounding errors around its point."""
        tape = self.task.tape
        if search.fun < -self._error_at(x) and search.tape.is_feasible(x, 0.0):
            return False
        lo, hi = (ends[: tape.n] for ends in tape.all_ranges())
        reach = np.minimum(np.nan_to_num(np.maximum(-lo, hi), posinf=0.0), FAR * np.maximum(np.abs(x), 1.0))
        error = _ERRORS * self._error_at(np.maximum(np.abs(x), reach))
        return search.bound >= -error and search.fun <= FAR * error

    def _error_at(self, x: Floats) -> float:
        """The node's rounding error. It is capped, since it has no end beside a logarithm's zero."""
        tape = self.task.tape
        return float(np.fmin(rounding_errors(tape, x)[self.node], NEAR_POLE * tape.scales()[self.node]))

    def inner_point(self, sign: float) -> Ledger | Verdict:
        """The search for a feasible point where ``sign * node`` is well above zero. It minimises minus that."""
        tape, draft = self.task.tape, Draft(self.task.tape)
        scale = max(float(tape.scales()[self.node]), abs(tape.terms(self.node)[2]))
        draft.commit(draft.graph.maximum([tape.rows((self.node,)).scale(-sign), Rows.constant(-scale)]))
        return self.minimise(draft.tape, _LEAST_GAP * scale, most_steps=_MOST_STEPS)

    def value(self, x: Floats) -> float:
        return float(self.task.tape.values(x)[self.node])

    def is_zero(self, x: Floats) -> bool:
        """Whether the rounding errors at x cover the node's value."""
        tape = self.task.tape
        values, errors = tape.values(x), np.nan_to_num(rounding_errors(tape, x), posinf=0.0)
        parts = vanishing_parts(tape, self.node, x)
        return not any(never_zero(tape, part) for part in parts) and bool(
            (np.abs(values[parts]) <= errors[parts]).all()
        )

    def exact_zero(self, x: Floats) -> Floats | None:
        """A zero near x, within round-off of the feasible set."""
        tape = self.task.tape
        draft = self.without_poles(tuple(vanishing_parts(tape, self.node, x)))
        draft.commit(Rows.constant(0.0))
        zero = restore(draft.tape, x, tape.scales(), draft.marks)
        return zero if zero is not None and self.is_zero(zero) else None

    def bisect(self, a: Floats, b: Floats) -> Floats:
        negative = self.value(a) < 0
        for _ in range(100):
            middle = 0.5 * (a + b)
            value = self.value(middle)
            if value == 0:
                break
            a, b = (middle, b) if (value < 0) == negative else (a, middle)
        return middle

    def approached_zero(self, zero: Floats) -> Floats | Verdict | None:
        """Where constraints divide by the node, a zero counts only if points that meet them come close to it."""
        if not self.dropped:
            return zero
        tape, draft = self.task.tape, Draft(self.task.tape)
        near = NEAR_POLE * self.unit
        draft.commit(draft.graph.apply(Op.ABS, tape.rows((self.node,))))
        ledger = self.minimise(draft.tape, near, most_steps=_MOST_STEPS)
        if isinstance(ledger, Verdict):
            return ledger
        if (x := ledger.x) is None or ledger.fun > 2 * near or ledger.bound > _UNPROVED * near:
            return None
        exact = self.exact_zero(x)
        return zero if exact is None else exact
