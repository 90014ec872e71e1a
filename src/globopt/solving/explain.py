"""What the analysis finds, and what ``auto`` would do about it, as text."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.base.clock import Clock, OutOfMemory, OutOfTime
from globopt._core.codes import Stop
from globopt.errors import StructureError
from globopt.methods.task import Task, Verdict
from globopt.modeling.model import Model
from globopt.options import Options
from globopt.solving.choice import plans
from globopt.solving.prepared import open_now, prove_domains
from globopt.structure.frame import Frame
from globopt.structure.normal_form import with_convexity

_SECONDS = 2.0  # for the subproblems on which the choice depends
_SHOWN_TERMS = 4

Lines = list[tuple[str, str]]


def explain(model: Model) -> str:
    rows = sum(constraint.size for constraint in model.constraints)
    goal = "minimise" if model.sense == "min" else "maximise"
    variables = _count(model.size, "variable") + f" ({len(model.integers):,} integer)" * bool(len(model.integers))
    lines = [("problem", f"{goal} {model.objective}, with {variables} and {_count(rows, 'constraint')}")]
    with np.errstate(all="ignore"):
        try:
            lines += _analysis(model, Frame())
        except StructureError as error:
            lines.append(("class", f"refused: {error}"))
        except (OutOfTime, OutOfMemory):
            lines.append(("class", "not known yet: the analysis needs more time or memory than it has here"))
    return "\n".join(f"{name + ':':<11}{text}" for name, text in lines)


def _analysis(model: Model, frame: Frame) -> Lines:
    options = Options.parse({})
    opened = open_now(model, options, Clock(_SECONDS, options.memory_limit), frame)
    try:
        prepared = prove_domains(opened)
    except StructureError:
        if not opened.form.is_relaxed:
            raise
        prepared = Verdict(Stop.STUCK)
    if not isinstance(prepared, Verdict):
        return _plans(prepared.attempt())
    if opened.form.is_relaxed:
        return _analysis(model, Frame(keeps_far_limits=True))
    return _ending(opened.task, prepared)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _ending(task: Task, verdict: Verdict) -> Lines:
    """For a solve that ends before any method starts."""
    if verdict.status is not None:
        return [("class", f"{verdict.status}: {verdict.message[0].lower()}{verdict.message[1:]}")]
    if task.ledger.bound == math.inf:
        return [("class", "infeasible: the bounds and constraints leave no point")]
    if verdict.stop == Stop.CLOSED:
        return [("class", "settled while proving the signs of its denominators and logarithms")]
    return [("class", "not known yet: the signs of its denominators and logarithms need a search of their own")]


def _plans(task: Task) -> Lines:
    options = plans(task)
    first, is_hasty = next(options), task.ledger.clock.is_over()
    tape = with_convexity(task.tape) if first.method in ("sam", "box") else task.tape
    nodes = tape.nonconvex_nodes() if first.rank else []
    terms = [task.describe(tape, node) for node in nodes[:_SHOWN_TERMS]]
    terms += [f"{len(nodes) - _SHOWN_TERMS} more"] * (len(nodes) > _SHOWN_TERMS)
    lines = [("class", first.kind), ("rank", str(first.rank))]
    lines += [("nonconvex", "; ".join(terms))] * bool(terms)
    lines += [("method", first.method), ("why", first.reason)]
    if (first.rank or tape.has_integers) and (second := next(options, None)) is not None:
        lines.append(("otherwise", f"{second.method}: {second.reason}"))
    if is_hasty:
        lines.append(("note", f"the analysis was cut short after {_SECONDS:g} s, and a solve may choose otherwise"))
    return lines
