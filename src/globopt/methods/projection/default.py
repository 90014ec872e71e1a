"""The plan of the projection method, and the root of its search."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from globopt._core.codes import ABOVE, BELOW, Outcome, Stop
from globopt._core.relax.range_reduction import squeeze_ranges
from globopt._core.relax.relaxation import Relaxation
from globopt._core.search.boxes import BoxSearch
from globopt._core.search.frontier import Frontier
from globopt._core.tape.analysis import analyse
from globopt._core.tape.tape import Tape
from globopt.methods import convex
from globopt.methods.projection.guide import Guide
from globopt.methods.shared.box_tree import simplex_pools
from globopt.methods.shared.root import open_nodes
from globopt.methods.task import Method, Plan, Task, Verdict
from globopt.structure.normal_form import with_convexity
from globopt.structure.projection import Projection, project
from globopt.structure.ratio import split_ratio
from globopt.structure.refusal import Refusal, no_bound
from globopt.subproblems.oracles.shadow import Shadow
from globopt.tolerances import CUTOFF_MARGIN

_MUCH_SMALLER = 10


def plan(task: Task) -> Plan | Refusal:
    task = _showing_convexity(task)
    if not _needs_search(task.tape):
        return convex.plan(task)
    projection = project(task.tape)
    return projection if isinstance(projection, Refusal) else _plan_for(task, projection)


def plan_if(task: Task, suits: Callable[[Shadow], bool]) -> Plan | None:
    """The plan, if the master is far smaller than the problem and the rest is of a kind that suits."""
    task = _showing_convexity(task)
    projection = project(task.tape) if _needs_search(task.tape) else None
    if not isinstance(projection, Projection) or _MUCH_SMALLER * projection.master.n > task.tape.n:
        return None
    return _plan_for(task, projection) if suits(projection.shadow) else None


def _needs_search(tape: Tape) -> bool:
    return tape.has_integers or bool(tape.nonconvex_nodes())


def _showing_convexity(task: Task) -> Task:
    return task if split_ratio(task.tape) is not None else task.on(with_convexity(task.tape))


def _plan_for(task: Task, projection: Projection) -> Plan:
    rank = max(1, int(np.count_nonzero(~projection.shadow.is_cost)))
    reason = f"a box tree in {projection.master.n} dimensions needs few warm solves of the large convex part"
    return Plan("projection", "few nonconvex directions", rank, reason, lambda: _search(task, projection))


METHOD = Method("projection", plan, takes_integers=True)


def _search(task: Task, projection: Projection) -> Verdict | Refusal:
    ledger, (master, shadow) = task.ledger, projection
    guide = Guide(task, projection)
    guide.begin()
    is_open = guide.verdict is None and _narrow(task, guide)
    if is_open and _open_coordinates(master):
        guide.look_far_out()
        _ask_for_ends(guide, shadow, _open_coordinates(master), math.isinf)
        is_open = guide.verdict is None and _narrow(task, guide)
    if is_open and (vanishing := _vanishing_coordinates(master)):
        _ask_for_ends(guide, shadow, vanishing, lambda _: True)
        is_open = guide.verdict is None and _narrow(task, guide)
    if not is_open:
        return guide.verdict or task.exhausted()
    if (stop := ledger.certify(master.range(master.objective)[0])) != Stop.RUNNING:
        return Verdict(stop)
    pools = simplex_pools(task, master)
    if not isinstance(pools, Refusal):
        searcher = BoxSearch(master, ledger, None, pools, oracle=guide)
        stop = Frontier(searcher).run(searcher)
    if guide.verdict is not None:
        return guide.verdict
    if stop in (Stop.RUNNING, Stop.ENDLESS) or (stop == Stop.STUCK and ledger.bound == -math.inf):
        for j in _open_coordinates(master):
            return no_bound(shadow.tape, shadow.nodes[j])
        return Verdict(Stop.STUCK)
    return Verdict(stop)


def _narrow(task: Task, guide: Guide) -> bool:
    """Narrow the master's ranges to what the cuts and the incumbent leave. False if that is nothing."""
    master, fun = guide.tape, task.ledger.fun
    master.narrow(master.objective, -math.inf, fun + CUTOFF_MARGIN * abs(fun))
    if not analyse(master):
        return False
    relaxation = Relaxation(master, task.ledger.clock, (guide,))
    # The search is left to confirm that this LP has no point, since the scales may have changed much.
    return squeeze_ranges(relaxation, None, list(range(master.n)), 4) == Outcome.INFEASIBLE or analyse(master)


def _coordinates_under(master: Tape, nodes: list[int]) -> list[int]:
    return sorted({j for node in master.below(nodes) for j in master.terms(node)[0] if j < master.n})


def _open_coordinates(master: Tape) -> list[int]:
    """Those with an infinite range that a nonconvex direction without a bound depends on."""
    under = _coordinates_under(master, open_nodes(master))
    return [j for j in under if master.range(j)[1] - master.range(j)[0] == math.inf]


def _vanishing_coordinates(master: Tape) -> list[int]:
    """Those of the denominators whose ranges reach zero, as that of a variance does."""
    denominators = [master.arguments(node)[-1] for node in open_nodes(master) if master.has_pole(node)]
    return _coordinates_under(master, [j for j in denominators if master.range(j)[0] <= 0 <= master.range(j)[1]])


def _ask_for_ends(guide: Guide, shadow: Shadow, places: list[int], is_wanted: Callable[[float], bool]) -> None:
    master = guide.tape
    for j in places:
        for sign, side, end in zip((1.0, -1.0), (BELOW, ABOVE), master.range(j), strict=True):
            is_convex = shadow.tape.is_affine(shadow.nodes[j]) or shadow.sides[j] == side
            if is_wanted(end) and is_convex and guide.verdict is None:
                least = guide.support(sign * np.eye(master.n)[j])
                master.narrow(j, *((least, math.inf) if sign > 0 else (-math.inf, -least)))
