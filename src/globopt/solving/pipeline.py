"""One solve from end to end: prepare, run a method, and check its answer against the formula as typed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from globopt._core.base.clock import Clock
from globopt._core.codes import Op, Stop
from globopt._core.ledger import Ledger
from globopt.errors import ModelError
from globopt.methods.task import Task, Verdict
from globopt.modeling.model import Model
from globopt.options import Options
from globopt.result import Result, Status
from globopt.solving import choice
from globopt.solving.absolute_gap import default_atol, reopen_gap
from globopt.solving.domains.denominators import Zero, settle_signs
from globopt.solving.domains.logarithms import settle_logarithms
from globopt.solving.monitor import Reporter
from globopt.solving.remedies import escapes
from globopt.structure.draft import Draft
from globopt.structure.node_text import Describer
from globopt.structure.normal_form import NormalForm, normal_form, use_signs
from globopt.subproblems.watch import watched

# The search accepts points within this share of feas_tol, since a point that is only nearly feasible can be far better
# than any feasible one. It uses more of the tolerance only if it finds no other way to finish.
_STRICT_SHARE, _LOOSE_SHARE = 1e-3, 0.5
_MOST_REOPENINGS = 6
_LARGE_MODEL = 400  # variables


def solve(model: Model, options: Options, method: Callable[[Task], Verdict] = choice.solve) -> Result:
    clock = Clock(math.inf if options.time_limit is None else options.time_limit)
    reporter = Reporter(model, options, clock)
    try:
        with np.errstate(all="ignore"):
            return _solve(model, options, method, clock, reporter)
    except KeyboardInterrupt as interrupt:
        interrupt.result = reporter.result(Verdict(Stop.TIME, Status.interrupted))  # type: ignore[attr-defined]
        raise
    finally:
        reporter.close()


def open_task(model: Model, options: Options, clock: Clock) -> tuple[NormalForm, Task]:
    form = normal_form(model, allow_products=options.method in ("auto", "box"))
    tape = form.tape
    atol = default_atol(model, form) if options.atol is None else options.atol
    ledger = Ledger(form.lifted.tape, clock, options.rtol, atol, _STRICT_SHARE * options.feas_tol)
    ledger.prefers_relative = options.atol is None and not options.published
    ledger.memory_limit = options.memory_limit
    if options.max_iter is not None:
        ledger.max_iter = options.max_iter
    return form, Task(tape, ledger, options, Describer(model), "" if options.method == "auto" else options.method)


def _open_watched(model: Model, options: Options, clock: Clock) -> tuple[NormalForm, Task] | None:
    """A large factorisation cannot be interrupted, so it runs where it can be left behind. None if time runs out."""

    def job(_: object) -> tuple[NormalForm, Task]:
        with np.errstate(all="ignore"):
            return open_task(model, options, clock)

    return watched(job, clock)


def prepare(form: NormalForm, task: Task) -> Zero | Verdict | None:
    """Prove the signs of denominators and of logarithms' arguments, and use them. Anything but None ends the solve."""
    if form.is_empty:
        return task.exhausted()
    if form.denominator_nodes:
        ending = settle_signs(task, form.denominator_nodes, choice.solve)
        if ending is not None:
            return ending
        draft = Draft(task.tape)
        if not use_signs(draft, allow_products=task.options.method in ("auto", "box")):
            return task.exhausted()
        task.tape = draft.tape
    return settle_logarithms(task, choice.solve) if Op.LOG in task.tape.kinds() else None


def _solve(
    model: Model, options: Options, method: Callable[[Task], Verdict], clock: Clock, reporter: Reporter
) -> Result:
    if options.x0 is not None and options.x0.shape != (model.size,):
        raise ModelError(f"x0 has shape {options.x0.shape}, but the problem has {model.size} variables.")
    opened = _open_watched(model, options, clock) if model.size > _LARGE_MODEL else open_task(model, options, clock)
    if opened is None:
        return reporter.finish(Verdict(Stop.TIME, Status.time_limit))
    form, task = opened
    reporter.follow(form, task)
    if options.x0 is not None:
        task.ledger.submit(options.x0 if form.lifted.shift is None else options.x0 - form.lifted.shift)
    ending = prepare(form, task)
    if isinstance(ending, Zero):
        return reporter.undefined(ending)
    if ending is not None:
        return reporter.finish(ending)

    prepared = task.tape
    verdict = method(task)
    if verdict.stop == Stop.STUCK and task.ledger.x is not None and Op.LOG in prepared.kinds():
        verdict = settle_logarithms(replace(task, tape=prepared), choice.solve, task.ledger.x) or verdict
    if verdict.stop == Stop.STUCK and not options.published:
        task.tape, task.ledger.tolerance = prepared, _LOOSE_SHARE * options.feas_tol
        verdict = method(task)
    for _ in range(_MOST_REOPENINGS):
        if verdict.stop != Stop.CLOSED or verdict.status is not None:
            break
        verdict = escapes(replace(task, tape=prepared)) or verdict
        if verdict.status is not None or not (task.ledger.prefers_relative and reopen_gap(task.ledger)):
            break
        task.tape = prepared
        verdict = method(task)
    return reporter.finish(verdict)
