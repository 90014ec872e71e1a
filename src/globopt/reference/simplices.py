"""Yamada's procedure BB-P."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from globopt._typing import Floats
from globopt.methods.bbp.published import PenaltyProblem
from globopt.options import Options
from globopt.reference.formulas import Formulas
from globopt.reference.search import Tally, leave, longest_edge, search

NARROWEST = 1e-14
PROJECTION_PERIOD = 16


@dataclass(slots=True)
class Simplex:
    vertices: Floats  # a row each
    p: list[float]  # at the vertices
    depth: int
    edge: tuple[int, int, float] = (0, 0, 0.0)  # the longest, and its length


class PenaltySimplices:
    def __init__(self, problem: PenaltyProblem, tally: Tally, options: Options) -> None:
        self.problem, self.tally, self.options, self.n = problem, tally, options, problem.tape.n
        self.formulas, self.p = Formulas(problem.tape), Formulas(problem.region.tape)
        self.rows, self.splits = np.array(problem.rows, dtype=np.intp), 0

    def run(self) -> int:
        return search(self, self.tally, 600 + 8 * self.n**2)

    def start(self) -> list[Simplex]:
        vertices = np.eye(self.n + 1, self.n, -1)
        return [Simplex(vertices, [self.p(vertex) for vertex in vertices], 1)]

    def bound(self, cell: Simplex, parent_bound: float) -> float:
        if max(cell.p) < 0:
            return math.inf  # the simplex lies inside the forbidden region
        centroid = cell.vertices.sum(axis=0) / (self.n + 1)
        z = self.formulas.values(centroid)
        f, violated = z[self.formulas.objective], self.rows[z[self.rows] > 0]
        theta = theta_slope = 0.0
        if len(violated):
            s, r = self.options.power, z[violated]
            theta, theta_slope = (r**s).sum(), self.slope(z, violated, s * r ** (s - 1))
        elif sum(cell.p) >= 0 and f < self.tally.fun and self.p(centroid) >= 0:
            self.offer(centroid)

        mu = self.options.mu * np.float64(self.options.growth) ** (cell.depth // self.n)
        cell.edge = longest_edge(cell.vertices)
        alpha = f + mu * theta
        beta = alpha - (self.slope(z, [self.formulas.objective], 1.0) + mu * theta_slope) * cell.edge[2]
        if not parent_bound < beta < math.inf:
            return parent_bound
        return float(beta) if beta <= self.problem.ceiling else math.inf

    def split(self, cell: Simplex) -> list[Simplex]:
        i, j, length = cell.edge
        if length < NARROWEST:
            return []
        self.splits += 1
        if self.splits % PROJECTION_PERIOD == 0:
            self.project(cell)
        middle = 0.5 * (cell.vertices[i] + cell.vertices[j])
        p, children = self.p(middle), []
        for side in (i, j):
            child = Simplex(cell.vertices.copy(), cell.p.copy(), cell.depth + 1)
            child.vertices[side], child.p[side] = middle, p
            children.append(child)
        return children

    def slope(self, z: Floats, nodes: object, weights: object) -> float:
        gradient = self.formulas.gradient(z, nodes, weights)
        return math.sqrt(gradient @ gradient)

    def project(self, cell: Simplex) -> None:
        """Offer the point where the ray from the start through the centroid leaves the region, within the unit box."""
        start = self.problem.start
        heading = cell.vertices.mean(axis=0) - start
        limit = (((heading > 0) - start) / heading)[heading != 0].min(initial=math.inf)
        step = leave(self.p, start, heading, 1.0, limit)[1]
        if step < math.inf:
            self.offer(start + step * heading)

    def offer(self, u: Floats) -> None:
        self.tally.offer(self.problem.chart.origin + self.problem.chart.basis @ u)
