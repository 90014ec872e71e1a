"""The methods by name, and the rules by which ``auto`` picks among them."""

from __future__ import annotations

import importlib
import traceback
from collections.abc import Callable
from typing import NamedTuple

from globopt._core.codes import CONVEX, Op, Stop
from globopt._core.sam.default import Goal
from globopt._core.search.branching import split_nodes
from globopt._core.tape.tape import Tape
from globopt._typing import T
from globopt.errors import StructureError
from globopt.methods import box, convex
from globopt.methods.ratio import dinkelbach
from globopt.methods.ratio import linear as linear_ratio
from globopt.methods.sam import default as sam
from globopt.methods.task import Task, Verdict
from globopt.structure.convex_part import nonconvex_constraints
from globopt.subproblems.solvers import suits_dense_simplex

# Module and function, by the method's name and `published`. Those that auto never takes are imported on demand.
_NAMED = {
    ("convex", False): ("convex", "solve"),
    ("charnes_cooper", False): ("ratio.linear", "charnes_cooper"),
    ("ratio_simplex", False): ("ratio.linear", "ratio_simplex"),
    ("dinkelbach", False): ("ratio.dinkelbach", "solve"),
    ("sam", False): ("sam.default", "solve"),
    ("bbp", False): ("bbp.default", "solve"),
    ("conical", False): ("conical.default", "solve"),
    ("box", False): ("box", "solve"),
    ("sam", True): ("sam.published", "solve"),
    ("bbp", True): ("bbp.published", "solve"),
    ("conical", True): ("conical.published", "solve"),
}

# The measured rules: the highest rank at which SAM beats boxes. docs/choosing.md has the figures behind them.
_RANK_OVER_SMALL_LP = 5
_RANK_OVER_LARGE_LP = 6
_RANK_OF_PRODUCT = 7
_RANK_OVER_CURVED = 8
_LARGE_LP = 50_000  # coefficients
_SAM_VERTICES = 3_000_000  # beyond this, auto leaves the polytope for boxes
_FEW_VARIABLES = 12  # up to here, finding SAM's form costs as much as boxes take
_VERY_FEW_VARIABLES = 3  # up to here, tangent cuts deal quickly with any convex part

_SAM_KINDS = {
    Goal.DIFFERENCE: "convex less convex",
    Goal.QUOTIENT: "convex over convex",
    Goal.OUTSIDE: "reverse convex",
}


class Step(NamedTuple):
    """A method to try. ``run`` returns None if it finds that the problem is not for it after all."""

    method: str
    kind: str  # of problem
    rank: int
    reason: str
    run: Callable[[], Verdict | None]


def solve(task: Task) -> Verdict:
    method, published = task.options.method, task.options.published
    if method != "auto":
        task.method = method
        module, function = _NAMED[method, published]
        verdict: Verdict = getattr(importlib.import_module(f"globopt.methods.{module}"), function)(task)
        return verdict
    for rule in RULES:
        step = rule(task)
        if step is not None:
            task.method = step.method
            outcome = step.run()
            # The ledger keeps the incumbent and the bound for whichever method comes next.
            if outcome is not None and outcome.stop not in (Stop.STUCK, Stop.BUDGET):
                return outcome
    return Verdict(Stop.STUCK)


def _ratio_simplex(task: Task) -> Step | None:
    ratio = linear_ratio.find(task)
    if ratio is None or task.tape.nonlinear_constraints() or not suits_dense_simplex(task.tape):
        return None
    reason = "every local optimum of a linear ratio is global"
    return Step("ratio_simplex", "one linear ratio", 1, reason, lambda: linear_ratio.pivot(task, ratio))


def _charnes_cooper(task: Task) -> Step | None:
    if linear_ratio.find(task) is None:
        return None
    reason = "a change of variables makes it one convex problem"
    return Step("charnes_cooper", "one linear ratio", 1, reason, lambda: linear_ratio.charnes_cooper(task))


