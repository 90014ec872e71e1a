"""From the ledger to the user's Result, during a solve and at its end."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from globopt._core.base.clock import Clock
from globopt._core.codes import Stop
from globopt._typing import Floats
from globopt.methods.task import Task, Verdict
from globopt.modeling.model import Model
from globopt.modeling.text import describe
from globopt.options import Options
from globopt.result import Result, Status
from globopt.solving.domains.denominators import Zero
from globopt.solving.verify import off_bounds, settle_on_edges
from globopt.structure.normal_form import NormalForm

if TYPE_CHECKING:
    from globopt.progress import ProgressBar

_LIMITS = {Stop.TIME: Status.time_limit, Stop.ITERATIONS: Status.iteration_limit, Stop.MEMORY: Status.memory_limit}
_MESSAGES = {
    Status.optimal: "The point is a global optimum, within the tolerances.",
    Status.infeasible: "No point satisfies all the constraints and bounds. Relax the one that you are least sure of.",
    Status.unbounded: "The objective improves without end.",
    Status.time_limit: "The time limit came before the gap was closed. The bound is valid.",
    Status.iteration_limit: "max_iter came before the gap was closed. The bound is valid.",
    Status.memory_limit: "The memory limit came before the gap was closed. The bound is valid.",
    Status.interrupted: "The solve was interrupted. The bound is valid.",
    Status.numerical_error: (
        "Double precision could not close the gap. The bound is valid. Loosen rtol or atol, tighten the variables' "
        "bounds, or remove large constants that cancel."
    ),
    Status.running: "",
}
_ADVICE = " Add a bound or a constraint, such as a cap on each position, that stops this."
_QUIET_SECONDS = 2.0
_SHOWN_ENTRIES = 8


class Reporter:
    """Builds results, and keeps the callback and the progress bar informed."""

    def __init__(self, model: Model, options: Options, clock: Clock) -> None:
        self._model, self._options, self._clock = model, options, clock
        self._sign = 1.0 if model.sense == "min" else -1.0
        self._form: NormalForm | None = None
        self._task: Task | None = None
        self._bar: ProgressBar | None = None
        self._called_back = False
        self._atol = 0.0  # as promised; the search may aim lower

    def follow(self, form: NormalForm, task: Task) -> None:
        self._form, self._task, self._atol = form, task, task.ledger.atol
        if self._options.callback is not None or self._options.verbose is not False:
            self._clock.on_visit = self._visit

    def close(self) -> None:
        self._clock.on_visit = None
        if self._bar is not None:
            self._bar.close()

    def _visit(self) -> None:
        verbose, callback = self._options.verbose, self._options.callback
        if self._bar is None and (verbose or (verbose is None and self._clock.seconds() > _QUIET_SECONDS)):
            from globopt.progress import ProgressBar

            self._bar = ProgressBar(verbose, self._options.rtol)
        if (self._bar is None and callback is None) or self._clock.stopped:
            return
        result = self.result(Verdict(Stop.RUNNING, Status.running))
        if self._bar is not None:
            self._bar.update(result)
        if callback is not None:
            self._called_back = True
            try:
                callback(result)
            except StopIteration:
                self._clock.stop()

    def finish(self, verdict: Verdict) -> Result:
        """The final result. Even the shortest solve reports once on its way."""
        if self._options.verbose or (self._options.callback is not None and not self._called_back):
            self._visit()
        result = self.result(verdict)
        if self._bar is not None:
            self._bar.update(result)
        return result

    def _point(self, x: Floats) -> Floats:
        shift = None if self._form is None else self._form.lifted.shift
        return np.minimum(np.maximum(x if shift is None else x + shift, self._model.lb), self._model.ub) + 0.0

    def result(self, verdict: Verdict) -> Result:
        """Judge the ledger's point by the formula as typed. Nothing is called optimal that fails here."""
        sign, task, options = self._sign, self._task, self._options
        fun, violation, x, bound = math.inf, 0.0, None, -math.inf
        if task is not None:
            bound, x = task.ledger.bound, task.ledger.x if verdict.start is None else verdict.start
        if task is not None and x is not None:
            x = self._point(x)
            fun, violation, sound = self._model.check(x, options.feas_tol)
            if sound and bound > sign * fun + max(self._atol, max(options.rtol, 1e-12) * abs(fun)):
                bound = -math.inf  # it cuts off a feasible value
            if verdict.status != Status.running and self._form is not None:
                shift = self._form.lifted.shift
                moved = settle_on_edges(
                    self._model, task.ledger.tape, x, 0.0 if shift is None else shift, options.feas_tol
                )
                if math.isnan(fun) and moved is x:  # such as 0 * log(0)
                    moved = off_bounds(self._model, x)
                if moved is not x:
                    x, (fun, violation, sound) = moved, self._model.check(moved, options.feas_tol)
            fun *= sign
            if not (sound and math.isfinite(fun)):
                x, fun, violation = None, math.inf, 0.0
        bound = min(bound, fun)

        status = verdict.status
        if status is None:
            assert task is not None
            if x is None and bound == math.inf:
                status = Status.infeasible
            elif x is not None and fun - bound <= max(self._atol, options.rtol * abs(fun)):
                status = Status.optimal
            elif self._clock.stopped:
                status = Status.interrupted
            else:
                status = _LIMITS.get(verdict.stop, Status.numerical_error)
        elif status == Status.unbounded:
            bound = -math.inf
        elif verdict.limit is not None:
            fun = bound = verdict.limit
        message = _MESSAGES.get(status, "")
        if verdict.message:
            message = verdict.message if verdict.status is not None else f"{message} {verdict.message}"
        history = np.empty((0, 3)) if task is None else task.ledger.history()
        if len(history):
            history[-1, 1:] = fun, bound
            history[:, 1:] *= sign
        return Result(
            status=status,
            x=x,
            fun=sign * fun + 0.0,
            bound=sign * bound + 0.0,
            message=message + (_ADVICE if status in (Status.unbounded, Status.unattained) else ""),
            method=(task and task.method) or "convex",
            nit=0 if task is None else task.ledger.nit,
            time=self._clock.seconds(),
            violation=violation,
            history=history,
            ray=verdict.ray,
            _evaluator=self._model,
        )

    def undefined(self, zero: Zero) -> Result:
        assert self._form is not None
        typed, entry = self._form.lifted.denominators[zero.place]
        name, x = describe(typed, entry if typed.shape else None), self._point(zero.x)
        shown = ", ".join([f"{value:.6g}" for value in x[:_SHOWN_ENTRIES]] + ["..."] * (len(x) > _SHOWN_ENTRIES))
        return Result(
            status=Status.undefined,
            x=x,
            fun=self._sign * math.inf,
            bound=-self._sign * math.inf,
            message=(
                f"The denominator {name} is zero at the feasible point [{shown}], so the problem has no value there. "
                f"Add a constraint that keeps it to one side, such as {name} >= a small positive amount."
            ),
            method=(self._task and self._task.method) or "convex",
            time=self._clock.seconds(),
            _evaluator=self._model,
        )
