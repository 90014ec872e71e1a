"""Yamada's procedure BB-P: branch and bound over simplices, with a penalty for the convex constraints."""

from __future__ import annotations

import math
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
from globopt.errors import StructureError
from globopt.methods.shared.chart import Chart, convex_tape, inequalities, on_chart
from globopt.methods.shared.first_simplex import Enclosure, Unbounded, enclose, needs_bounds, not_convex_around
from globopt.methods.task import Task, Verdict
from globopt.structure.regions import Region, split_keep_out
from globopt.structure.substitution import Substitution
from globopt.subproblems.solvers import convex_solver

# The first simplex reaches this far past the set that it covers, so that round-off in p cannot discard its rim.
_MARGIN = 0.01


class PenaltyProblem(NamedTuple):
    """Minimise f subject to r_j <= 0 and p >= 0, over the unit simplex in a chart's coordinates."""

    chart: Chart
    tape: Tape  # f is its objective
    rows: list[int]  # the nodes r_j
    region: TapeFunction  # p
    start: Floats  # minimises f without p, and has p < 0
    ceiling: float  # above f on the simplex


def solve(task: Task) -> Verdict:
    problem, options = prepare(task), task.options
    if isinstance(problem, Verdict):
        return problem
    simplices = PenaltySimplices(problem, task.ledger, options.mu, options.growth, options.power)
    return Verdict(Frontier(simplices).run(simplices))


def prepare(task: Task) -> PenaltyProblem | Verdict:
    """Establish the paper's assumptions, or settle the problem on the way."""
    ledger = task.ledger
    convex, regions = split_keep_out(task.tape, task.describe)
    if len(regions) > 1:
        raise StructureError(
            f"The published bbp takes one reverse convex constraint, and there are {len(regions)}. "
            "Leave out published=True."
        )
    solver = convex_solver(convex, ledger.clock)
    outcome = solver.minimize([convex.objective], [1.0], 1e-3 * ledger.atol, min(1e-9, 1e-3 * ledger.rtol))
    start = solver.point
    if outcome == Outcome.UNBOUNDED:
        raise StructureError(
            "The published bbp starts from the optimum without the reverse convex constraint, and there is none. "
            "Leave out published=True."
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
    if isinstance(found, Verdict):
        return found
    if not found.chart.free:  # the equations leave no other point
        return task.exhausted()
    return _on_simplex(convex, region, found.chart, start)


def _first_simplex(task: Task, convex: Tape, region: Region, start: Floats) -> Enclosure | Verdict:
    """Some optimum lies on the region's boundary, so the simplex need only hold the feasible set's part inside it."""
    ledger = task.ledger
    found = enclose(convex_solver(_inside(convex, region, math.inf), ledger.clock), start, margin=_MARGIN)
    if isinstance(found, Unbounded):
        local_solver(task.tape, ledger).descend(start)
        if ledger.fun < math.inf:
            found = enclose(convex_solver(_inside(convex, region, ledger.fun), ledger.clock), start, margin=_MARGIN)
    if isinstance(found, Unbounded):
        raise needs_bounds(task.describe, convex, found)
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
    return Substitution(graph, region.function.tape, coordinates)(Rows.of((region.function.tape.objective,)))


def _on_simplex(convex: Tape, region: Region, chart: Chart, start: Floats) -> PenaltyProblem:
    graph, x = on_chart(chart)
    copy = Substitution(graph, convex, x)
    rows = [copy(inequalities(convex, affine=affine)) for affine in (True, False)]
    penalised = convex_tape(graph, copy(Rows.of((convex.objective,))), rows)
    forbidden = convex_tape(graph, _p(graph, region, copy(Rows.of(region.coordinates))))
    if penalised is None or forbidden is None:
        raise not_convex_around("bbp")
    tape, nodes = penalised
    corners = [tape.values(corner)[tape.objective] for corner in np.eye(tape.n + 1, tape.n)]
    ceiling = max(corners) + 1e-9 * np.abs(corners).max()
    nodes = [node for node in nodes if tape.terms(node)[0]]  # a constant row holds, since it does at the start
    return PenaltyProblem(chart, tape, nodes, TapeFunction(forbidden[0]), chart.coordinates(start), ceiling)
