"""From a typed problem to a result, through the plain algorithms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from globopt.errors import ModelError
from globopt.methods.bbp import published as bbp_published
from globopt.methods.conical import published as conical_published
from globopt.methods.conical.default import conclude
from globopt.methods.sam import published as sam_published
from globopt.methods.task import Task, Verdict
from globopt.modeling.model import Model
from globopt.modeling.operators import as_expression
from globopt.options import Options
from globopt.reference.cones import Cones
from globopt.reference.prism import Prism
from globopt.reference.search import Tally
from globopt.reference.simplices import PenaltySimplices
from globopt.result import Result
from globopt.solving import pipeline as driver


def sam(f: Any, g: Any, constraints: Any = (), **options: Any) -> Result:
    """Minimise ``f / g``, for convex f and g, by the published SAM. See `globopt.sam`."""
    return _solve(Model(as_expression(f) / as_expression(g), constraints), "sam", _sam, options)


def bbp(f: Any, outside: Any, constraints: Any = (), **options: Any) -> Result:
    """Minimise a convex f under a reverse convex constraint, by the published BB-P. See `globopt.bbp`."""
    return _solve(Model(f, [outside, () if constraints is None else constraints]), "bbp", _bbp, options)


def conical(cost: Any, outside: Any, constraints: Any = (), **options: Any) -> Result:
    """Solve a linear program with a reverse convex constraint, by the published cones. See `globopt.conical`."""
    return _solve(Model(cost, [outside, () if constraints is None else constraints]), "conical", _conical, options)


def _sam(task: Task) -> Verdict:
    problem = sam_published.prepare(task)
    if isinstance(problem, Verdict):
        return problem
    with Tally(task.ledger) as tally:
        return Verdict(Prism(problem, tally).run())


def _bbp(task: Task) -> Verdict:
    problem = bbp_published.prepare(task)
    if isinstance(problem, Verdict):
        return problem
    with Tally(task.ledger) as tally:
        return Verdict(PenaltySimplices(problem, tally, task.options).run())


def _conical(task: Task) -> Verdict:
    prepared = conical_published.prepare(task)
    if isinstance(prepared, Verdict):
        return prepared
    apex, space = prepared
    with Tally(task.ledger) as tally:
        stop = Cones(apex.problem, space, tally, tighten=task.options.tighten).run()
    return conclude(apex.problem, stop)


def _solve(model: Model, name: str, method: Callable[[Task], Verdict], given: dict[str, Any]) -> Result:
    options = Options.parse({"method": name, "published": True} | given)
    if options.method != name or not options.published:
        raise ModelError(f"reference.{name} is the published {name}, so leave out method= and published=.")
    return driver.solve(model, options, method)
