"""The parametric problem ``min numerator - q * denominator``, which all methods for one ratio rest on."""

from __future__ import annotations

import math

from globopt._core.codes import CONCAVE, CONVEX, Stop
from globopt._core.tape.rows import Rows
from globopt._typing import Floats
from globopt.methods.task import Task, Verdict
from globopt.structure.convex_part import convex_part
from globopt.structure.ratio import Ratio
from globopt.subproblems.solvers import convex_solver

_MOST_STEPS = 200
_FULL_RTOL = 1e-9  # for a problem whose minimum matters
_STEP_RTOL = 1e-3  # a step needs only the sign of its minimum, and a rough size


class Parametric:
    """For a convex numerator and convex constraints. The level q has the sign that keeps the problem convex."""

    def __init__(self, task: Task, ratio: Ratio) -> None:
        self.ledger, self.ratio = task.ledger, ratio
        curvature = ratio.denominator_curvature
        self.lowest = -math.inf if curvature & CONVEX else 0.0
        self.highest = math.inf if curvature & CONCAVE else 0.0
        both = Rows.add((ratio.numerator, ratio.denominator), (1.0, -1.0 if curvature & CONCAVE else 1.0))
        self.tape, self.nodes = convex_part(task.tape, both, (ratio.numerator, ratio.denominator))
        self.solver = convex_solver(self.tape, self.ledger.clock)

    def parts(self, x: Floats) -> tuple[float, float]:
        values = self.tape.values(x)
        return float(values[self.nodes[0]]), float(values[self.nodes[1]])

    def minimise(self, top: float, bottom: float, atol: float = 0.0, rtol: float = _FULL_RTOL) -> int:
        """Minimise a weighted sum of the numerator and the denominator, offer the point, and return the Outcome."""
        used = [(node, weight) for node, weight in zip(self.nodes, (top, bottom), strict=True) if weight]
        outcome = self.solver.minimize([node for node, _ in used], [weight for _, weight in used], atol, rtol)
        point = self.solver.point
        if point is not None:
            self.ledger.submit(point)
        return outcome

    def step(self, level: float) -> float:
        """Solve at this value of the objective, and return the bound that follows."""
        ledger, x = self.ledger, self.ledger.x
        q = min(max(level - self.ratio.offset, self.lowest), self.highest)
        size = 0.0 if x is None else self.parts(x)[1]
        self.minimise(1.0, -q, 0.02 * ledger.gap_allowed(level) * size, _STEP_RTOL)
        ledger.nit += 1
        # numerator - q * denominator >= least everywhere. Divide by the denominator.
        least, (smallest, largest) = self.solver.bound, self.ratio.denominator_range
        if least == math.inf:
            return least
        return self.ratio.offset + q + (least / largest if least >= 0 else least / smallest if smallest else -math.inf)

    def iterate(self) -> Verdict:
        """Dinkelbach's method. Each level is half the allowed gap below the incumbent: a step there either finds a
        better point or proves that none exists, with no need for the denominator's least value."""
        ledger = self.ledger
        for _ in range(_MOST_STEPS):
            before = ledger.fun
            stop = ledger.certify(self.step(before - 0.5 * ledger.gap_allowed(before)))
            if stop != Stop.RUNNING:
                return Verdict(stop)
            if not ledger.fun < before:
                break
        return Verdict(Stop.STUCK)
