"""The box method: spatial branch and bound, which takes anything that can be typed."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence

import numpy as np

from globopt._core.codes import ABOVE, Op, Outcome, Stop
from globopt._core.nlp.local_lp import local_solver
from globopt._core.relax.relaxation import Relaxation
from globopt._core.search.boxes import BoxSearch
from globopt._core.search.branching import split_nodes
from globopt._core.search.frontier import Frontier
from globopt._core.search.simplex_cells import VertexPool
from globopt._core.tape.tape import Tape
from globopt.methods.shared.duality import flatten_objective
from globopt.methods.shared.factors import in_logarithms
from globopt.methods.shared.rays import unbounded_along
from globopt.methods.shared.root import narrow_root, open_nodes
from globopt.methods.task import Method, Plan, Task, Verdict
from globopt.structure.convex_part import nonconvex_constraints
from globopt.structure.draft import Draft
from globopt.structure.normal_form import apply, reveal_convex_ratios
from globopt.structure.refusal import Refusal, no_bound
from globopt.structure.rules.logarithms import factorise
from globopt.structure.rules.polynomials import merge_polynomials
from globopt.tolerances import ENCLOSING_MARGIN

_NODES_ALONE = 200  # before other threads are worth starting
_SMALL_ENTRY = 1e-6  # of the largest: left out of a ray through the incumbent
_SPARE_REACH = 1e-6  # of the first simplex, in widths


def plan(task: Task) -> Plan:
    tape = task.tape
    ratios = sum(tape.kind(node) == Op.RATIO for node in tape.nonconvex_nodes())
    kind = "a sum of ratios" if ratios > 1 else "a nonconvex objective"
    kind = "nonconvex constraints" if nonconvex_constraints(tape) else kind
    reason = "boxes take any mix of terms, and their cost grows most slowly with the rank"
    return Plan("box", kind, min(tape.n, ratios or len(split_nodes(tape))), reason, lambda: _solve(task))


METHOD = Method("box", plan, takes_integers=True)


def _solve(task: Task) -> Verdict | Refusal:
    if task.tape.has_integers:
        return _solve_integers(task)
    flatter = flatten_objective(task) if len(task.tape.nonconvex_nodes()) > 2 else None
    if isinstance(flatter, Verdict):
        return flatter
    if flatter is not None and len(set(flatter.limits(flatter.nonlinear_constraints()[0]))) == 1:
        task = task.on(flatter)  # on an equation it has the same values
    factors = factorise(task.tape)
    draft = Draft(in_logarithms(task) if factors is not None and len(factors[0]) > 2 else task.tape)
    if not (reveal_convex_ratios(draft) and apply(merge_polynomials, draft)):
        return task.exhausted()
    at_ends = _variables_at_ends(draft.tape)
    root = narrow_root(task.on(draft.tape), frozenset(at_ends))
    return root if isinstance(root, Verdict) else search(task.on(root), root, at_ends)


def _solve_integers(task):
    import os
    K=lambda n,d: float(os.environ.get(n,d))
    factors = factorise(task.tape)
    draft = Draft(in_logarithms(task) if factors is not None and len(factors[0]) > 2 else task.tape)
    if not (reveal_convex_ratios(draft) and apply(merge_polynomials, draft)):
        return task.exhausted()
    tape, ledger = draft.tape, task.ledger
    at_ends = _variables_at_ends(tape)
    skip = frozenset([*at_ends, *(j for j in tape.integers() if tape.range(j)[1] - tape.range(j)[0] <= 1)])
    old = None
    for budget in (int(K("RESTART", 100)), None):
        tape = narrow_root(task.on(tape), skip)
        if isinstance(tape, Verdict):
            return tape
        first = BoxSearch(tape, ledger, local_solver(tape, ledger), simplex_pools(task, tape), at_ends)
        if old: first.learn_from(old)
        stop = Frontier(first).run(first, 0, budget)
        if K("V",0): print("   ", first.stats(), ledger.fun, ledger.bound, ledger.clock.seconds())
        if stop != Stop.BUDGET:
            break
        old = first
    return Verdict(stop)


def search(task: Task, tape: Tape, at_ends: Sequence[int] = ()) -> Verdict | Refusal:
    """Branch and bound on an analysed tape whose root has been narrowed."""
    ledger, workers = task.ledger, task.options.workers
    pools = simplex_pools(task, tape)
    if isinstance(pools, Refusal):
        return pools

    def searcher() -> BoxSearch:
        return BoxSearch(tape, ledger, local_solver(tape, ledger), pools, at_ends)

    first = searcher()
    frontier = Frontier(first, workers)
    stop = frontier.run(first, 0, _NODES_ALONE if workers > 1 else None)
    if stop == Stop.BUDGET:
        stop = _run_together(frontier, [first, *(searcher() for _ in range(workers - 1))])
    if stop == Stop.ENDLESS or (stop == Stop.STUCK and ledger.bound == -math.inf):
        x = ledger.x
        verdict = (
            None
            if x is None
            else unbounded_along(task, (x,), (x, np.where(abs(x) > _SMALL_ENTRY * abs(x).max(), x, 0.0)))
        )
        if verdict is not None:
            return verdict
        for node in open_nodes(tape):
            return no_bound(tape, node)
    return Verdict(stop if stop != Stop.ENDLESS else Stop.STUCK)


def _run_together(frontier: Frontier, searchers: list[BoxSearch]) -> int:
    """The calling thread searches too, since only the main thread hears Ctrl-C."""
    errors: list[BaseException] = []

    def work(thread: int) -> None:
        try:
            frontier.run(searchers[thread], thread)
        except BaseException as error:
            errors.append(error)

    threads = [threading.Thread(target=work, args=(i,), daemon=True) for i in range(1, len(searchers))]
    for thread in threads:
        thread.start()
    try:
        stop = frontier.run(searchers[0])
    finally:
        for thread in threads:
            thread.join()
    if errors:
        raise errors[0]
    return stop


def simplex_pools(task: Task, tape: Tape) -> list[VertexPool] | Refusal:
    """One for each black box that is bounded on its nonconvex side."""
    covered = [node for node in tape.nodes(Op.OPAQUE) if tape.nonconvex_sides(node) & ABOVE]
    for argument in (argument for node in covered for argument in tape.arguments(node)):
        if tape.range(argument)[1] - tape.range(argument)[0] == math.inf:
            return no_bound(tape, argument)
    return [_pool(task, tape, node) for node in covered]


def _pool(task: Task, tape: Tape, node: int) -> VertexPool:
    """The first simplex around a function's arguments: their least values, and a cap on their sum."""
    arguments = tape.arguments(node)
    lo, hi = (ends[arguments] for ends in tape.all_ranges())
    widths = np.maximum(hi - lo, ENCLOSING_MARGIN * np.maximum(np.abs(lo), tape.scales()[arguments]))
    relaxation, reach = Relaxation(tape, task.ledger.clock), float(len(arguments))
    if relaxation.minimize(arguments, -1 / widths) == Outcome.SOLVED:
        reach = min(reach, max(-relaxation.bound - (lo / widths).sum(), 0.0) + _SPARE_REACH)
    return VertexPool(tape, node, np.vstack([lo, lo + np.diag(reach * widths)]))


def _variables_at_ends(tape: Tape) -> list[int]:
    """Unconstrained variables in each of which alone the objective is concave. Some optimum has them all at bounds."""
    if tape.constrained():
        return []
    terms, weights = tape.nonlinear_terms(tape.objective)
    barred: set[int] = set()
    for term, weight in zip(terms, weights, strict=True):
        arguments, kind = tape.arguments(term), tape.kind(term)
        if max(arguments) >= tape.n or not (kind == Op.PRODUCT or (kind == Op.POWER and tape.parameter(term) == 2)):
            return []
        if arguments[0] == arguments[-1] and weight > 0:
            barred.add(arguments[0])
    lower, upper = tape.all_limits()
    return [j for j in range(tape.n) if j not in barred and math.isfinite(upper[j] - lower[j])]
