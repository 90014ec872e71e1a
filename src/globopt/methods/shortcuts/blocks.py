"""Independent blocks solved apart. Their bounds add up, where in one tree their sizes would multiply."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from globopt._core.codes import Op, Stop
from globopt._core.nlp.local_lp import local_solver
from globopt._core.tape.analysis import analyse
from globopt._core.tape.components import components
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.errors import StructureError
from globopt.methods.shared.root import seek_point
from globopt.methods.task import Solve, Task
from globopt.structure.blocks import Block, hard_blocks, split_blocks
from globopt.structure.draft import Draft
from globopt.structure.multipliers import MOST_VARIABLES, fit_multipliers
from globopt.structure.normal_form import simplify, with_convexity
from globopt.structure.ratio import Ratio, split_ratio
from globopt.tolerances import CUTOFF_MARGIN, FEW_ROUNDINGS

_FIRST_NODES, _GROWTH = 2000, 8  # for each block in a round, so that all get a point and a bound early
_FINEST_SHARE = 0.9  # of the allowed gap, for all blocks together
_MOST_LEVELS = 30
_FEWEST_PRICED, _WIDEST_PRICED = 3, 4  # blocks, and the variables of one


def find(task: Task, solve: Solve) -> Callable[[], None] | None:
    if hard_blocks(task.tape) < 2 or task.tape.functions:
        return None
    return lambda: solve_apart(task, solve)


def solve_apart(task: Task, solve: Solve, *, useless_below: float = -math.inf) -> None:
    ledger, offset = task.ledger, task.tape.terms(task.tape.objective)[2]
    blocks: list[Block] = []
    for block in split_blocks(task.tape):
        if ledger.clock.is_over():
            return
        if not analyse(block.tape):
            ledger.certify(math.inf)
            return
        blocks.append(block)
    x = np.zeros(task.tape.n) if ledger.x is None else ledger.x
    funs, bounds = np.full(len(blocks), math.inf), np.array([b.tape.range(b.tape.objective)[0] for b in blocks])
    has_start, nodes = ledger.x is not None, _FIRST_NODES
    while True:
        total = ledger.fun if ledger.fun < math.inf else funs.sum() + offset
        is_sized = math.isfinite(total)  # without a value to go by, each block closes its own relative gap
        gap = _FINEST_SHARE * (ledger.gap_allowed(total) if is_sized else ledger.atol) / len(blocks)
        unfinished = [k for k in range(len(blocks)) if not funs[k] - bounds[k] <= gap]
        for k in unfinished:
            part = task.aside(
                blocks[k].tape.fork(), 0.0 if is_sized else 0.1 * ledger.rtol, gap, min(nodes, task.steps_left())
            )
            if has_start or funs[k] < math.inf:
                part.ledger.submit(x[blocks[k].variables])
            stop = _run(task, part, solve)
            funs[k], bounds[k] = min(funs[k], part.ledger.fun), max(bounds[k], part.ledger.bound)
            if part.ledger.x is not None:
                x[blocks[k].variables] = part.ledger.x
            is_over = stop not in (Stop.CLOSED, Stop.ITERATIONS) or bounds[k] == math.inf
            if useless_below > -math.inf:
                is_over |= stop != Stop.CLOSED or (ledger.submit(x) and ledger.fun < useless_below)
            if is_over or not task.steps_left():
                unfinished = []
                break
        ledger.submit(x)
        if ledger.certify(_total(bounds, offset)) != Stop.RUNNING or not unfinished:
            return
        nodes *= _GROWTH


def _run(task: Task, part: Task, solve: Solve) -> int:
    try:
        verdict = solve(part)
    except StructureError:
        return Stop.STUCK
    finally:
        task.ledger.nit += part.ledger.nit
    is_closed = part.ledger.is_closed and verdict.status is None
    return Stop.CLOSED if is_closed else Stop.STUCK if verdict.stop == Stop.CLOSED else verdict.stop


def _total(bounds: Floats, offset: float) -> float:
    if not np.isfinite(bounds).all():
        return math.inf if bounds.max() == math.inf else -math.inf
    return math.fsum([*bounds, offset]) - FEW_ROUNDINGS * float(np.abs(bounds).sum())


def find_priced(task: Task, solve: Solve) -> Callable[[], None] | None:
    """For blocks that only sums join, such as a budget. Priced at a local optimum, those sums go into the objective.

    That closes the gap if each block, with its terms taken together, lies above its tangent there. A lone concave
    curve never does.
    """
    tape = task.tape
    sums = [node for node in tape.constrained() if tape.kind(node) == Op.LINEAR]
    if not sums or tape.n > MOST_VARIABLES or tape.functions:
        return None
    loose = _without(tape, sums, tape.rows((tape.objective,)))
    if loose is None or hard_blocks(loose) < _FEWEST_PRICED:
        return None
    labels = components(loose)[0]
    counts = Counter(labels[node] for node in range(loose.n, loose.size) if loose.kind(node) != Op.LINEAR)
    if max(counts[labels[node]] for node in loose.nonconvex_nodes()) < 2:
        return None
    sizes = Counter(labels[: loose.n])
    if max(sizes[labels[node]] for node in loose.nonconvex_nodes()) > _WIDEST_PRICED:
        return None
    return lambda: _solve_priced(task, sums, solve)


def _without(tape: Tape, sums: list[int], objective: Rows) -> Tape | None:
    draft = Draft(tape)
    for node in sums:
        draft.graph.constrain(node, -math.inf, math.inf)
    draft.graph.forget_ranges()  # one that a sum has narrowed would act as a constraint that no method sees
    for j in range(tape.n):
        draft.graph.narrow(j, *tape.range(j))
    draft.commit(objective)
    return draft.tape if analyse(draft.tape, 0) else None


def _solve_priced(task: Task, sums: list[int], solve: Solve) -> None:
    ledger, tape = task.ledger, task.tape
    if ledger.x is None:
        seek_point(task)
    x, priced = ledger.x, set(sums)
    fitted = None if x is None else fit_multipliers(tape, x, tape.gradient(x, tape.objective))
    if x is None or fitted is None:
        return
    total, size, sizes = tape.rows((tape.objective,)), 0.0, tape.sensitivities(x)
    for side, multiplier in zip(fitted.sides, fitted.multipliers, strict=True):
        if side.node in priced:
            total += (tape.rows((side.node,)) - Rows.constant(side.level)).scale(side.sign * multiplier)
            size += abs(multiplier) * (sizes[side.node] + abs(side.level))
    if (relaxed := _without(tape, sums, total)) is not None:
        step = task.aside(relaxed, 0.0, 0.5 * ledger.gap_allowed(ledger.fun), task.steps_left())
        step.ledger.submit(x)
        solve_apart(step, solve, useless_below=ledger.cutoff)
        ledger.nit += step.ledger.nit
        if not ledger.certify(step.ledger.bound - CUTOFF_MARGIN * size) and step.ledger.x is not None:
            local_solver(tape, ledger).descend(step.ledger.x)


def find_in_ratio(task: Task, solve: Solve) -> Callable[[], None] | None:
    """For one ratio whose ``numerator - level * denominator`` falls into blocks, or may be convex at the last level."""
    ratio = split_ratio(task.tape)
    if ratio is None or task.tape.functions or not ratio.denominator_range[0] > 0:
        return None
    return lambda: _iterate(task, ratio, solve)


def _parametric(tape: Tape, ratio: Ratio, level: float) -> Tape | None:
    draft = Draft(tape)
    draft.commit(Rows.add((ratio.numerator, ratio.denominator), (1.0, ratio.offset - level)))
    return with_convexity(draft.tape) if simplify(draft, allow_products=True) else None


def _iterate(task: Task, ratio: Ratio, solve: Solve) -> None:
    ledger, tape = task.ledger, task.tape
    if ledger.x is None:
        seek_point(task)
    columns, weights = ratio.denominator.dense()
    for _ in range(_MOST_LEVELS):
        x, before = ledger.x, ledger.fun
        if x is None:
            return
        margin = 0.5 * ledger.gap_allowed(before)
        parametric = _parametric(tape, ratio, before - margin)
        if parametric is None or hard_blocks(parametric) == 1:
            return
        size = float((weights @ tape.values(x)[columns] + ratio.denominator.offsets())[0])
        step = task.aside(parametric, 0.0, 0.5 * margin * size, task.steps_left())
        step.ledger.submit(x)
        if parametric.nonconvex_nodes():
            solve_apart(step, solve)
            ledger.nit += step.ledger.nit
        else:
            _run(task, step, solve)
        if step.ledger.x is not None and ledger.submit(step.ledger.x):
            local_solver(tape, ledger).descend(step.ledger.x)
        least = min(step.ledger.bound, 0.0)
        if ledger.certify(before - margin + least / ratio.denominator_range[0]) or not ledger.fun < before:
            return
