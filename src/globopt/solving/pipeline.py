"""One solve from end to end: prepare, prove domains, search, apply remedies, verify."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.base.clock import Clock
from globopt._core.codes import Stop
from globopt.errors import ModelError
from globopt.methods.task import Method, Verdict
from globopt.modeling.model import Model
from globopt.options import Options
from globopt.result import Result, Status
from globopt.solving import choice
from globopt.solving.monitor import Monitor
from globopt.solving.prepared import Opened, open_model, prove_domains
from globopt.solving.remedies import apply_remedies


def solve(model: Model, options: Options, method: Method | None = None) -> Result:
    """`method` stands in for the one that the options name."""
    clock = Clock(math.inf if options.time_limit is None else options.time_limit)
    if options.x0 is not None and options.x0.shape != (model.size,):
        raise ModelError(f"x0 has shape {options.x0.shape}, but the problem has {model.size} variables.")
    if method is None and options.method != "auto":
        from globopt.solving.catalogue import METHODS

        method = METHODS[options.method, options.published]
    monitor = Monitor(model, options, clock)
    with np.errstate(all="ignore"):
        try:
            opened = open_model(model, options, clock)
            if opened is None:
                return monitor.finish(Verdict(Stop.TIME, Status.time_limit))
            monitor.follow(opened)
            return monitor.finish(settle(opened, method))
        except KeyboardInterrupt as interrupt:
            interrupt.result = monitor.result(Verdict(Stop.TIME, Status.interrupted))  # type: ignore[attr-defined]
            raise
        finally:
            monitor.close()


def settle(opened: Opened, method: Method | None) -> Verdict:
    x0, shift = opened.task.options.x0, opened.form.lifted.shift
    if x0 is not None:
        opened.task.ledger.submit(x0 if shift is None else x0 - shift)
    prepared = prove_domains(opened)
    if isinstance(prepared, Verdict):
        return prepared
    return apply_remedies(prepared, method, choice.search(prepared.attempt(), method))
