"""Cones from the centre of each of many regions, over a quadratic program: a path past obstacles."""

from __future__ import annotations

from globopt._core.search.sectors import SectorSearch
from globopt.methods.shared.advice import advised
from globopt.methods.shared.crew import Crew
from globopt.methods.task import Plan, Task, Verdict
from globopt.structure.least_distance import LeastDistance, least_distance, shapes
from globopt.structure.refusal import Refusal


def plan(task: Task) -> Plan | Refusal:
    found = shapes(task.tape)
    problem = found if isinstance(found, Refusal) else least_distance(task.tape, found)
    if isinstance(problem, Refusal):
        return problem
    rank = min(len(problem.image), problem.basis.shape[1])
    reason = "each region is cut into sectors, and an exact quadratic program bounds each choice of them"
    return Plan("conical", "a quadratic objective outside many regions", rank, reason, lambda: _solve(task, problem))


def _solve(task: Task, problem: LeastDistance) -> Verdict:
    crew = Crew[SectorSearch](lambda _: SectorSearch(problem, task.ledger), task.options.workers)
    return advised(task, task.tape, Verdict(crew.grow()))
