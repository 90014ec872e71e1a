"""Convex functions on a simplex around the feasible set, in coordinates that leave out the linear equations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from globopt._core.codes import CONVEX
from globopt._core.tape.analysis import analyse
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.structure.quadratic_form import affine_rows
from globopt.structure.substitution import within_domains
from globopt.tolerances import DEPENDENT_EQUATION, ELIMINATED


class Chart(NamedTuple):
    """``x = origin + basis @ u``. Coordinate i of u moves variable ``free[i]``, and no other free one."""

    origin: Floats
    basis: Floats
    free: list[int]

    def coordinates(self, x: Floats) -> Floats:
        return (x - self.origin)[self.free] / self.basis[self.free].diagonal()

    def moved(self, corner: Floats, legs: Floats) -> Chart:
        """The chart in which the free variables are ``corner + legs * u``. In this one they must have unit steps."""
        return Chart(self.origin + self.basis @ (corner - self.origin[self.free]), self.basis * legs, self.free)


def solve_equations(tape: Tape, point: Floats) -> Chart:
    """The flat of the linear equations and fixed variables, which holds this point, by Gauss-Jordan elimination."""
    lower, upper = tape.all_limits()
    equations = [j for j in (*range(tape.n), *tape.constrained()) if lower[j] == upper[j] and tape.is_affine(j)]
    if not equations:
        return Chart(point, np.eye(tape.n), list(range(tape.n)))
    matrix = affine_rows(tape, tape.rows(equations))[0]
    units = np.abs(matrix).max(axis=0)
    units[units == 0] = 1.0
    matrix /= units
    pivots: dict[int, int] = {}
    for i, size in enumerate(np.abs(matrix).max(axis=1)):
        column = int(np.abs(matrix[i]).argmax())
        if abs(matrix[i, column]) > DEPENDENT_EQUATION * size:
            row = matrix[i] / matrix[i, column]
            matrix -= np.outer(matrix[:, column], row)
            matrix[i], pivots[column] = row, i
    matrix[np.abs(matrix) < ELIMINATED] = 0.0
    free, bound = [j for j in range(tape.n) if j not in pivots], list(pivots)
    basis = np.eye(tape.n)[:, free]
    basis[bound] = -matrix[list(pivots.values())][:, free] * units[free] / units[bound, None]
    return Chart(point, basis, free)


def inequalities(tape: Tape, *, affine: bool) -> Rows:
    """The tape's linear inequalities, bounds included, or its others, as rows that must not be positive."""
    lower, upper = tape.all_limits()
    nodes = [j for j in (*range(tape.n), *tape.constrained()) if tape.is_affine(j) == affine]
    nodes = [j for j in nodes if lower[j] < upper[j] or not affine]
    sides = [(j, 1.0, upper[j]) for j in nodes if upper[j] < math.inf]
    sides += [(j, -1.0, lower[j]) for j in nodes if lower[j] > -math.inf]
    if not sides:
        return Rows.of(())
    return (tape.rows([j for j, _, _ in sides]) - Rows.constant([b for _, _, b in sides])).scale(
        [s for _, s, _ in sides]
    )


def on_chart(chart: Chart) -> tuple[TapeBuilder, Rows]:
    """A graph in a chart's coordinates, each from 0 to 1, and the rows that give x there."""
    count = len(chart.free)
    graph = TapeBuilder(np.zeros(count), np.ones(count))
    return graph, Rows.of(range(count)).premultiply(chart.basis) + Rows.constant(chart.origin)


def convex_tape(graph: TapeBuilder, objective: Rows, others: Sequence[Rows] = ()) -> tuple[Tape, list[int]] | None:
    """Compile formulas, if each is convex and has finite slopes wherever the graph's variables may lie."""
    tape, nodes = compile_graph(graph, objective, [node for rows in others for node in graph.nodes(rows)])
    if not (analyse(tape, 0) and all(tape.curvature(node) & CONVEX for node in (tape.objective, *nodes))):
        return None
    return (tape, nodes) if within_domains(tape, strictly=True) else None
