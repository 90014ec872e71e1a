"""The box search with integers, which restarts, and may be on trial."""

from __future__ import annotations

import math

from globopt._core.codes import Stop
from globopt._core.ledger import Ledger
from globopt.methods.shared.box_tree import ending, plant, simplex_pools
from globopt.methods.shared.root import narrow_root
from globopt.methods.task import Task, Verdict
from globopt.structure.draft import Draft
from globopt.structure.normal_form import apply
from globopt.structure.refusal import Refusal
from globopt.structure.rules.integers import shrink_big_coefficients

_FIRST_NODES, _GROWTH = 100, 8  # the nodes after which a restart is considered, and their growth
_MUCH_BETTER = 0.7  # of the root's gap: what a new incumbent must leave of it
_WELL_UNDER_WAY = 0.5  # of the gap that it leaves: a tree that is down to this is kept
_LONGEST_TRIAL = 40  # times its first nodes
_FAIR_PROGRESS = 0.92  # of the gap, while the nodes of a trial double


def search_with_restarts(task: Task, at_ends: list[int], trial: int | None) -> Verdict | Refusal:
    """The root of a problem with integers seldom has a good incumbent. So whenever the tree has found a much better
    one, the root is narrowed again, and a new tree starts with the old one's pseudo-costs."""
    ledger, tape, tree, nodes = task.ledger, task.tape, None, _FIRST_NODES
    patience = _Patience(ledger, trial)
    while True:
        binaries = (j for j in tape.integers() if tape.range(j)[1] - tape.range(j)[0] <= 1)
        root = narrow_root(task.on(tape), frozenset((*at_ends, *binaries)))
        if isinstance(root, Verdict):
            return root
        if not apply(shrink_big_coefficients, draft := Draft(root)):
            return task.exhausted()
        if isinstance(pools := simplex_pools(task, tape := draft.tape), Refusal):
            return pools
        tree, at_root = plant(task, tape, pools, at_ends, tree), (ledger.fun, ledger.bound)
        while True:
            stop, nodes = tree.grow(patience.allowed(nodes)), nodes * _GROWTH
            may_go_on = stop in (Stop.BUDGET, Stop.STUCK, Stop.ENDLESS) and patience.lasts()
            if may_go_on and _restart_pays(ledger, *at_root):
                break
            if not (may_go_on and stop == Stop.BUDGET):
                return ending(task, tape, tree, stop)


class _Patience:
    """A trial goes on, up to a limit, for as long as each doubling of its nodes takes a good part off the gap."""

    def __init__(self, ledger: Ledger, nodes: int | None) -> None:
        self._ledger, self._start, self._gap = ledger, ledger.nit, math.inf
        self._nodes = math.inf if nodes is None else nodes // 2 + 1
        self._most = _LONGEST_TRIAL * self._nodes

    def allowed(self, nodes: int) -> int:
        return int(min(nodes, self._start + self._nodes - self._ledger.nit))

    def lasts(self) -> bool:
        if self.allowed(1) > 0:
            return True
        gap, before = self._ledger.fun - self._ledger.bound, self._gap
        self._gap, self._nodes = gap, 2 * (self._ledger.nit - self._start) + 1
        return gap < _FAIR_PROGRESS * before and self._nodes < self._most


def _restart_pays(ledger: Ledger, fun: float, bound: float) -> bool:
    """Given the incumbent and the bound at the root."""
    if ledger.fun == fun or bound == -math.inf:
        return fun == math.inf > ledger.fun
    left = ledger.fun - bound
    return left <= _MUCH_BETTER * (fun - bound) and ledger.fun - ledger.bound >= _WELL_UNDER_WAY * left
