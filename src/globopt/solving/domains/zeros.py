"""Finding a feasible point where a node is zero, or proving that there is none."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from globopt._core.codes import CONCAVE, Op, Stop
from globopt._core.ledger import Ledger
from globopt._core.tape.analysis import analyse, classify
from globopt._core.tape.ops import NONLINEAR
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.task import Journal, Task, Verdict
from globopt.structure.draft import Draft
from globopt.tolerances import NEAR_POLE, UNPROVED_DENOMINATOR, ZERO_DENOMINATOR, ZERO_FLOOR

_MOST_STEPS = 3000
_CROSSING_MISS = 1e-9  # of the point where a segment between two feasible ones crosses zero
_FIRST_GAP = 1e-9  # in scales
_GAP_STEP = 1e-6  # of the least value so far: the next gap
_UNPROVED = 1e-3  # of NEAR_POLE: a smaller bound does not keep points away from the pole


class ZeroHunt:
    """The search for a zero of one node, over the constraints that do not divide by it."""

    def __init__(self, task: Task, node: int, solve: Callable[[Task], Verdict]) -> None:
        self.task, self.node, self.solve = task, node, solve
        tape = task.tape
        self.unit = min(float(tape.scales()[node]), 1.0)  # a wide range says nothing about how small a value may be
        poles = {j for j in range(tape.n, tape.size) if tape.has_pole(j) and tape.arguments(j)[-1] == node}
        self.dropped = [j for j in tape.nonlinear_constraints() if not poles.isdisjoint(tape.below((j,)))]
        self.ratios = [j for j in poles if tape.kind(j) == Op.RATIO] if self.dropped else []

    def find_zero(self) -> Floats | Verdict | None:
        """A zero, or None if there is none. Here and below, a verdict ends the whole solve."""
        tape = self.task.tape
        lo, hi = tape.range(self.node)
        # Start with the side that is likelier, or else cheaper, to prove.
        first = 1.0 if lo >= 0 else -1.0 if hi <= 0 or (tape.curvature(self.node) == CONCAVE and hi < -lo) else 1.0
        points = []
        for sign in (first, -first):
            x = self.approach(sign)
            if not isinstance(x, np.ndarray):
                return x
            if self.is_zero(x) or sign * self.value(x) > 0:  # the last: as near 0 as can be told
                return self.if_feasible(x)
            points.append(x)
        x = self.bisect(*points)
        is_small = abs(self.value(x)) <= UNPROVED_DENOMINATOR * min(
            abs(self.value(point)) for point in points
        ) or self.is_zero(x)
        zero = x if is_small and self.problem(0.0).is_feasible(x, _CROSSING_MISS) else self.approach(0.0)
        return self.if_feasible(zero) if isinstance(zero, np.ndarray) else zero

    def problem(self, sign: float) -> Tape:
        """Minimise ``max(sign * node, 0)``, or with sign 0 the absolute value."""
        tape, draft = self.task.tape, Draft(self.task.tape)
        graph, value, (lo, hi) = draft.graph, tape.rows((self.node,)), tape.range(self.node)
        for node in self.dropped:
            graph.constrain(node, -math.inf, math.inf)
        for ratio in self.ratios if lo >= 0 or hi <= 0 else ():  # a bounded ratio ties its numerator down
            for side, end in zip((1.0, -1.0), tape.range(ratio), strict=True):
                if math.isfinite(end):
                    slack = tape.rows(tape.arguments(ratio)[:1]) - value.scale(end)
                    graph.require(slack.scale(side if lo >= 0 else -side), 0.0, math.inf)
        if sign == 0:
            draft.commit(graph.apply(Op.ABS, value))
        elif (lo if sign > 0 else -hi) >= 0:
            draft.commit(value.scale(sign))
        else:
            draft.commit(graph.maximum([value.scale(sign), Rows.constant(0.0)]))
        classify(draft.tape)
        return draft.tape

    def minimise(self, tape: Tape, atol: float, start: Floats | None = None, most_steps: int = 0) -> Ledger | Verdict:
        """Solve a problem over the same feasible set, closely enough to tell the sign of its minimum."""
        task, outer = self.task, self.task.ledger
        if not analyse(tape):
            return task.exhausted()
        ledger = Ledger(tape, outer.clock, 0.5, atol, outer.tolerance)
        ledger.memory_limit = outer.memory_limit
        ledger.max_iter = most_steps or ledger.max_iter
        if start is not None:
            ledger.submit(start)
        options = replace(task.options, method="auto", published=False)
        stop = self.solve(Task(tape, ledger, options, task.describe, Journal())).stop
        if ledger.x is not None:
            outer.submit(ledger.x)
        if ledger.bound == math.inf:
            return task.exhausted()
        if stop in (Stop.TIME, Stop.MEMORY):
            return Verdict(stop)
        return ledger

    def approach(self, sign: float) -> Floats | Verdict | None:
        """A point where ``sign * node`` is 0 or less. If there is none, narrow its range and return None."""
        task = self.task
        atol, x = _FIRST_GAP * float(task.tape.scales()[self.node]), None
        for _ in range(4):  # the range may be far wider than the node's least value
            ledger = self.minimise(self.problem(sign), atol, x)
            if isinstance(ledger, Verdict):
                return ledger
            previous, x = x, ledger.x
            if x is not None and (self.is_zero(x) or (sign and sign * self.value(x) < 0)):
                return x
            if ledger.bound > 0:
                if sign:
                    task.tape.narrow(self.node, *sorted((sign * ledger.bound, sign * math.inf)))
                return None
            if x is None:
                return Verdict(Stop.STUCK)
            if previous is not None and np.array_equal(previous, x):
                break
            atol = _GAP_STEP * ledger.fun
        assert x is not None
        # No bound above zero can be proved. A value that is negligible beside the node's constant is taken for zero.
        return (
            x
            if abs(self.value(x)) <= UNPROVED_DENOMINATOR * min(self.unit, abs(task.tape.terms(self.node)[2]) or 1.0)
            else None
        )

    def value(self, x: Floats) -> float:
        return float(self.task.tape.values(x)[self.node])

    def is_zero(self, x: Floats) -> bool:
        """Whether the node could be 0 at x if every sum below it erred by ZERO_DENOMINATOR of its terms."""
        tape, values = self.task.tape, self.task.tape.values(x)
        errors: dict[int, float] = {}
        for node in tape.below((self.node,)):
            kind, arguments = tape.kind(node), tape.arguments(node)
            if kind not in NONLINEAR:
                terms, weights, offset = tape.terms(node)
                parts = [
                    ZERO_DENOMINATOR * abs(values[term]) + errors.get(term, 0.0) * (term >= tape.n) for term in terms
                ]
                errors[node] = ZERO_DENOMINATOR * abs(offset) + float(np.abs(weights) @ parts)
            elif kind == Op.POWER and tape.parameter(node) > 0:
                errors[node] = (abs(values[arguments[0]]) + errors[arguments[0]]) ** tape.parameter(node) - abs(
                    values[node]
                )
            elif kind == Op.PRODUCT:
                errors[node] = math.prod(abs(values[u]) + errors[u] for u in arguments) - abs(values[node])
            elif kind == Op.LOG:
                errors[node] = errors[arguments[0]] / max(values[arguments[0]], 0.5)
            else:
                errors[node] = max(errors[u] for u in arguments) if kind in (Op.ABS, Op.MAX, Op.NORM) else 0.0
        return bool(abs(values[self.node]) <= max(errors[self.node], ZERO_FLOOR * self.unit))

    def bisect(self, a: Floats, b: Floats) -> Floats:
        negative = self.value(a) < 0
        for _ in range(100):
            middle = 0.5 * (a + b)
            value = self.value(middle)
            if value == 0:
                break
            a, b = (middle, b) if (value < 0) == negative else (a, middle)
        return middle

    def if_feasible(self, x: Floats) -> Floats | Verdict | None:
        """Where constraints divide by the node, a zero is a witness only if points that meet them come close to one."""
        if not self.dropped:
            return x
        tape, draft = self.task.tape, Draft(self.task.tape)
        near = NEAR_POLE * self.unit
        draft.commit(draft.graph.apply(Op.ABS, tape.rows((self.node,))))
        ledger = self.minimise(draft.tape, near, most_steps=_MOST_STEPS)
        if isinstance(ledger, Verdict):
            return ledger
        return x if ledger.fun <= 2 * near and ledger.bound <= _UNPROVED * near else None
