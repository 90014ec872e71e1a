"""The box method: spatial branch and bound, which takes anything that can be typed."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence

import numpy as np

from globopt._core.codes import ABOVE, Op, Outcome, Stop
from globopt._core.ledger import Ledger
from globopt._core.nlp.local_lp import local_solver
from globopt._core.relax.relaxation import Relaxation
from globopt._core.relax.row_products import RowProducts
from globopt._core.search.boxes import BoxSearch
from globopt._core.search.branching import split_nodes
from globopt._core.search.frontier import Frontier
from globopt._core.search.simplex_cells import VertexPool
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.shared.duality import flatten_objective
from globopt.methods.shared.factors import in_logarithms
from globopt.methods.shared.rays import unbounded_along
from globopt.methods.shared.root import follow_rays, lift_denominators, narrow_root, open_nodes
from globopt.methods.task import Method, Plan, Task, Verdict
from globopt.structure.convex_part import nonconvex_constraints
from globopt.structure.draft import Draft
from globopt.structure.normal_form import apply, reveal_convex_ratios
from globopt.structure.refusal import Refusal, no_bound
from globopt.structure.rules.integers import open_norms, separate_diagonals, shrink_big_coefficients, with_integers_at
from globopt.structure.rules.logarithms import factorise
from globopt.structure.rules.polynomials import merge_polynomials
from globopt.tolerances import ENCLOSING_MARGIN

_NODES_ALONE = 200  # before other threads are worth starting
_FIRST_NODES, _GROWTH = 100, 8  # with integers: the nodes after which a restart is considered, and their growth
_MUCH_BETTER = 0.7  # of the root's gap: what a new incumbent must leave of it
_WELL_UNDER_WAY = 0.5  # of the gap that it leaves: a tree that is down to this is kept
_SMALL_ENTRY = 1e-6  # of the largest: left out of a ray through the incumbent
_SPARE_REACH = 1e-6  # of the first simplex, in widths


def plan(task: Task, most_nodes: int | None = None) -> Plan:
    """With `most_nodes`, a search with integers may end with ``BUDGET``."""
    tape = task.tape
    ratios = sum(tape.kind(node) == Op.RATIO for node in tape.nonconvex_nodes())
    kind = "a sum of ratios" if ratios > 1 else "a nonconvex objective"
    kind = "nonconvex constraints" if nonconvex_constraints(tape) else kind
    reason = "boxes take any mix of terms, and their cost grows most slowly with the rank"
    if tape.has_integers:
        kind = f"{kind if tape.nonconvex_nodes() else 'convex'}, with integers"
        reason = "in one tree, integers and ranges compete for each split"
    return Plan("box", kind, min(tape.n, ratios or len(split_nodes(tape))), reason, lambda: _solve(task, most_nodes))


METHOD = Method("box", plan, takes_integers=True)


def _solve(task: Task, most_nodes: int | None) -> Verdict | Refusal:
    has_integers = task.tape.has_integers
    flatter = flatten_objective(task) if len(task.tape.nonconvex_nodes()) > 2 and not has_integers else None
    if isinstance(flatter, Verdict):
        return flatter
    if flatter is not None and len(set(flatter.limits(flatter.nonlinear_constraints()[0]))) == 1:
        task = task.on(flatter)  # on an equation it has the same values
    if has_integers and not lift_denominators(task):
        return task.exhausted()
    factors = factorise(task.tape)
    draft = Draft(in_logarithms(task) if factors is not None and len(factors[0]) > 2 else task.tape)
    rules = (merge_polynomials, open_norms, separate_diagonals) if has_integers else (merge_polynomials,)
    if not (reveal_convex_ratios(draft) and all(apply(rule, draft) for rule in rules)):
        return task.exhausted()
    at_ends = _variables_at_ends(draft.tape)
    if has_integers:
        return _search_with_restarts(task.on(draft.tape), at_ends, most_nodes)
    root = narrow_root(task.on(draft.tape), frozenset(at_ends))
    return root if isinstance(root, Verdict) else search(task.on(root), root, at_ends)


def search(task: Task, tape: Tape, at_ends: Sequence[int] = ()) -> Verdict | Refusal:
    """Branch and bound on an analysed tape whose root has been narrowed."""
    pools = simplex_pools(task, tape)
    return pools if isinstance(pools, Refusal) else _ending(task, tape, _Tree(task, tape, pools, at_ends).grow())


def _search_with_restarts(task: Task, at_ends: list[int], most_nodes: int | None) -> Verdict | Refusal:
    """The root of a problem with integers seldom has a good incumbent. So whenever the tree has found a much better
    one, the root is narrowed again, and a new tree starts with the old one's pseudo-costs."""
    ledger, tape, tree, nodes = task.ledger, task.tape, None, _FIRST_NODES
    last_node = math.inf if most_nodes is None else ledger.nit + most_nodes
    while True:
        binaries = (j for j in tape.integers() if tape.range(j)[1] - tape.range(j)[0] <= 1)
        root = narrow_root(task.on(tape), frozenset((*at_ends, *binaries)))
        if isinstance(root, Verdict):
            return root
        if not apply(shrink_big_coefficients, draft := Draft(root)):
            return task.exhausted()
        if isinstance(pools := simplex_pools(task, tape := draft.tape), Refusal):
            return pools
        tree, at_root = _Tree(task, tape, pools, at_ends, tree), (ledger.fun, ledger.bound)
        while True:
            stop, nodes = tree.grow(int(min(nodes, last_node - ledger.nit))), nodes * _GROWTH
            may_go_on = stop in (Stop.BUDGET, Stop.STUCK, Stop.ENDLESS) and ledger.nit < last_node
            if may_go_on and _restart_pays(ledger, *at_root):
                break
            if not (may_go_on and stop == Stop.BUDGET):
                return _ending(task, tape, stop)


