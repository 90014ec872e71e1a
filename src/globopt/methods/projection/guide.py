"""Where to ask the oracles, and which of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from globopt._core.codes import ABOVE, BELOW, Lesson
from globopt._core.ledger import Ledger
from globopt._core.nlp.local_lp import local_solver
from globopt._core.relax.oracle import Oracle
from globopt._core.tape.analysis import analyse
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.shared.rays import unbounded_along
from globopt.methods.task import Task, Verdict
from globopt.structure.draft import Draft
from globopt.structure.projection import Projection
from globopt.subproblems.oracles.fixing import FixingOracle
from globopt.subproblems.oracles.pricers import BlockPricer, WholePricer
from globopt.subproblems.oracles.pricing import PricingOracle
from globopt.subproblems.oracles.shadow import Customer, Cut, Reply, Source

_FIRST_STEP = 0.4  # of the way from the incumbent to the master's point
_SHORT_STEP = 0.02  # of a range; steps are at least this long, or go all the way
_STEPS_BACK = (1e-3, 0.1)  # from a kink, where a solver's tolerance lets its point miss a row
_DEEP_ENOUGH = 0.1  # of what would settle the master's point
_DEEP_FENCE = 1e-7  # of its unit, for a cut without costs
_LEAST_DEPTH = 1e-11  # of its terms: a cut that a point misses by less teaches the master nothing
_ORACLE_GAP = 0.05  # of a node's gap, or of the gap that is allowed
_MOST_FAILURES = 6  # in a row, at points that only an oracle can refute
_MOST_RAYS = 3
_FAR_OUT = 1e12  # scales
_AT_END = 1e-12  # of a scale: round-off of the master's LP, which a root would magnify
_NEARLY_FEASIBLE = 1e-9
_NEARLY_WHOLE = 1e-6


class Guide(Oracle):
    """Feeds the master's pool of cuts, and the ledger."""

    def __init__(self, task: Task, projection: Projection) -> None:
        super().__init__(projection.master)
        self._task, self._ledger, self._shadow, clock = task, task.ledger, projection.shadow, task.ledger.clock
        self._whole = WholePricer(self._shadow, clock)
        customer = Customer(clock, task.ledger.tolerance, partial(_is_better, self.tape, task.ledger))
        builders: list[Callable[[], Source]] = []
        if (blocks := BlockPricer.of(self._shadow)) is not None:
            builders.append(partial(PricingOracle, self._shadow, blocks, customer))
        if self._shadow.suits_fixing:
            builders.append(partial(FixingOracle, self._shadow, customer))
        builders.append(partial(PricingOracle, self._shadow, self._whole, customer))
        self._sources = [cache(build) for build in builders]  # the cheapest first
        self._cuts: list[Cut] = []
        self._failures = self._rays = 0
        self._is_curved = bool(self.tape.nonlinear_constraints())
        self.centre = None if task.ledger.x is None else self._shadow.of(task.ledger.x)  # a point of the convex set
        self.has_cost_cut = False
        self.verdict: Verdict | None = None  # if an oracle has settled the problem

    def begin(self) -> None:
        """Find a first point and a first cut. With its coordinates fixed, a large LP is often far easier."""
        (lo, hi), sides = (ends[: self.tape.n] for ends in self.tape.all_ranges()), self._shadow.sides
        lo = np.where(lo > -math.inf, lo, np.minimum(hi, 0.0) - self._scales())
        hi = np.where(hi < math.inf, hi, np.maximum(lo, 0.0) + self._scales())
        middle = 0.5 * lo + 0.5 * hi
        loosest = np.where(sides == BELOW, hi, np.where(sides == ABOVE, lo, middle))
        guesses = (
            [*map(self.tape.rounded, (middle, loosest))] if len(self._sources) > 1 else []
        )  # the last source needs no guess
        for place in guesses if self.centre is None else [self.centre]:
            if self.verdict is None and not (self.has_cost_cut and self.centre is not None):
                self._take(self._sources[0]().ask(place, self._weights(place), self._tolerance()))
        for weights in (self._slopes(middle), self._weights(middle), 0.0 * middle):
            if self.verdict is None and (self.centre is None or (weights.any() and not self.has_cost_cut)):
                self.support(weights)

    def look_far_out(self) -> None:
        """A concave cost flattens along an endless range, and the objective may then fall without end."""
        lo, hi = (ends[: self.tape.n] for ends in self.tape.all_ranges())
        far = _FAR_OUT * self._scales() * ((hi == math.inf) * 1.0 - (lo == -math.inf)) * ~self._shadow.is_cost
        self.support(self._slopes(np.clip(0.0, lo, hi) + far))

    def support(self, weights: Floats) -> float:
        """Learn the least of a weighted sum of the coordinates."""
        priced = self._whole.support(weights, self._tolerance())
        self._take(Reply([Cut(weights, priced.bound)], [] if priced.point is None else [priced.point], priced.ray))
        return priced.bound

    def ask(self, point: Floats, needed: float) -> int:
        """Step from the incumbent towards the master's point, until that is cut off or the incumbent improves."""
        fun, is_cut_off, near = self._ledger.fun, False, _AT_END * self._scales()
        for end in self._shadow.ranges:
            point = np.where(np.abs(point - end) <= near, end, point)
        whole = self.tape.rounded(point)
        is_feasible = bool((np.abs(point - whole) <= _NEARLY_WHOLE).all())
        point = whole if is_feasible else point
        is_feasible &= not self._is_curved or self.tape.is_feasible(point, 0.5 * self._ledger.tolerance)
        for source, place, is_rough in self._questions(point, is_feasible):
            tolerance = max(self._tolerance(), _ORACLE_GAP * needed * (is_rough and fun < math.inf))
            cuts = self._take(source.ask(place, self._weights(place), tolerance))
            is_deep = False
            for cut in cuts:
                miss = cut.floor - float(cut.slope @ point)
                is_cut_off |= miss > _LEAST_DEPTH * float(np.abs(cut.slope) @ np.abs(point))
                is_deep |= miss > (_DEEP_ENOUGH * needed if self._has_costs(cut) else _DEEP_FENCE * self._unit(cut))
            if self.verdict is not None:
                return Lesson.HELPLESS
            if self._ledger.fun < fun - self._tolerance() or (is_cut_off and (is_deep or place is point)):
                self._failures = 0
                return Lesson.LEARNED
            if self._ledger.clock.is_over():
                return Lesson.NOTHING
        self._failures += is_feasible
        return Lesson.HELPLESS if self._failures > _MOST_FAILURES else Lesson.NOTHING

    def _questions(self, point: Floats, is_feasible: bool) -> Iterator[tuple[Source, Floats, bool]]:
        """Whom to ask, where, and whether a rough reply will do.

        At a point that misses the master's own constraints, no reply need be of use, and none is insisted on.
        """
        first, centre = self._sources[0](), point if self.centre is None else self.centre
        distance = (np.abs(point - centre) / self._scales())[~self._shadow.is_cost].max(initial=0.0)
        step = max(_FIRST_STEP, _SHORT_STEP / max(distance, _SHORT_STEP))
        if step < 1 and not np.array_equal(place := self.tape.rounded(centre + step * (point - centre)), centre):
            yield first, place, True
        if not is_feasible and self._is_curved and (nearby := self._descend(point)) is not None:
            yield first, nearby, True
        yield first, point, True
        if is_feasible:
            yield first, point, False
            yield from ((first, point + share * (centre - point), False) for share in _STEPS_BACK if distance > 0)
            yield from ((source(), point, False) for source in self._sources[1:])

    def _take(self, reply: Reply) -> list[Cut]:
        """Keep what a reply holds, and return its usable cuts."""
        for x in reply.points:
            if self._ledger.submit(x) or (
                self._ledger.x is None and self._shadow.tape.is_feasible(x, _NEARLY_FEASIBLE)
            ):
                self.centre = self._shadow.of(x)
        if reply.ray is not None and self._rays < _MOST_RAYS:
            self._rays += 1
            self.verdict = unbounded_along(self._task, (self._ledger.x, reply.points[0]), (reply.ray,))
        if any(cut.floor == math.inf or (cut.floor > 0 and not cut.slope.any()) for cut in reply.cuts):
            self.verdict = self._task.exhausted()
        cuts = [cut for cut in reply.cuts if math.isfinite(cut.floor + cut.slope.sum()) and cut.slope.any()]
        for cut in cuts:
            self.add(cut.slope, cut.floor, self._unit(cut))
            self.has_cost_cut |= self._has_costs(cut) or not self._shadow.is_cost.any()
        self._cuts += cuts
        return cuts

    def _has_costs(self, cut: Cut) -> bool:
        return bool(cut.slope[self._shadow.is_cost].any())

    def _unit(self, cut: Cut) -> float:
        sizes = np.abs(cut.slope) * self._scales()
        return float(sizes[self._shadow.is_cost].max(initial=0.0) or sizes.max())

    def _scales(self) -> Floats:
        return self.tape.scales()[: self.tape.n]

    def _tolerance(self) -> float:
        return _ORACLE_GAP * self._ledger.gap_allowed(self._ledger.fun) if self._ledger.fun < math.inf else 0.0

    def _slopes(self, place: Floats) -> Floats:
        """The objective's gradient, where it is finite and on a side that the coordinate can be asked about."""
        slopes, sides = self.tape.gradient(place, self.tape.objective), self._shadow.sides
        return np.where(np.isfinite(slopes) & (sides & np.where(slopes > 0, BELOW, ABOVE) > 0), slopes, 0.0)

    def _weights(self, place: Floats) -> Floats:
        """What a unit of each cost is worth. Those of a ratio at the incumbent make a step of Dinkelbach's method."""
        is_cost = self._shadow.is_cost
        at = place if self._ledger.fun == math.inf or self.centre is None else self.centre
        weights: Floats = self._slopes(at) * is_cost
        if weights.any():
            return weights
        unit = self.tape.scales()[self.tape.objective] / self._scales()
        return np.where(is_cost, np.where(self._shadow.sides == ABOVE, -unit, unit), 0.0)

    def _descend(self, point: Floats) -> Floats | None:
        """A local optimum of the master under all its cuts, if one is found that would beat the incumbent."""
        draft, ledger = Draft(self.tape), self._ledger
        if self._cuts:
            slopes, floors = map(np.array, zip(*self._cuts, strict=True))
            draft.graph.require(Rows.of(range(self.tape.n)).premultiply(slopes), floors, math.inf)
        draft.commit(Rows.of((self.tape.objective,)))
        if not analyse(draft.tape, 0):
            return None
        side = Ledger(draft.tape, ledger.clock, ledger.rtol, ledger.atol, 0.5 * ledger.tolerance)
        local_solver(draft.tape, side).descend(point)
        return side.x if side.fun < ledger.cutoff else None


def _is_better(master: Tape, ledger: Ledger, coordinates: Floats) -> bool:
    return not master.values(coordinates)[master.objective] >= ledger.fun
