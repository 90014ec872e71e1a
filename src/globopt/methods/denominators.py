"""Proving the sign of each denominator that the user typed, or finding a feasible point where it is zero."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from globopt._core.codes import CONCAVE, Op, Outcome, Stop
from globopt._core.ledger import Ledger
from globopt._core.ranges import tighten
from globopt._core.relaxation import Relaxation
from globopt._core.rows import Rows
from globopt._core.shape import analyse, classify
from globopt._core.squeeze import squeeze_ranges
from globopt._core.tape import Tape
from globopt.methods.task import Task, Verdict
from globopt.modeling.algebra import Floats
from globopt.structure.rewriting import Draft
from globopt.subproblems.choice import suits_dense_simplex

_ZERO = 1e-11  # beside the size of a denominator's terms


class Zero(NamedTuple):
    """A feasible point where a denominator vanishes."""

    index: int
    x: Floats


class _Ended(Exception):
    """A subproblem has ended the whole solve, with this Stop."""


def settle_signs(task: Task, nodes: list[int], solve: Callable[[Task], Verdict]) -> Zero | Verdict | None:
    """Narrow the ranges of ``task.tape`` so that each denominator has a sign, where it has one on the feasible set.

    ``solve`` minimises any task globally. Returns a zero if there is one, or a verdict that ends the solve.
    """
    tape = task.tape
    doubtful = [node for node in nodes if _may_vanish(tape, node)]
    if not doubtful:
        return None
    straight = [node for node in doubtful if tape.is_affine(node)]
    if straight and suits_dense_simplex(tape):
        if squeeze_ranges(Relaxation(tape, task.ledger.clock), None, straight) == Outcome.INFEASIBLE:
            return Verdict(task.ledger.certify(math.inf))
    try:
        for node in sorted(doubtful):  # inner ones first
            if _may_vanish(tape, node, margin=_ZERO) and _can_be_zero(tape, node):
                x = _Hunt(task, node, solve).find_zero()
                if x is not None:
                    return Zero(nodes.index(node), x)
    except _Ended as ended:
        return Verdict(ended.args[0])
    return None if analyse(tape) else Verdict(task.ledger.certify(math.inf))


def _may_vanish(tape: Tape, node: int, margin: float = 0.0) -> bool:
    lo, hi = tape.range(node)
    slack = margin * abs(tape.terms(node)[2])
    return lo <= slack and hi >= -slack and not _never_zero(tape, node)


def _never_zero(tape: Tape, node: int) -> bool:
    """Whether the node's form keeps it from zero, though it may come arbitrarily close."""
    pending = [node]
    while pending:
        node = pending.pop()
        kind, (lo, hi) = tape.kind(node), tape.range(node)
        if lo > 0 or hi < 0 or kind == Op.EXP or (kind == Op.POWER and tape.parameter(node) < 0):
            continue
        if kind in (Op.POWER, Op.ABS, Op.PRODUCT, Op.RATIO):
            pending += tape.arguments(node)[: 1 if kind == Op.RATIO else 2]
            continue
        if kind != Op.LINEAR or tape.is_affine(node):
            return False
        terms, weights, offset = tape.terms(node)
        ends = [offset, *(w * end for t, w in zip(terms, weights, strict=True) for end in tape.range(t))]
        strict = [t for t in terms if tape.kind(t) == Op.EXP or (tape.kind(t) == Op.POWER and tape.parameter(t) < 0)]
        if min(ends) < 0 < max(ends) or not (strict or len(terms) == 1):
            return False
        pending += [] if strict else terms
    return True


def _can_be_zero(tape: Tape, node: int) -> bool:
    """False if propagation alone rules it out, as it does for a variance under a budget."""
    if tape.is_affine(node):
        return True
    draft = Draft(tape, [node])
    draft.commit(Rows.constant(0.0))
    draft.tape.narrow(draft.marks[0], 0.0, 0.0)
    return tighten(draft.tape, 30)