def _dinkelbach(task: Task) -> Step | None:
    tape = task.tape
    ratios = dinkelbach.suitable_ratios(task) if tape.nonconvex_nodes() else None
    if ratios is None or (len(ratios) == 1 and ratios[0].is_linear):
        return None
    if ratios[0].denominator_curvature == CONVEX and tape.range(tape.objective)[0] > ratios[0].offset:
        return None  # the numerator is known to have the wrong sign
    kind = "one ratio" if len(ratios) == 1 else f"the worst of {len(ratios)} ratios"
    reason = "with numerators of the right sign, a few convex problems settle it"
    return Step("dinkelbach", kind, 1, reason, lambda: dinkelbach.try_ratios(task, ratios))


def _convex(task: Task) -> Step | None:
    form = convex.convex_form(task)
    if form is None:
        return None
    return Step("convex", "convex", 0, "it needs no search", lambda: convex.solve_form(task, form))


def _sam(task: Task) -> Step | None:
    tape = task.tape
    nodes, kinds = tape.nonconvex_nodes(), tape.kinds()
    regions = nonconvex_constraints(tape)
    if not nodes or len(regions) > 1 or any(len(set(tape.limits(node))) == 1 for node, _ in regions):
        return None
    separates = all(kinds[node] not in (Op.OPAQUE, Op.LOG_SUM_EXP) for node in nodes)
    straight = sum(kinds.count(kind) for kind in (Op.VARIABLE, Op.LINEAR, Op.ABS, Op.MAX))
    curved = tape.size - straight - sum(kinds[node] not in (Op.ABS, Op.MAX) for node in nodes)  # convex terms
    if separates and Op.RATIO not in kinds and _boxes_win(tape, curved, has_region=bool(regions)):
        return None
    form = _unless_refused(lambda: sam.find_form(task))
    if form is None:
        return None
    if form.goal == Goal.QUOTIENT or not separates:
        highest = sam.HIGHEST_RANK
    elif curved or not suits_dense_simplex(tape):
        highest = _RANK_OVER_CURVED
    elif form.outer is not None:
        highest = _RANK_OF_PRODUCT
    else:
        highest = _RANK_OVER_LARGE_LP if tape.entries > _LARGE_LP else _RANK_OVER_SMALL_LP
    rank = form.image.rank
    if not 0 < rank <= highest:
        return None

    def run() -> Verdict | None:
        verdict = _unless_refused(lambda: sam.search(task, form, _SAM_VERTICES))
        return None if verdict is None or verdict.stop == Stop.MEMORY else verdict

    return Step("sam", _SAM_KINDS[form.goal], rank, f"a polytope in {rank + 1} dimensions needs few convex solves", run)


def _boxes_win(tape: Tape, curved: int, *, has_region: bool) -> bool:
    """At any rank, for terms that separate."""
    if has_region and not curved:
        return suits_dense_simplex(tape)
    if tape.n > _FEW_VARIABLES:
        return False
    has_polynomial = any(tape.parameter(node) >= 3 for node in tape.nodes(Op.POWER))
    return tape.n <= _VERY_FEW_VARIABLES or curved <= 2 or has_polynomial


def _box(task: Task) -> Step | None:
    tape, nodes = task.tape, task.tape.nonconvex_nodes()
    if not nodes and not suits_dense_simplex(tape):
        return None
    ratios = sum(tape.kind(node) == Op.RATIO for node in nodes)
    kind = "a sum of ratios" if ratios > 1 else "a nonconvex objective"
    kind = "nonconvex constraints" if nonconvex_constraints(tape) else kind
    reason = "boxes take any mix of terms, and their cost grows most slowly with the rank"
    return Step("box", kind, min(tape.n, ratios or len(split_nodes(tape))), reason, lambda: box.solve(task))


RULES = (_ratio_simplex, _charnes_cooper, _dinkelbach, _convex, _sam, _box)


def _unless_refused(attempt: Callable[[], T]) -> T | None:
    """None if SAM refuses. An error that has passed through a user's black box or callback is no refusal."""
    try:
        return attempt()
    except StructureError as error:
        modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
        if not all(module.startswith("globopt.") for module in modules):
            raise
        return None
