"""The methods by name, and the rules by which ``auto`` picks among them."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from globopt._core.branching import split_nodes
from globopt._core.codes import Op, Stop
from globopt._core.cutting import Goal
from globopt._core.tape import Tape
from globopt.errors import StructureError
from globopt.methods import box, convex, dinkelbach, linear_ratio, sam
from globopt.methods.task import Task, Verdict
from globopt.structure.convex_part import nonconvex_constraints
from globopt.structure.sam_form import SamForm
from globopt.subproblems.choice import is_linear, suits_dense_simplex

# Module and function, by the method's name and `published`. Those that auto never takes are imported on demand.
_NAMED = {
    ("convex", False): ("convex", "solve"),
    ("charnes_cooper", False): ("linear_ratio", "charnes_cooper"),
    ("ratio_simplex", False): ("linear_ratio", "ratio_simplex"),
    ("dinkelbach", False): ("dinkelbach", "solve"),
    ("sam", False): ("sam", "solve"),
    ("bbp", False): ("bbp", "solve"),
    ("conical", False): ("conical", "solve"),
    ("box", False): ("box", "solve"),
    ("sam", True): ("sam_published", "solve"),
    ("bbp", True): ("bbp_published", "solve"),
    ("conical", True): ("conical_published", "solve"),
}

import os
# The measured rules. docs/choosing.md has the figures behind them.
_SAM_RANK_OVER_LP = int(os.environ.get("T_SAMLP", 3))  # for terms that separate, when the convex part is an LP
_SAM_RANK = 8  # when the convex part is curved, or the terms do not separate
_SAM_VERTICES = 3_000_000
_SMALL_PROBLEM = 12  # variables; up to here a curved convex part costs boxes little


class Step(NamedTuple):
    """A method to try. It returns None if it finds that the problem is not for it after all."""

    method: str
    kind: str  # of problem
    rank: int
    reason: str
    run: Callable[[], Verdict | None]


def solve(task: Task) -> Verdict:
    method = task.options.method
    if method != "auto":
        task.method = method
        module, function = _NAMED[method, task.options.published]
        verdict: Verdict = getattr(importlib.import_module(f"globopt.methods.{module}"), function)(task)
        return verdict
    for step in plan(task):
        task.method = step.method
        outcome = step.run()
        # The ledger keeps the incumbent and the bound for whichever method comes next.
        if outcome is not None and (outcome.stop not in (Stop.STUCK, Stop.BUDGET) or step.method == "box"):
            return outcome
    return Verdict(Stop.STUCK)


def plan(task: Task) -> Iterator[Step]:
    """The methods for a task, in the order in which they are tried."""
    ratios = dinkelbach.suitable_ratios(task) if task.tape.nonconvex_nodes() or task.tape.widest == 1 else None
    if ratios is not None and len(ratios) == 1 and ratios[0].is_linear:
        kind = "one linear ratio"
        if not task.tape.nonlinear_constraints() and suits_dense_simplex(task.tape):
            reason = "every local optimum of a linear ratio is global"
            yield Step("ratio_simplex", kind, 1, reason, lambda: linear_ratio.pivot(task, ratios[0]))
        reason = "a change of variables makes it one convex problem"
        yield Step("charnes_cooper", kind, 1, reason, lambda: linear_ratio.charnes_cooper(task))
    elif ratios is not None and task.tape.nonconvex_nodes() and not _is_surely_sams(task):
        kind = "one ratio" if len(ratios) == 1 else f"the worst of {len(ratios)} ratios"
        reason = "with numerators of the right sign, a few convex problems settle it"
        yield Step("dinkelbach", kind, 1, reason, lambda: dinkelbach.try_ratios(task, ratios))

    form = _sam_form(task) if ratios is not None and len(ratios) == 1 and not ratios[0].is_linear else None
    if form is None:
        peeled = convex.convex_form(task)
        if peeled is not None:
            yield Step("convex", "convex", 0, "it needs no search", lambda: convex.solve_form(task, peeled))
            if not suits_dense_simplex(task.tape):
                return
        elif _sam_may_win(task.tape):
            form = _sam_form(task)
    if form is not None and _sam_wins(form):
        rank = form.image.rank
        reason = f"a polytope in {rank + 1} dimensions needs few convex solves"
        yield Step("sam", _SAM_KINDS[form.goal], rank, reason, lambda: _try_sam(task, form))
    kind, rank = _describe(task.tape)
    yield Step("box", kind, rank, "boxes take any mix of terms, and grow most slowly with the rank", lambda: box.solve(task))


_SAM_KINDS = {Goal.DIFFERENCE: "convex less convex", Goal.QUOTIENT: "convex over convex", Goal.OUTSIDE: "reverse convex"}


def _is_surely_sams(task: Task) -> bool:
    """Whether the objective is a ratio with a curved convex denominator and a numerator known to be positive."""
    tape = task.tape
    terms, weights, offset = tape.terms(tape.objective)
    ratios = dinkelbach.suitable_ratios(task) or []
    return len(ratios) == 1 and ratios[0].denominator_curvature == 1 and tape.range(tape.objective)[0] > offset


def _sam_form(task: Task) -> SamForm | None:
    try:
        return sam.find_form(task)
    except StructureError:
        return None


def _try_sam(task: Task, form: SamForm) -> Verdict | None:
    try:
        verdict = sam.search(task, form, _SAM_VERTICES)
    except StructureError:
        return None
    return None if verdict.stop == Stop.MEMORY else verdict


def _separates(tape: Tape) -> bool:
    return all(tape.kind(node) not in (Op.OPAQUE, Op.LOG_SUM_EXP) for node in tape.nonconvex_nodes())


def _curved_convex_terms(tape: Tape) -> int:
    kinds = tape.kinds()
    straight = sum(kinds.count(kind) for kind in (Op.VARIABLE, Op.LINEAR, Op.ABS, Op.MAX))
    return tape.size - straight - sum(kinds[node] not in (Op.ABS, Op.MAX) for node in tape.nonconvex_nodes())


def _sam_may_win(tape: Tape) -> bool:
    """A quick look, since finding SAM's form costs as much as boxes take on a small problem."""
    return len(nonconvex_constraints(tape)) <= 1 and (
        tape.n > _SMALL_PROBLEM or not _separates(tape) or _curved_convex_terms(tape) > 2 or Op.RATIO in tape.kinds()
    )


def _sam_wins(form: SamForm) -> bool:
    tape, rank = form.tape, form.image.rank
    if form.goal == Goal.QUOTIENT or not _separates(tape):
        return rank <= sam.HIGHEST_RANK
    return 0 < rank <= (_SAM_RANK if _curved_convex_terms(tape) else _SAM_RANK_OVER_LP if suits_dense_simplex(tape) else _SAM_RANK)


def _describe(tape: Tape) -> tuple[str, int]:
    nodes = tape.nonconvex_nodes()
    ratios = sum(tape.kind(node) == Op.RATIO for node in nodes)
    rank = min(tape.n, ratios or len(split_nodes(tape)))
    if nonconvex_constraints(tape):
        return "nonconvex constraints", rank
    return ("a sum of ratios" if ratios > 1 else "a nonconvex objective"), rank