def _restart_pays(ledger: Ledger, fun: float, bound: float) -> bool:
    """Given the incumbent and the bound at the root."""
    if ledger.fun == fun or bound == -math.inf:
        return fun == math.inf > ledger.fun
    left = ledger.fun - bound
    return left <= _MUCH_BETTER * (fun - bound) and ledger.fun - ledger.bound >= _WELL_UNDER_WAY * left


def _ending(task: Task, tape: Tape, stop: int) -> Verdict | Refusal:
    ledger = task.ledger
    if stop == Stop.ENDLESS or (stop == Stop.STUCK and ledger.bound == -math.inf):
        x = ledger.x
        if x is not None:
            rays = x, np.where(abs(x) > _SMALL_ENTRY * abs(x).max(), x, 0.0)
            if verdict := unbounded_along(task, (x,), rays) or _unbounded_with_integers_fixed(task, x):
                return verdict
        for node in open_nodes(tape):
            return no_bound(tape, node)
    return Verdict(stop if stop != Stop.ENDLESS else Stop.STUCK)


def _unbounded_with_integers_fixed(task: Task, x: Floats) -> Verdict | None:
    """The relaxation's rays may need fractions, where those from the incumbent do not."""
    fixed = with_integers_at(task.ledger.tape, x) if task.tape.has_integers else None
    return None if fixed is None else follow_rays(task.on(fixed))


class _Tree:
    """One search, which starts on one thread."""

    def __init__(
        self, task: Task, tape: Tape, pools: list[VertexPool], at_ends: Sequence[int], earlier: _Tree | None = None
    ) -> None:
        self._task, self._tape, self._pools, self._at_ends = task, tape, pools, at_ends
        self._searchers: list[BoxSearch] = []
        self._add_searcher(None if earlier is None else earlier._searchers[0])
        self._frontier = Frontier(self._searchers[0], task.options.workers)

    def _add_searcher(self, teacher: BoxSearch | None) -> None:
        tape, ledger = self._tape, self._task.ledger
        separators = [RowProducts(tape)] if tape.has_integers else []
        self._searchers.append(
            BoxSearch(tape, ledger, local_solver(tape, ledger), self._pools, self._at_ends, separators)
        )
        if teacher is not None:
            self._searchers[-1].learn_from(teacher)

    def grow(self, nodes: int | None = None) -> int:
        """Search until a Stop applies, which after so many more nodes is ``BUDGET``."""
        first, workers = self._searchers[0], self._task.options.workers
        if workers == 1 or (nodes is not None and nodes <= _NODES_ALONE):
            return self._frontier.run(first, 0, nodes)
        if len(self._searchers) == 1 and (stop := self._frontier.run(first, 0, _NODES_ALONE)) != Stop.BUDGET:
            return stop
        while len(self._searchers) < workers:
            self._add_searcher(first)
        return _run_together(self._frontier, self._searchers, nodes)


def _run_together(frontier: Frontier, searchers: list[BoxSearch], nodes: int | None) -> int:
    """The calling thread searches too, since only the main thread hears Ctrl-C."""
    errors: list[BaseException] = []

    def work(thread: int) -> None:
        try:
            frontier.run(searchers[thread], thread, nodes)
        except BaseException as error:
            errors.append(error)

    threads = [threading.Thread(target=work, args=(i,), daemon=True) for i in range(1, len(searchers))]
    for thread in threads:
        thread.start()
    try:
        stop = frontier.run(searchers[0], 0, nodes)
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
