"""Algorithm SAM of Hirano, Yamada, Tanaka and Tanino: a convex function over a convex function, on a convex set."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from globopt._core.codes import CONCAVE, CONVEX, Op, Outcome, Stop
from globopt._core.nlp.roles import ConvexSolver
from globopt._core.sam.published import Prism
from globopt._core.tape.analysis import analyse
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape, TapeFunction
from globopt._typing import Floats
from globopt.methods.shared.chart import Chart, convex_tape, inequalities, on_chart
from globopt.methods.shared.first_simplex import Enclosure, enclose, not_convex_around
from globopt.methods.task import Method, Plan, Task, Verdict
from globopt.structure.convex_part import convex_part, nonconvex_constraints
from globopt.structure.quadratic_form import affine_rows
from globopt.structure.ratio import split_ratio
from globopt.structure.refusal import Refusal
from globopt.structure.substitution import replace_variables
from globopt.subproblems.solvers import convex_solver
from globopt.tolerances import CONE_NOISE, TINY

_HEADROOM = 1.1
_INTERIOR = 1e-9  # how far inside a constraint, relative to its spread over the simplex, a point counts as interior
_THICKNESS = 2e-13  # given to a flat set, so that round-off does not decide the polytope's structure
_FLOOR_RTOL = 1e-7  # asked of the least numerator
_ROUGH_RTOL = 1e-3  # asked of the deepest point
_NOT_POSITIVE = Refusal(
    "The published sam needs a numerator that is positive on the feasible set or, to maximise, at a feasible point "
    "that it can find."
)

_Form = tuple[Rows, Rows, float, bool]  # f, g, and the offset and is_reciprocal of a RatioScale


class RatioScale(NamedTuple):
    """The objective is ``offset + unit * f / g``, or ``offset - unit * g / f`` if it is reciprocal."""

    unit: float
    offset: float
    is_reciprocal: bool


class PrismProblem(NamedTuple):
    """Minimise t / g(u) subject to phi(u, t) = max(h(u), f(u) - t) <= 0 and to linear rows, over the unit simplex in a
    chart's coordinates. f and g are 1 at a feasible point."""

    chart: Chart
    ratio: RatioScale
    g: TapeFunction
    h: TapeFunction | None
    phi: TapeFunction
    rows: Floats  # [a, b] for each a @ (u, t) <= b
    floor: float  # of t, and positive
    ceiling: float
    centre: Floats
    has_interior: bool  # phi is negative at the centre


class _Fraction(NamedTuple):
    """f / g on a convex tape whose objective is f."""

    solver: ConvexSolver  # has just minimised f
    denominator: int
    offset: float
    is_reciprocal: bool


def method(search: Callable[[Task, PrismProblem], int]) -> Method:
    """The published SAM, with this implementation of its loop."""

    def solve(task: Task, forms: list[_Form]) -> Verdict | Refusal:
        problem = _prepare(task, forms)
        return Verdict(search(task, problem)) if isinstance(problem, PrismProblem) else problem

    def plan(task: Task) -> Plan | Refusal:
        forms = _forms(task.tape)
        if isinstance(forms, Refusal):
            return forms
        return Plan("sam", "convex over convex", task.tape.n, "the paper's own steps", lambda: solve(task, forms))

    return Method("sam", plan, published=True)


METHOD = method(lambda task, problem: Prism(problem, task.ledger).run())


def _prepare(task: Task, forms: list[_Form]) -> PrismProblem | Verdict | Refusal:
    """Establish the paper's assumptions, or settle the problem on the way."""
    fraction = _positive_fraction(task, forms)
    if not isinstance(fraction, _Fraction):
        return fraction
    solver, ledger = fraction.solver, task.ledger
    lowest, least = solver.point, solver.bound
    assert lowest is not None
    found = enclose(solver, lowest, stretch=True)
    if not isinstance(found, Enclosure):
        return found
    points = [lowest, *found.points]
    points.append(np.mean(points, axis=0))
    for point in points:
        ledger.submit(point)
    if ledger.x is None or not found.chart.free:
        return Verdict(Stop.STUCK if ledger.x is None else ledger.certify(ledger.fun))
    return _on_simplex(task, fraction, Enclosure(found.chart, points), least)


def _forms(tape: Tape) -> list[_Form] | Refusal:
    """The ways to write the objective, or its reciprocal, as convex over convex."""
    for node, _ in nonconvex_constraints(tape):
        return Refusal("The published sam needs convex constraints, and that on {} is not.", tape, node)
    ratio, forms = split_ratio(tape), []
    if ratio is not None and ratio.denominator_curvature & CONVEX:
        if ratio.numerator_curvature & CONVEX:
            forms.append((ratio.numerator, ratio.denominator, ratio.offset, False))
        if ratio.numerator_curvature & CONCAVE:
            forms.append((ratio.denominator, ratio.numerator.scale(-1.0), ratio.offset, True))
    reason = "The published sam takes a convex function over a convex one, and {} is not such a ratio."
    return forms or Refusal(reason, tape, tape.objective)


