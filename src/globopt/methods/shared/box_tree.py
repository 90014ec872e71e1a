"""A box tree on a narrowed root: its threads, its simplices and how it ends."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence

import numpy as np

from globopt._core.codes import ABOVE, Op, Outcome, Stop
from globopt._core.nlp.local_lp import local_solver
from globopt._core.relax.relaxation import Relaxation
from globopt._core.relax.row_products import RowProducts
from globopt._core.search.boxes import BoxSearch
from globopt._core.search.frontier import Frontier
from globopt._core.search.simplex_cells import VertexPool
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.methods.shared.rays import unbounded_along
from globopt.methods.shared.root import follow_rays, open_nodes
from globopt.methods.task import Task, Verdict
from globopt.structure.refusal import Refusal, no_bound
from globopt.structure.rules.integers import with_integers_at
from globopt.tolerances import ENCLOSING_MARGIN

_NODES_ALONE = 200  # before other threads are worth starting
_SMALL_ENTRY = 1e-6  # of the largest: left out of a ray through the incumbent
_SPARE_REACH = 1e-6  # of the first simplex, in widths


def search(task: Task, tape: Tape, at_ends: Sequence[int] = ()) -> Verdict | Refusal:
    """Branch and bound on an analysed tape whose root has been narrowed."""
    pools = simplex_pools(task, tape)
    return pools if isinstance(pools, Refusal) else ending(task, tape, Tree(task, tape, pools, at_ends).grow())


def ending(task: Task, tape: Tape, stop: int) -> Verdict | Refusal:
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


class Tree:
    """One search, which starts on one thread."""

    def __init__(
        self, task: Task, tape: Tape, pools: list[VertexPool], at_ends: Sequence[int], earlier: Tree | None = None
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
