"""Algorithm SAM of Hirano, Yamada, Tanaka and Tanino."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.codes import Stop
from globopt._typing import Floats
from globopt.methods.sam.published import PrismProblem
from globopt.reference.formulas import Formulas
from globopt.reference.polytope import Polytope
from globopt.reference.search import Tally, leave

VERTEX_BYTES = 1500


class Prism:
    def __init__(self, problem: PrismProblem, tally: Tally) -> None:
        self.problem, self.tally, self.n = problem, tally, problem.g.arity
        self.g, self.phi = Formulas(problem.g.tape), Formulas(problem.phi.tape)
        self.h = None if problem.h is None else Formulas(problem.h.tape)
        self.polytope = first_prism(self.n, problem.floor, problem.ceiling)
        self.heights_and_g = np.empty((0, 2))  # by the vertices' numbers

    def run(self) -> int:
        for row in self.problem.rows:
            if (stop := self.tally.check(-math.inf, VERTEX_BYTES * len(self.polytope.points))) != Stop.RUNNING:
                return stop
            self.polytope.cut(row[:-1], row[-1])
        self.record(list(self.polytope.points))
        while not self.polytope.is_empty:
            # Invariant: the polytope holds (x, f(x)) for an optimal x.
            vertex, least = self.select(self.omega())
            stop = self.tally.check(self.objective(least), VERTEX_BYTES * len(self.polytope.points))
            if stop != Stop.RUNNING:
                return stop
            self.tally.nit += 1
            incumbent, is_cut = self.tally.fun, False
            self.offer(vertex)
            if self.phi(vertex) > 0:
                is_cut = self.cut(self.find_boundary(vertex))
            if not (is_cut or self.tally.fun < incumbent):
                break
        return Stop.STUCK

    def record(self, numbers: list[int]) -> None:
        if numbers:
            points = np.array([self.polytope.points[i] for i in numbers])
            if max(numbers) >= len(self.heights_and_g):
                self.heights_and_g = np.resize(self.heights_and_g, (2 * max(numbers) + 1, 2))
            self.heights_and_g[numbers, 0] = points[:, -1]
            self.heights_and_g[numbers, 1] = self.g.values(points[:, :-1])[:, self.g.objective]

    def objective(self, ratio: float) -> float:
        unit, offset, is_reciprocal = self.problem.ratio
        return offset - unit / ratio if is_reciprocal else offset + unit * ratio

    def omega(self) -> float:
        """The incumbent's ratio."""
        unit, offset, is_reciprocal = self.problem.ratio
        return min(1.0, unit / (offset - self.tally.fun) if is_reciprocal else (self.tally.fun - offset) / unit)

    def select(self, omega: float) -> tuple[Floats, float]:
        """The vertex with the least t - omega * g, and the least t / g over those where g is positive."""
        numbers = np.fromiter(self.polytope.points, np.intp)
        t, g = self.heights_and_g[numbers].T
        return self.polytope.points[numbers[(t - omega * g).argmin()]], (t / g)[g > 0].min()

    def find_boundary(self, vertex: Floats) -> Floats:
        """Where the segment from the centre to the vertex leaves the epigraph. Offers feasible points on the way."""
        if not self.problem.has_interior:
            return vertex
        centre = self.problem.centre
        heading = vertex - centre
        if self.h is not None and (step := leave(self.h, centre[:-1], heading[:-1], 1.0, 1.0)[0]) < 1:
            self.offer(centre + step * heading)
        point = centre + min(leave(self.phi, centre, heading, 1.0, 1.0)[0], 1.0) * heading
        self.offer(point)
        return point

    def cut(self, point: Floats) -> bool:
        """Cut with the tangent of phi. With phi's value kept in it, it is valid wherever the point lies."""
        value, normal = self.phi.tangent(point)
        level = float(normal @ point - value)
        if not (math.isfinite(level) and self.polytope.cut(normal, level)):
            return False
        self.record(self.polytope.created)
        return True

    def offer(self, point: Floats) -> None:
        self.tally.offer(self.problem.chart.origin + self.problem.chart.basis @ point[:-1])


def first_prism(n: int, floor: float, ceiling: float) -> Polytope:
    """The unit simplex times [floor, ceiling]. Row k is the side opposite corner k; the floor and ceiling follow."""
    corners, count = np.eye(n + 1, n, -1), n + 1
    sides = np.hstack([np.vstack([np.ones(n), -np.eye(n)]), np.zeros((count, 1)), np.eye(count, 1)])
    rows = np.vstack([sides, [*[0] * n, -1, -floor], [*[0] * n, 1, ceiling]])
    points = np.array([[*corner, t] for t in (floor, ceiling) for corner in corners])
    places = [(k, level) for level in (0, 1) for k in range(count)]
    tight = [set(range(count)) - {k} | {count + level} for k, level in places]
    neighbours = [
        {level * count + i for i in range(count) if i != k} | {(1 - level) * count + k} for k, level in places
    ]
    return Polytope(rows, points, tight, neighbours)
