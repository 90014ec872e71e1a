"""One solve from end to end: prepare, prove domains, search, apply remedies, verify."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.base.clock import Clock, OutOfMemory, OutOfTime
from globopt._core.codes import Stop
from globopt._typing import Floats
from globopt.errors import ModelError, StructureError
from globopt.methods.task import Method, Verdict
from globopt.modeling.model import Model
from globopt.options import Options
from globopt.result import Result, Status
from globopt.solving import choice
from globopt.solving.monitor import Monitor
from globopt.solving.prepared import Opened, open_model, prove_domains
from globopt.solving.remedies import Attempt, apply_remedies, next_frame
from globopt.structure.frame import Frame


def solve(model: Model, options: Options, method: Method | None = None) -> Result:
    """`method` stands in for the one that the options name."""
    clock = Clock(math.inf if options.time_limit is None else options.time_limit, options.memory_limit)
    if options.x0 is not None and options.x0.shape != (model.size,):
        raise ModelError(f"x0 has shape {options.x0.shape}, but the problem has {model.size} variables.")
    if method is None and options.method != "auto":
        from globopt.solving.catalogue import METHODS

        method = METHODS[options.method, options.published]
    monitor = Monitor(model, options, clock)
    with np.errstate(all="ignore"):
        try:
            return _solve_in_frames(model, options, method, clock, monitor)
        except KeyboardInterrupt as interrupt:
            interrupt.result = monitor.result(Verdict(Stop.TIME, Status.interrupted))  # type: ignore[attr-defined]
            raise
        finally:
            monitor.close()


def _solve_in_frames(model: Model, options: Options, method: Method | None, clock: Clock, monitor: Monitor) -> Result:
    """Solve in the first frame, and again in each that a remedy asks for, with what the earlier ones have shown."""
    frame: Frame | None = Frame()
    earlier: Attempt | None = None
    while frame is not None:
        opened = open_model(model, options, clock, frame)
        if opened is None:
            return monitor.finish(Verdict(Stop.TIME, Status.time_limit))
        monitor.follow(opened)
        _offer(opened, options.x0)
        if earlier is not None:
            _carry_over(earlier, opened)
        try:
            result = monitor.finish(settle(opened, method))
        except StructureError:
            if not opened.form.is_relaxed:
                raise
            result = monitor.result(Verdict(Stop.STUCK))
        earlier = Attempt(frame, opened, result)
        frame = next_frame(earlier)
    return result


def _offer(opened: Opened, x: Floats | None) -> None:
    if x is not None:
        shift = opened.form.lifted.shift
        opened.task.ledger.submit(x if shift is None else x - shift)


def _carry_over(earlier: Attempt, opened: Opened) -> None:
    result, task = earlier.result, opened.task
    task.journal.remedies += earlier.opened.task.journal.remedies
    task.ledger.nit = result.nit
    if result.status not in (Status.undefined, Status.infeasible):
        _offer(opened, result.x)
        task.ledger.certify(min(earlier.opened.task.ledger.bound, result.bound * opened.sign))


def settle(opened: Opened, method: Method | None) -> Verdict:
    try:
        prepared = prove_domains(opened)
        if isinstance(prepared, Verdict):
            return prepared
        return apply_remedies(prepared, method, choice.search(prepared.attempt(), method))
    except OutOfTime:
        return Verdict(Stop.TIME)
    except OutOfMemory:
        return Verdict(Stop.MEMORY)
