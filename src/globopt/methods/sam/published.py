"""Algorithm SAM of Hirano, Yamada, Tanaka and Tanino: a convex function over a convex function, on a convex set."""

from __future__ import annotations

import math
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
from globopt.errors import StructureError
from globopt.methods.shared.chart import Chart, affine_rows, convex_tape, inequalities, on_chart
from globopt.methods.shared.first_simplex import Enclosure, Unbounded, enclose, needs_bounds, not_convex_around
from globopt.methods.task import Task, Verdict
from globopt.structure.convex_part import convex_part, nonconvex_constraints
from globopt.structure.ratio import split_ratio
from globopt.structure.substitution import Substitution
from globopt.subproblems.solvers import convex_solver

_HEADROOM = 1.1
_INTERIOR = 1e-9  # how far inside a constraint, relative to its spread over the simplex, a point counts as interior
_THICKNESS = 2e-13  # given to a flat set, so that round-off does not decide the polytope's structure


class RatioScale(NamedTuple):
    """The objective is ``offset + unit * f / g``, or ``offset - unit * g / f`` if it is reciprocal."""

    unit: float
    offset: float
    is_reciprocal: bool

    def objective(self, ratio: float) -> float:
        return self.offset - self.unit / ratio if self.is_reciprocal else self.offset + self.unit * ratio

    def ratio(self, objective: float) -> float:
        return self.unit / (self.offset - objective) if self.is_reciprocal else (objective - self.offset) / self.unit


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


def solve(task: Task) -> Verdict:
    problem = prepare(task)
    return problem if isinstance(problem, Verdict) else Verdict(Prism(problem, task.ledger).run())


def prepare(task: Task) -> PrismProblem | Verdict:
    """Establish the paper's assumptions, or settle the problem on the way."""
    fraction = _positive_fraction(task)
    if isinstance(fraction, Verdict):
        return fraction
    solver, ledger = fraction.solver, task.ledger
    lowest, least = solver.point, solver.bound
    assert lowest is not None
    found = enclose(solver, lowest, stretch=True)
    if isinstance(found, Verdict):
        return found
    if isinstance(found, Unbounded):
        raise needs_bounds(task.describe, solver.tape, found)
    points = [lowest, *found.points]
    points.append(np.mean(points, axis=0))
    for point in points:
        ledger.submit(point)
    if ledger.x is None or not found.chart.free:
        return Verdict(Stop.STUCK if ledger.x is None else ledger.certify(ledger.fun))
    return _on_simplex(task, fraction, Enclosure(found.chart, points), least)


def _positive_fraction(task: Task) -> _Fraction | Verdict:
    """Write the objective, or its reciprocal, as convex over convex with a positive numerator, and minimise that."""
    tape, ledger = task.tape, task.ledger
    for node, _ in nonconvex_constraints(tape):
        raise StructureError(
            f"The published sam needs convex constraints, and that on {task.describe(tape, node)} is not. "
            "Leave out published=True."
        )
    ratio, forms = split_ratio(tape), []
    if ratio is not None and ratio.denominator_curvature & CONVEX:
        if ratio.numerator_curvature & CONVEX:
            forms.append((ratio.numerator, ratio.denominator, ratio.offset, False))
        if ratio.numerator_curvature & CONCAVE:
            forms.append((ratio.denominator, ratio.numerator.scale(-1.0), ratio.offset, True))
    if not forms:
        raise StructureError(
            f"The published sam takes a convex function over a convex one, and {task.describe(tape, tape.objective)} "
            "is not such a ratio. Leave out published=True."
        )
    for f, g, offset, is_reciprocal in forms:
        part = convex_part(tape, f, [g])
        if part is None:
            return task.exhausted()
        solver = convex_solver(part[0], ledger.clock)
        outcome = solver.minimize([part[0].objective], [1.0], 0.0, 1e-7)
        if outcome == Outcome.SOLVED and solver.bound > 0:
            return _Fraction(solver, part[1][0], offset, is_reciprocal)
        if outcome == Outcome.INFEASIBLE:
            return task.exhausted()
        if outcome in (Outcome.STOPPED, Outcome.FAILED):
            return Verdict(Stop.TIME if outcome == Outcome.STOPPED else Stop.STUCK)
    raise _not_positive()


def _not_positive() -> StructureError:
    return StructureError(
        "The published sam needs a numerator that is positive on the feasible set or, to maximise, at a feasible "
        "point that it can find. Leave out published=True."
    )


def _on_simplex(task: Task, fraction: _Fraction, enclosure: Enclosure, least: float) -> PrismProblem:
    convex, (chart, points), n = fraction.solver.tape, enclosure, len(enclosure.chart.free)
    assert task.ledger.x is not None
    f_unit, g_unit = convex.values(task.ledger.x)[[convex.objective, fraction.denominator]]
    if not g_unit > 0:
        raise _not_positive()
    graph, x = on_chart(chart)
    copy = Substitution(graph, convex, x)
    f, g = (
        copy(Rows.of((convex.objective,))).scale(1 / f_unit),
        copy(Rows.of((fraction.denominator,))).scale(1 / g_unit),
    )
    compiled = convex_tape(graph, f, [g, copy(inequalities(convex, affine=False))])
    if compiled is None:
        raise not_convex_around("sam")
    tape, (g_node, *h_nodes) = compiled
    corners = np.array([tape.values(corner) for corner in np.eye(n + 1, n)])
    if not np.isfinite(corners[:, [g_node, *h_nodes]]).all():
        raise not_convex_around("sam")

    inner = chart.coordinates(points[-1])
    spread = np.abs(corners[:, h_nodes]).max(axis=0) + 1e-300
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
    outcome = solver.minimize([tape.objective], [1.0], 0.1 * _INTERIOR, 1e-3)
    return chart.coordinates(solver.point) if outcome == Outcome.SOLVED and solver.point is not None else otherwise


def _functions(tape: Tape, g: int, h: Rows | None) -> tuple[TapeFunction, TapeFunction | None, TapeFunction]:
    """g, h and phi, each on a tape of its own."""

    def largest(count: int, rows: Rows, *, minus_t: bool = False) -> TapeFunction:
        graph = TapeBuilder(np.full(count, -math.inf), np.full(count, math.inf))
        rows = Substitution(graph, tape, Rows.of(range(tape.n)))(rows)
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
    noise = 1e-13 * (np.abs(offsets) + np.abs(matrix) @ (np.abs(chart.origin) + np.abs(chart.basis).max(axis=1)))
    cutting = (slopes.max(axis=1, initial=0.0) > levels + noise) & (np.abs(slopes).max(axis=1) > noise)
    rows: Floats = np.column_stack([slopes, np.zeros(len(levels)), levels])[cutting]
    return rows
