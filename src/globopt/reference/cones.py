"""Nagai and Kuno's conical branch and bound. SciPy solves the linear programs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog

from globopt._typing import Floats
from globopt.methods.conical.spaces import BasisSpace, LinearKeepOut
from globopt.reference.formulas import Formulas
from globopt.reference.search import Tally, leave, longest_edge, search
from globopt.tolerances import TINY

NARROWEST = 1e-13
ROUNDING = 1e-13
INFEASIBLE = 2  # linprog's status
ON_BOUNDARY = 1e-12  # relative to the region's function at the apex
PAST_BOUNDARY = 1e-11  # the same, for a point that is clearly outside
PROGRESS = 1e-10  # a smaller relative fall ends the tangent search
LINPROG_TOLERANCE = 1e-10  # the least that linprog takes


@dataclass(slots=True)
class Cone:
    V: Floats  # the rays, as columns
    alpha: Floats  # the step at which each leaves the region
    is_final: bool = False  # its LP's solution is outside the region


class Cones:
    """Minimise ``c @ u`` subject to ``A @ u <= b`` and ``g(u) >= 0``, where ``g(0) < 0``, ``c >= 0`` and ``b >= 0``."""

    def __init__(self, problem: LinearKeepOut, space: BasisSpace, tally: Tally, *, tighten: bool) -> None:
        assert problem.function is not None
        self.space, self.tally, self.has_surrogate, self.n = space, tally, tighten, len(space.edges)
        self.region, self.origin, self.bounded = Formulas(problem.function.tape), np.zeros(self.n), 0
        axes, rank = space.rays[: self.n, 1 + self.n :].T, len(space.apex)
        self.image, self.c, self.A, self.b = axes[:rank], axes[rank], axes[rank + 1 :], space.room
        self.two_sided = [bool((entries < 0).any()) for entries in space.rays[:, 1 : 1 + self.n].T]
        self.depth = self.g(self.origin)

    def run(self) -> int:
        return search(self, self.tally, 600 + 8 * self.n**2)

    def g(self, u: Floats) -> float:
        return self.region(self.space.apex + self.image @ u)

    def measure(self, ray: Floats, guess: float) -> float:
        return leave(self.g, self.origin, ray, guess)[0]

    def start(self) -> list[Cone]:
        rays = self.space.rays[:, 1 : 1 + self.n]
        alpha = np.array([self.measure(ray, guess) for ray, guess in zip(rays, self.space.rays[:, 0], strict=True)])
        return [Cone(rays[root].T, alpha[root]) for root in self.space.roots]

    def bound(self, cone: Cone, parent_bound: float) -> float:
        if np.isinf(cone.alpha).all():
            return math.inf  # no ray leaves the region, so the whole cone lies in it
        # A point with sum(mu / alpha) < 1 is inside the region.
        lp = solve_lp(self.c @ cone.V, np.vstack([self.A @ cone.V, -1 / cone.alpha]), np.append(self.b, -1), (0, None))
        if not lp.success:
            return math.inf if lp.status == INFEASIBLE else parent_bound
        bound = max(parent_bound, self.space.cost + float(lp.fun))
        if bound < self.tally.cutoff:
            u = cone.V @ lp.x
            self.offer(u)
            cone.is_final = self.g((1 - ON_BOUNDARY) * u) >= PAST_BOUNDARY * self.depth
            if self.has_surrogate and not cone.is_final:
                bound = max(bound, self.space.cost + self.tighten(cone, np.maximum(-lp.ineqlin.marginals[:-1], 0)))
            if bound < self.tally.cutoff:
                self.search_locally(cone, u)
        return bound

    def tighten(self, cone: Cone, pi: Floats) -> float:
        """The least cost in the cone and outside the region, under the one row ``pi @ A @ u <= pi @ b``."""
        V, alpha, sigma = cone.V, cone.alpha, pi @ self.b
        s = pi @ self.A @ V - ROUNDING * pi @ self.space.row_size  # lowered, so that round-off never blocks a ray
        is_blocked = s > sigma / alpha
        candidates: list[Floats] = [alpha[j] * V[:, j] for j in np.flatnonzero(~is_blocked & (alpha < math.inf))]
        for i in np.flatnonzero(is_blocked):
            foot = sigma / s[i] * V[:, i]
            for j in np.flatnonzero(~is_blocked):
                edge = V[:, j] - s[j] / s[i] * V[:, i]
                if self.c @ edge < 0 or self.c @ foot >= min(map(self.c.dot, candidates), default=math.inf):
                    continue
                guess, limit = alpha[j] if alpha[j] < math.inf else 1.0, sigma / s[j] if s[j] > 0 else math.inf
                step = leave(self.g, foot, edge, guess, limit)[0] if self.g(foot) < 0 else 0.0
                if step < math.inf:
                    candidates.append(foot + step * edge)
        if not candidates:
            return math.inf
        best = min(candidates, key=self.c.dot)
        self.offer(best)
        return float(self.c @ best) * (1 - ROUNDING)

    def search_locally(self, cone: Cone, u: Floats) -> None:
        """Extend the LP's solution to the region's boundary, and now and then run the tangent search from there."""
        self.bounded += 1
        if (self.bounded <= 50 or self.bounded % 20 == 0 or cone.is_final) and (
            step := self.measure(u, 1.0)
        ) < math.inf:
            self.descend(step * u)

    def descend(self, u: Floats) -> None:
        previous, signs = math.inf, [(None if is_free else 0, None) for is_free in self.two_sided]
        for _ in range(30):
            # The tangent lies below g, so whatever meets it is outside the region.
            value, slope = self.region.tangent(self.space.apex + self.image @ u)
            row = slope @ self.image
            lp = solve_lp(self.c, np.vstack([self.A, -row]), np.append(self.b, value - row @ u), signs)
            if not lp.success:
                return
            u, cost = lp.x, self.space.cost + lp.fun
            self.offer(u)
            if not cost < previous - PROGRESS * abs(cost):
                return
            previous = cost

    def split(self, cone: Cone) -> list[Cone]:
        i, j, length = longest_edge(cone.V.T)
        if cone.is_final or length < NARROWEST:
            return []
        middle, reach = 0.5 * (cone.V[:, i] + cone.V[:, j]), 0.5 * (1 / cone.alpha[i] + 1 / cone.alpha[j])
        alpha, children = self.measure(middle, 1 / reach if reach else 1.0), []
        for side in (i, j):
            child = Cone(cone.V.copy(), cone.alpha.copy())
            child.V[:, side], child.alpha[side] = middle, alpha
            children.append(child)
        return children

    def offer(self, u: Floats) -> None:
        self.tally.offer(self.space.origin + u @ self.space.edges)


def solve_lp(cost: Floats, A: Floats, b: Floats, bounds: Any) -> Any:
    """The solver's tolerances are absolute, so each row and the cost get a largest entry of 1."""
    units, unit = np.maximum(np.abs(A).max(axis=1), np.abs(b)) + TINY, np.abs(cost).max() or 1.0
    options: Any = {
        "presolve": False,
        "primal_feasibility_tolerance": LINPROG_TOLERANCE,
        "dual_feasibility_tolerance": LINPROG_TOLERANCE,
    }
    lp: Any = linprog(cost / unit, A / units[:, None], b / units, bounds=bounds, method="highs-ds", options=options)
    if lp.success:
        lp.fun *= unit
        lp.ineqlin.marginals *= unit / units
    return lp
