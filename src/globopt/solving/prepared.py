"""From a model to a problem that is ready for any method."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from globopt._core.base.clock import Clock
from globopt._core.codes import Op
from globopt._core.ledger import Ledger
from globopt.errors import ModelError
from globopt.methods.task import Journal, Task, Verdict
from globopt.modeling.model import Model
from globopt.options import Options
from globopt.solving import choice
from globopt.solving.absolute_gap import default_atol
from globopt.solving.domains.black_boxes import probe_black_boxes
from globopt.solving.domains.denominators import settle_signs
from globopt.solving.domains.logarithms import settle_logarithms
from globopt.structure.draft import Draft
from globopt.structure.frame import Frame
from globopt.structure.node_text import Describer
from globopt.structure.normal_form import NormalForm, normal_form, use_signs
from globopt.subproblems.watch import watched
from globopt.tolerances import LARGEST_WHOLE, STRICT_SHARE

_LARGE_MODEL = 400  # variables


class Opened(NamedTuple):
    """A model in normal form, and the task of solving it. Its domains are still to be proved."""

    form: NormalForm
    task: Task
    sign: float  # the task minimises this multiple of the objective


class Prepared(NamedTuple):
    """A problem whose ranges hold for every feasible point. They stay so, since no method gets this tape itself."""

    original: Task

    def attempt(self) -> Task:
        """The task with ranges of its own."""
        self.original.journal.steps.clear()
        return self.original.on(self.original.tape.fork())


def open_model(model: Model, options: Options, clock: Clock, frame: Frame) -> Opened | None:
    """None if time runs out. A large factorisation cannot be interrupted, so it runs where it can be left behind."""
    if model.size <= _LARGE_MODEL:
        return open_now(model, options, clock, frame)

    def job(_: object) -> Opened:
        with np.errstate(all="ignore"):
            return open_now(model, options, clock, frame)

    return watched(job, clock)


def open_now(model: Model, options: Options, clock: Clock, frame: Frame) -> Opened:
    form = normal_form(model, frame, allow_products=_takes_products(options))
    atol = default_atol(model, form) if options.atol is None else options.atol
    ledger = Ledger(form.lifted.tape, clock, options.rtol, atol, STRICT_SHARE * options.feas_tol)
    ledger.fenced = form.fenced
    if options.atol is None and not options.published:
        ledger.refine_atol(form.tape.scales()[: model.size])
    if options.max_iter is not None:
        ledger.max_iter = options.max_iter
    name = "" if options.method == "auto" else options.method
    return Opened(
        form,
        Task(form.tape, ledger, options, Describer(model), Journal(name, name)),
        1.0 if model.sense == "min" else -1.0,
    )


def prove_domains(opened: Opened) -> Prepared | Verdict:
    """Prove the signs of denominators and of logarithms' arguments, and use them. A verdict ends the solve."""
    form, task, _ = opened
    if form.is_empty:
        return task.exhausted()
    if task.tape.has_integers:
        _require_countable(opened)
    if task.tape.functions:
        probe_black_boxes(task.tape)
    if form.denominator_nodes:
        if (verdict := settle_signs(task, form, choice.search)) is not None:
            return verdict
        draft = Draft(task.tape)
        if not use_signs(draft, allow_products=_takes_products(task.options)):
            return task.exhausted()
        task = task.on(draft.tape)
        task.journal.rules += draft.applied
    return (Op.LOG in task.tape.kinds() and settle_logarithms(task, choice.search)) or Prepared(task)


def _require_countable(opened: Opened) -> None:
    tape, shift = opened.task.tape, opened.form.lifted.shift
    lo, hi = (ends[: tape.n] + (0.0 if shift is None else shift) for ends in tape.all_ranges())
    for j in tape.integers():
        if max(lo[j], -hi[j]) > LARGEST_WHOLE:
            raise ModelError(
                f"The constraints put the integer {opened.task.describe(tape, j)} past 2**53, where double precision "
                "cannot tell whole numbers apart. Count it in larger units."
            )


def _takes_products(options: Options) -> bool:
    return options.method in ("auto", "box")
