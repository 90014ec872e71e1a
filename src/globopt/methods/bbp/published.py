"""Yamada's procedure BB-P: branch and bound over simplices, with a penalty for the convex constraints."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from globopt._core.codes import Outcome, Stop
from globopt._core.nlp.local_lp import local_solver
from globopt._core.search.bbp_published import PenaltySimplices
from globopt._core.search.frontier import Frontier
from globopt._core.tape.analysis import analyse
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape, TapeFunction
from globopt._typing import Floats
from globopt.methods.shared.chart import Chart, convex_tape, inequalities, on_chart
from globopt.methods.shared.first_simplex import Enclosure, enclose, not_convex_around
from globopt.methods.task import Method, Plan, Task, Verdict
from globopt.structure.refusal import NoBound, Refusal
from globopt.structure.regions import KeepOut, Region, split_keep_out
from globopt.structure.substitution import replace_variables
from globopt.subproblems.solvers import convex_solver
from globopt.tolerances import ENCLOSING_MARGIN

# The first simplex reaches this far past the set that it covers, so that round-off in p cannot discard its rim.
_MARGIN = 0.01
_START_SHARE = 1e-3  # of the gap, for the convex problem that gives the start
_START_RTOL = 1e-9  # and its relative gap at most


class PenaltyProblem(NamedTuple):
    """Minimise f subject to r_j <= 0 and p >= 0, over the unit simplex in a chart's coordinates."""

    chart: Chart
    tape: Tape  # f is its objective
    rows: list[int]  # the nodes r_j
    region: TapeFunction  # p
    start: Floats  # minimises f without p, and has p < 0
    ceiling: float  # above f on the simplex


def method(search: Callable[[Task, PenaltyProblem], int]) -> Method:
    """The published BB-P, with this implementation of its loop."""

    def solve(task: Task, keep_out: KeepOut) -> Verdict | Refusal:
        problem = _prepare(task, *keep_out)
        return Verdict(search(task, problem)) if isinstance(problem, PenaltyProblem) else problem

    def plan(task: Task) -> Plan | Refusal:
        keep_out = split_keep_out(task.tape)
        if isinstance(keep_out, Refusal):
            return keep_out
        if (count := len(keep_out.regions)) > 1:
            return Refusal(f"The published bbp takes one reverse convex constraint, and there are {count}.")
        return Plan("bbp", "reverse convex", task.tape.n, "the paper's own steps", lambda: solve(task, keep_out))

    return Method("bbp", plan, published=True)


def _search(task: Task, problem: PenaltyProblem) -> int:
    options = task.options
    simplices = PenaltySimplices(problem, task.ledger, options.mu, options.growth, options.power)
    return Frontier(simplices).run(simplices)


METHOD = method(_search)


def _prepare(task: Task, convex: Tape, regions: list[Region]) -> PenaltyProblem | Verdict | Refusal:
    """Establish the paper's assumptions, or settle the problem on the way."""
    ledger = task.ledger
    solver = convex_solver(convex, ledger.clock)
    outcome = solver.minimize(
        [convex.objective], [1.0], _START_SHARE * ledger.atol, min(_START_RTOL, _START_SHARE * ledger.rtol)
    )
    start = solver.point
    if outcome == Outcome.UNBOUNDED:
        return Refusal(
            "The published bbp starts from the optimum without the reverse convex constraint, and there is none."
        )
    if start is not None:
        ledger.submit(start)
    if (stop := ledger.certify(solver.bound)) != Stop.RUNNING:
        return Verdict(stop)
    if outcome != Outcome.SOLVED or start is None or not regions:
        return Verdict(Stop.STUCK)
    region = regions[0]
    if not region.function(convex.values(start)[region.coordinates])[0] < 0:
        return Verdict(Stop.STUCK)

    found = _first_simplex(task, convex, region, start)
    if not isinstance(found, Enclosure):
        return found
    if not found.chart.free:  # the equations leave no other point
        return task.exhausted()
    return _on_simplex(convex, region, found.chart, start)


def _first_simplex(task: Task, convex: Tape, region: Region, start: Floats) -> Enclosure | Verdict | Refusal:
    """Some optimum lies on the region's boundary, so the simplex need only hold the feasible set's part inside it."""
    ledger = task.ledger
    found = enclose(convex_solver(_inside(convex, region, math.inf), ledger.clock), start, margin=_MARGIN)
    if isinstance(found, NoBound):
        local_solver(task.tape, ledger).descend(start)
        if ledger.fun < math.inf:
            found = enclose(convex_solver(_inside(convex, region, ledger.fun), ledger.clock), start, margin=_MARGIN)
    return found


def _inside(convex: Tape, region: Region, cap: float) -> Tape:
    """The convex problem with p <= 0, and with a cap on its objective."""
    graph = TapeBuilder.of(convex)
    graph.require(_p(graph, region, Rows.of(region.coordinates)), -math.inf, 0.0)
    graph.require(Rows.of((convex.objective,)), -math.inf, cap)
    tape = compile_graph(graph, Rows.constant(0.0))[0]
    analyse(tape)
    return tape


def _p(graph: TapeBuilder, region: Region, coordinates: Rows) -> Rows:
    return replace_variables(graph, region.function.tape, coordinates)(Rows.of((region.function.tape.objective,)))


def _on_simplex(convex: Tape, region: Region, chart: Chart, start: Floats) -> PenaltyProblem | Refusal:
    graph, x = on_chart(chart)
    copy = replace_variables(graph, convex, x)
    rows = [copy(inequalities(convex, affine=affine)) for affine in (True, False)]
    penalised = convex_tape(graph, copy(Rows.of((convex.objective,))), rows)
    forbidden = convex_tape(graph, _p(graph, region, copy(Rows.of(region.coordinates))))
    if penalised is None or forbidden is None:
        return not_convex_around("bbp")
    tape, nodes = penalised
    corners = [tape.values(corner)[tape.objective] for corner in np.eye(tape.n + 1, tape.n)]
    ceiling = max(corners) + ENCLOSING_MARGIN * np.abs(corners).max()
    nodes = [node for node in nodes if tape.terms(node)[0]]  # a constant row holds, since it does at the start
    return PenaltyProblem(chart, tape, nodes, TapeFunction(forbidden[0]), chart.coordinates(start), ceiling)