class _Hunt:
    """The search for a zero of one denominator, over the constraints that do not divide by it."""

    def __init__(self, task: Task, node: int, solve: Callable[[Task], Verdict]) -> None:
        self.task, self.node, self.solve = task, node, solve
        tape = task.tape
        poles = {
            j
            for j in (*tape.nodes(Op.RATIO), *tape.nodes(Op.POWER))
            if tape.arguments(j)[-1] == node and (tape.kind(j) == Op.RATIO or tape.parameter(j) < 0)
        }
        self.dropped = [j for j in tape.nonlinear_constraints() if not poles.isdisjoint(tape.below((j,)))]
        self.ratios = [j for j in poles if tape.kind(j) == Op.RATIO] if self.dropped else []

    def find_zero(self) -> Floats | None:
        tape = self.task.tape
        lo, hi = tape.range(self.node)
        # Start with the side that is likelier, or else cheaper, to prove.
        first = 1.0 if lo >= 0 else -1.0 if hi <= 0 or (tape.curvature(self.node) == CONCAVE and hi < -lo) else 1.0
        points = []
        for sign in (first, -first):
            x = self.approach(sign)
            if x is None or self.is_zero(x):
                return self.if_feasible(x)
            points.append(x)
        x = self.bisect(*points)
        return self.if_feasible(x if self.problem(0.0).is_feasible(x, 1e-9) else self.approach(0.0))

    def problem(self, sign: float) -> Tape:
        """Minimise ``max(sign * denominator, 0)``, or with sign 0 the absolute value."""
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

    def approach(self, sign: float) -> Floats | None:
        """A point where ``sign * denominator`` is 0 or less. If there is none, narrow its range and return None."""
        task, outer = self.task, self.task.ledger
        atol, x = 1e-9 * float(task.tape.scales()[self.node]), None
        for _ in range(4):  # the range may be far wider than the denominator's least value
            tape = self.problem(sign)
            if not analyse(tape):
                raise _Ended(outer.certify(math.inf))
            ledger = Ledger(tape, outer.clock, 0.5, atol, outer.tolerance)
            ledger.memory_limit = outer.memory_limit
            if x is not None:
                ledger.submit(x)
            options = replace(task.options, method="auto", published=False)
            stop = self.solve(Task(tape, ledger, options, task.describe)).stop
            previous, x = x, ledger.x
            if x is not None:
                outer.submit(x)
            if stop in (Stop.TIME, Stop.MEMORY) or (x is None and stop == Stop.CLOSED):
                raise _Ended(outer.certify(ledger.bound) if x is None and stop == Stop.CLOSED else stop)
            if x is not None and (self.is_zero(x) or (sign and sign * self.value(x) < 0)):
                return x
            if ledger.bound > 0:
                if sign:
                    task.tape.narrow(self.node, *sorted((sign * ledger.bound, sign * math.inf)))
                return None
            if x is None:
                raise _Ended(Stop.STUCK)
            if previous is not None and np.array_equal(previous, x):
                break
            atol = 1e-6 * ledger.fun
        assert x is not None
        return x if abs(self.value(x)) <= 1e-9 * float(task.tape.scales()[self.node]) else None

    def value(self, x: Floats) -> float:
        return float(self.task.tape.values(x)[self.node])

    def is_zero(self, x: Floats) -> bool:
        tape, values = self.task.tape, self.task.tape.values(x)
        terms, weights, offset = tape.terms(self.node)
        size = abs(offset) + float(np.abs(values[terms] * weights).sum())
        return bool(abs(values[self.node]) <= max(_ZERO * size, 1e-30 * tape.scales()[self.node]))

    def bisect(self, a: Floats, b: Floats) -> Floats:
        negative = self.value(a) < 0
        for _ in range(100):
            middle = 0.5 * (a + b)
            value = self.value(middle)
            if value == 0:
                break
            a, b = (middle, b) if (value < 0) == negative else (a, middle)
        return middle

    def if_feasible(self, x: Floats | None) -> Floats | None:
        """A point is no witness if dividing by its zero sends a constraint the wrong way."""
        if x is None or not self.dropped:
            return x
        tape, values = self.task.tape, self.task.tape.values(x)
        missed = any(values[j] < tape.limits(j)[0] or values[j] > tape.limits(j)[1] for j in self.dropped)
        return None if missed and not tape.range(self.node)[0] < 0 < tape.range(self.node)[1] else x
