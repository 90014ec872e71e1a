"""A product of affine factors of any sign that is to be large: one convex problem for each choice of signs."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from globopt._core.codes import Op, Stop
from globopt._core.nlp.local_lp import local_solver
from globopt._core.tape.analysis import analyse
from globopt.methods.task import Task
from globopt.structure.convex_part import convex_part, nonconvex_constraints
from globopt.structure.draft import Draft
from globopt.structure.rules.logarithms import factorise
from globopt.subproblems.solvers import convex_solver
from globopt.tolerances import ROOT_ERROR

_MOST_ORTHANTS = 4096


def find(task: Task) -> Callable[[], None] | None:
    tape, found = task.tape, factorise(task.tape)
    if found is None or len(found[0]) < 2 or nonconvex_constraints(tape):
        return None
    exponents: dict[int, float] = {}
    for node, power in found[0].items():  # an even power hides its base's sign
        base, own = (tape.arguments(node)[0], tape.parameter(node)) if tape.kind(node) == Op.POWER else (node, 1.0)
        exponents[base] = exponents.get(base, 0.0) + own * power
        if own * power <= 0 or not tape.is_affine(base) or (own * power % 1 and tape.range(base)[0] < 0):
            return None
        if (own % 1 or power % 1) and tape.range(base)[0] < 0:
            return None
    choices = [
        [sign for sign, end in zip((-1.0, 1.0), tape.range(j), strict=True) if sign * end > 0] for j in exponents
    ]
    factor = found[1] * tape.terms(tape.objective)[1][0]
    if math.prod(map(len, choices)) > _MOST_ORTHANTS:
        return None
    powers = np.array(list(exponents.values()))
    orthants = [signs for signs in product(*choices) if factor * np.prod(np.power(signs, powers)) < 0]
    return (lambda: _solve(task, exponents, abs(factor), orthants)) if orthants else None


def _solve(task: Task, exponents: dict[int, float], factor: float, orthants: list[tuple[float, ...]]) -> None:
    """Elsewhere the product has the other sign, and the objective is at least its constant."""
    tape, ledger = task.tape, task.ledger
    offset, largest = tape.terms(tape.objective)[2], 0.0
    for signs in orthants:
        draft = Draft(tape)
        logarithms = draft.graph.apply(Op.LOG, tape.rows(exponents).scale(signs))
        draft.commit(logarithms.premultiply(-np.array(list(exponents.values()))))
        if not analyse(draft.tape):
            continue
        part = convex_part(draft.tape, draft.tape.rows((draft.tape.objective,)))[0]
        least = part.range(part.objective)[0]
        if not offset - factor * np.exp(-least) >= ledger.cutoff:
            solver = convex_solver(part, ledger.clock)
            solver.minimize([part.objective], [1.0], 0.1 * ledger.rtol, 0.0)
            ledger.nit += 1
            task.offer(solver)
            least = max(least, solver.bound)
        if least < math.inf:
            largest = max(largest, float(np.exp(ROOT_ERROR * (1 + abs(least)) - least)))
        if largest == math.inf or ledger.certify(-math.inf) != Stop.RUNNING:
            return
    if not ledger.certify(offset - factor * largest) and ledger.x is not None:
        local_solver(tape, ledger).descend(ledger.x)
