"""What the analysis finds, and what ``auto`` would do about it, as text."""

from __future__ import annotations

import numpy as np

from globopt._core.base.clock import Clock
from globopt.modeling.model import Model
from globopt.options import Options
from globopt.solving.choice import RULES
from globopt.solving.domains.denominators import Zero
from globopt.solving.pipeline import open_task, prepare

_SECONDS_FOR_SIGNS = 2.0
_SHOWN_TERMS = 4


def explain(model: Model) -> str:
    rows = sum(constraint.size for constraint in model.constraints)
    goal = "minimise" if model.sense == "min" else "maximise"
    lines = [("problem", f"{goal} {model.objective}, with {model.size:,} variables and {rows:,} constraints")]
    with np.errstate(all="ignore"):
        form, task = open_task(model, Options.parse({}), Clock(_SECONDS_FOR_SIGNS))
        ending = prepare(form, task)
        if isinstance(ending, Zero):
            denominator = form.lifted.denominators[ending.place].typed
            lines.append(("class", f"undefined: the denominator {denominator} is zero at a feasible point"))
        elif task.ledger.bound == np.inf:
            lines.append(("class", "infeasible: the bounds and constraints leave no point"))
        else:
            steps = (step for rule in RULES if (step := rule(task)) is not None)
            first = next(steps)
            nodes = task.tape.nonconvex_nodes() if first.rank else []
            terms = [task.describe(task.tape, node) for node in nodes[:_SHOWN_TERMS]]
            terms += [f"{len(nodes) - _SHOWN_TERMS} more"] * (len(nodes) > _SHOWN_TERMS)
            lines += [("class", first.kind), ("rank", str(first.rank))]
            lines += [("nonconvex", "; ".join(terms))] * bool(terms)
            lines += [("method", first.method), ("why", first.reason)]
            if first.rank and (second := next(steps, None)) is not None:
                lines.append(("otherwise", f"{second.method}: {second.reason}"))
    return "\n".join(f"{name + ':':<11}{text}" for name, text in lines)
