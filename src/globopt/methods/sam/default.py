"""SAM in the image space: the preparation around the cutting loop."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from globopt._core.codes import CONVEX, Outcome, Stop
from globopt._core.nlp.local_lp import local_solver
from globopt._core.nlp.roles import ConvexSolver
from globopt._core.sam.default import CuttingLoop, Goal
from globopt._core.tape.tape import TapeFunction
from globopt._typing import Floats
from globopt.errors import StructureError
from globopt.methods import convex
from globopt.methods.ratio import dinkelbach
from globopt.methods.sam.form import Logarithms, SamForm, sam_form
from globopt.methods.shared.duality import flatten_objective
from globopt.methods.shared.factors import in_logarithms
from globopt.methods.shared.keep_out import narrow_to_boundary, proven_minimiser
from globopt.methods.shared.root import no_bound
from globopt.methods.task import Task, Verdict
from globopt.structure.convex_part import convex_part
from globopt.structure.draft import Draft
from globopt.structure.monotone import Peeled
from globopt.structure.normal_form import apply
from globopt.structure.ratio import split_ratio
from globopt.structure.rules.quadratics import split_products
from globopt.subproblems.solvers import convex_solver, is_linear

HIGHEST_RANK = 49
_HEADROOM = 1.25  # keeps the ceiling clear of the points that matter


class _Unbounded(Exception):
    """The polytope cannot be started, for want of a bound on this node of the convex part."""


def solve(task: Task) -> Verdict:
    if not task.tape.nonconvex_nodes():
        return convex.solve_form(task, Peeled(task.tape, None))
    ratios = dinkelbach.suitable_ratios(task)
    if ratios is not None and len(ratios) == 1 and ratios[0].denominator_curvature & CONVEX:
        verdict = dinkelbach.try_ratios(task, ratios)
        if verdict is not None:
            return verdict._replace(
                message=verdict.message or "No polytope was needed: Dinkelbach's steps are convex here."
            )
    return search(task, find_form(task))


def find_form(task: Task) -> SamForm:
    ratio = split_ratio(task.tape)
    draft = Draft(task.tape if ratio is not None and ratio.denominator_curvature & CONVEX else in_logarithms(task))
    apply(split_products, draft)
    return sam_form(draft.tape, task.describe)


def search(task: Task, form: SamForm, most_vertices: int = 0) -> Verdict:
    """With a budget of vertices, the search also ends when it stalls, so that another engine can take over."""
    if form.image.rank == 0:
        return convex.solve(task)
    if form.image.rank > HIGHEST_RANK:
        raise StructureError(
            f"The nonconvex part has rank {form.image.rank}, and SAM's limit is {HIGHEST_RANK}. Use method='auto'."
        )
    flatter = flatten_objective(task) if form.goal == Goal.OUTSIDE and form.image.rank > 2 else None
    if isinstance(flatter, Verdict):
        return flatter
    run = _Run(task, form if flatter is None else sam_form(flatter, task.describe))
    with contextlib.suppress(_Unbounded):
        return run.cut(most_vertices)
    verdict = narrow_to_boundary(task, run.apex if flatter is None else None)
    if verdict is not None:
        return verdict
    if not task.tape.nonconvex_nodes():
        return convex.solve(task)
    run = _Run(task, find_form(task))
    try:
        return run.cut(most_vertices)
    except _Unbounded as error:
        raise no_bound(task, run.tape, error.args[0]) from None


class _Run:
    """Finds the first polytope, a simplex of y times a range of t, and starts the loop on it."""

    def __init__(self, task: Task, form: SamForm) -> None:
        self.task, self.form, self.ledger = task, form, task.ledger
        coordinates = form.image.coordinates
        # The convex part's objective only tells the solver which side of each node it will be asked about.
        asked = form.height + coordinates.sum() if isinstance(form.image, Logarithms) else form.height
        part = convex_part(form.tape, asked, (form.height, coordinates))
        assert part is not None  # the task's ranges are consistent
        self.tape, (self.height, *self.coordinates) = part
        for node, ends in zip(self.coordinates, form.image.ranges(), strict=True):
            self.tape.narrow(node, *ends)
        self.solver: ConvexSolver = convex_solver(self.tape, self.ledger.clock)
        self.points: list[Floats] = []
        self.apex: Floats | None = None  # outside a region: the minimiser of the convex part

    def least(self, nodes: list[int], weights: list[float], rtol: float = 1e-6) -> float:
        """A bound on the least weighted sum. It is inf if nothing is feasible."""
        outcome, point = self.solver.minimize(nodes, weights, 0.0, rtol), self.solver.point
        if outcome == Outcome.SOLVED and point is not None:
            self.points.append(point)
            self.ledger.submit(point)
        return self.solver.bound

    def cut(self, most_vertices: int) -> Verdict:
        ledger, goal = self.ledger, self.form.goal
        floor = max(self.least([self.height], [1.0], 1e-9), self.tape.range(self.height)[0])
        stop = ledger.certify(floor if goal == Goal.OUTSIDE or floor == math.inf else -math.inf)
        if stop == Stop.RUNNING and goal == Goal.OUTSIDE and self.points:
            self.apex = proven_minimiser(self.task, self.solver, self.height)
            local_solver(self.form.tape, ledger).descend(self.points[0])
        if stop != Stop.RUNNING:
            return Verdict(stop)
        lo, hi, corners = self.simplex()
        stop = ledger.certify(math.inf if (lo == math.inf).any() else -math.inf)
        if stop != Stop.RUNNING:
            return Verdict(stop)
        g, fences = self.function(lo, hi)
        loop = CuttingLoop(goal, self.solver, ledger, self.height, self.coordinates, g, self.form.outer)
        bottom, top = loop.span(corners, fences)
        best = min([self.goal_at(g, x) for x in [*self.points, ledger.x] if x is not None], default=math.inf)
        if goal == Goal.QUOTIENT and not (top > 0 and best < math.inf):
            raise StructureError("SAM found no point where the numerator is positive. Use method='box' or 'auto'.")
        if not math.isfinite(top):
            raise StructureError("The nonconvex term is infinite at the edge of its range. Use method='box' or 'auto'.")
        if goal == Goal.QUOTIENT and floor < 0:
            raise StructureError("SAM needs a numerator that keeps its sign. Use method='auto'.")
        if floor == -math.inf:
            raise _Unbounded(self.height)

        # The ceiling keeps every point whose goal is below the cap.
        if best == math.inf:
            ceiling, cap = self.highest(), math.inf
        else:
            cap = best + 1e-3 * abs(best)
            ceiling = cap * top if goal == Goal.QUOTIENT else cap + top if goal == Goal.DIFFERENCE else cap
        room = max(ceiling - floor, 1e-3 * abs(floor), 1e-6 * (top - bottom)) or 1.0
        loop.start(corners, fences, floor, floor + _HEADROOM * room, cap, best)
        return Verdict(loop.run(most_vertices))

    def highest(self) -> float:
        """A bound on f over the whole convex part."""
        top = self.tape.range(self.height)[1]
        if self.tape.is_affine(self.height):
            top = min(top, -self.least([self.height], [-1.0]))
        if top == math.inf:
            raise _Unbounded(self.height)
        return top

    def goal_at(self, g: TapeFunction, x: Floats) -> float:
        values = self.tape.values(x)
        t, value = float(values[self.height]), g(values[self.coordinates])[0]
        if self.form.goal == Goal.OUTSIDE:
            return t if self.ledger.tape.is_feasible(x, self.ledger.tolerance) else math.inf
        goal = t - value if self.form.goal == Goal.DIFFERENCE else t / value if value > 0 else math.inf
        return goal if goal == goal else math.inf

    def simplex(self) -> tuple[Floats, Floats, Floats]:
        """The ranges of y, and a simplex that holds it. LPs are cheap enough to ask for; other solves are not."""
        tape, nodes = self.tape, self.coordinates
        lo, hi = (ends[nodes] for ends in tape.all_ranges())
        factors = isinstance(self.form.image, Logarithms)
        ask = is_linear(tape) or factors or not np.isfinite(hi - lo).all() or self.form.goal == Goal.DIFFERENCE
        for i, node in enumerate(nodes if ask else ()):
            lo[i] = max(lo[i], self.least([node], [1.0]))
            if lo[i] == -math.inf:
                raise _Unbounded(node)
        if (lo == math.inf).any():
            return lo, hi, lo
        # Widths only shape the simplex, so the spread of the points seen so far will do.
        widths = np.where(np.isfinite(hi), hi - lo, tape.scales()[nodes])
        if ask and not factors and len(self.points) > 2:
            spread = np.max([tape.values(x)[nodes] for x in self.points], axis=0) - lo
            widths = np.where(spread > 1e-3 * widths, spread, widths)
        widths = np.maximum(widths, 1e-6 * np.maximum(np.abs(lo), 1e-3 * tape.scales()[nodes]))
        reach = float(((hi - lo) / widths).sum())
        if ask and not factors:
            reach = min(reach, -self.least(nodes, (-1 / widths).tolist()) - float((lo / widths).sum()))
        if not reach < math.inf:
            raise _Unbounded(nodes[int(np.argmax(hi))])
        edges = (max(reach, 0.0) * (1 + 1e-9) + 1e-6) * widths
        return lo, np.minimum(hi, lo + edges), np.vstack([lo, lo + np.diag(edges)])

    def function(self, lo: Floats, hi: Floats) -> tuple[TapeFunction, list[tuple[Floats, float]]]:
        """g, and the halfspaces that the simplex must be cut to for g to be convex on it."""
        g = self.form.image.convex_above(lo.tolist())
        if g is not None:
            return g, []
        fenced = self.form.image.convex_within(lo.tolist(), np.maximum(hi, lo).tolist())
        if fenced is None:
            raise StructureError(
                "The nonconvex term has its curvature only on the feasible set, not on the polytope that SAM puts "
                "around it. Use method='box' or 'auto'."
            )
        sides = [side for fence in fenced[1] for side in ((fence.slope, fence.hi), (-fence.slope, -fence.lo))]
        return fenced[0], [(slope, limit) for slope, limit in sides if limit < math.inf and slope.any()]