def _positive_fraction(task: Task, forms: list[_Form]) -> _Fraction | Verdict | Refusal:
    """The first form whose numerator is positive, with that minimised."""
    for f, g, offset, is_reciprocal in forms:
        tape, (denominator,) = convex_part(task.tape, f, [g])
        solver = convex_solver(tape, task.ledger.clock)
        outcome = solver.minimize([tape.objective], [1.0], 0.0, _FLOOR_RTOL)
        if outcome == Outcome.SOLVED and solver.bound > 0:
            return _Fraction(solver, denominator, offset, is_reciprocal)
        if outcome == Outcome.INFEASIBLE:
            return task.exhausted()
        if outcome in (Outcome.STOPPED, Outcome.FAILED):
            return Verdict(Stop.TIME if outcome == Outcome.STOPPED else Stop.STUCK)
    return _NOT_POSITIVE


def _on_simplex(task: Task, fraction: _Fraction, enclosure: Enclosure, least: float) -> PrismProblem | Refusal:
    convex, (chart, points), n = fraction.solver.tape, enclosure, len(enclosure.chart.free)
    assert task.ledger.x is not None
    f_unit, g_unit = convex.values(task.ledger.x)[[convex.objective, fraction.denominator]]
    if not g_unit > 0:
        return _NOT_POSITIVE
    graph, x = on_chart(chart)
    copy = replace_variables(graph, convex, x)
    f, g = (
        copy(Rows.of((convex.objective,))).scale(1 / f_unit),
        copy(Rows.of((fraction.denominator,))).scale(1 / g_unit),
    )
    compiled = convex_tape(graph, f, [g, copy(inequalities(convex, affine=False))])
    if compiled is None:
        return not_convex_around("sam")
    tape, (g_node, *h_nodes) = compiled
    corners = np.array([tape.values(corner) for corner in np.eye(n + 1, n)])
    if not np.isfinite(corners[:, [g_node, *h_nodes]]).all():
        return not_convex_around("sam")

    inner = chart.coordinates(points[-1])
    spread = np.abs(corners[:, h_nodes]).max(axis=0) + TINY
    if h_nodes and (tape.values(inner)[h_nodes] / spread).max() > -_INTERIOR:
        inner = _deepest(task, convex, 1 / spread, chart, inner)
    at_inner = tape.values(inner)
    # An optimum's ratio is at most 1, so its f is at most the largest g.
    top = min(corners[:, tape.objective].max(), corners[:, g_node].max())
    ceiling = _HEADROOM * max(top, at_inner[tape.objective])
    has_interior = bool((at_inner[h_nodes] < -_INTERIOR * spread).all())
    h_rows = None
    if h_nodes and has_interior:
        h_rows = Rows.of(h_nodes).scale(-1 / at_inner[h_nodes])
    elif h_nodes:
        h_rows = Rows.of(h_nodes).scale(1 / spread) - Rows.constant(_THICKNESS)
    g_function, h, phi = _functions(tape, g_node, h_rows)
    centre = np.append(inner, (at_inner[tape.objective] + ceiling) / 2)
    scale = RatioScale(g_unit / f_unit if fraction.is_reciprocal else f_unit / g_unit, *fraction[2:])
    return PrismProblem(
        chart, scale, g_function, h, phi, _rows(convex, chart), least / f_unit, ceiling, centre, has_interior
    )


def _deepest(task: Task, convex: Tape, weights: Floats, chart: Chart, otherwise: Floats) -> Floats:
    """Minimise the largest of the nonlinear constraints."""
    graph = TapeBuilder.of(convex)
    tape = compile_graph(graph, graph.combine(Op.MAX, inequalities(convex, affine=False).scale(weights)))[0]
    analyse(tape, 0)
    solver = convex_solver(tape, task.ledger.clock)
    outcome = solver.minimize([tape.objective], [1.0], 0.1 * _INTERIOR, _ROUGH_RTOL)
    return chart.coordinates(solver.point) if outcome == Outcome.SOLVED and solver.point is not None else otherwise


def _functions(tape: Tape, g: int, h: Rows | None) -> tuple[TapeFunction, TapeFunction | None, TapeFunction]:
    """g, h and phi, each on a tape of its own."""

    def largest(count: int, rows: Rows, *, minus_t: bool = False) -> TapeFunction:
        graph = TapeBuilder(np.full(count, -math.inf), np.full(count, math.inf))
        rows = replace_variables(graph, tape, Rows.of(range(tape.n)))(rows)
        if minus_t:
            rows = rows - Rows.of((tape.n,)).scale(np.eye(len(rows))[0])
        return TapeFunction(compile_graph(graph, graph.combine(Op.MAX, rows) if len(rows) > 1 else rows)[0])

    f = Rows.of((tape.objective,))
    phi = largest(tape.n + 1, f if h is None else Rows.concatenate([f, h]), minus_t=True)
    return largest(tape.n, Rows.of((g,))), None if h is None else largest(tape.n, h), phi


def _rows(convex: Tape, chart: Chart) -> Floats:
    """The linear inequalities that cut the simplex."""
    matrix, offsets = affine_rows(convex, inequalities(convex, affine=True))
    slopes, levels = matrix @ chart.basis, -offsets - matrix @ chart.origin
    noise = CONE_NOISE * (np.abs(offsets) + np.abs(matrix) @ (np.abs(chart.origin) + np.abs(chart.basis).max(axis=1)))
    cutting = (slopes.max(axis=1, initial=0.0) > levels + noise) & (np.abs(slopes).max(axis=1) > noise)
    rows: Floats = np.column_stack([slopes, np.zeros(len(levels)), levels])[cutting]
    return rows
