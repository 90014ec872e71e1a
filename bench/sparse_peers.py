"""SCIP, and one bare LP by HiGHS, on the cases of sparse_families.py. Times are CPU seconds of the solve call alone."""

from __future__ import annotations

import math
import multiprocessing
import time
from typing import Any

import cases
import numpy as np
import scipy.sparse as sp
from peers import Answer

SCIP_SETTINGS: dict[str, dict[str, Any]] = {"no_nlp": {"nlp/disable": True}, "default": {}}


def scip_solve(case: cases.Case, time_limit: float = 60.0, gap: float = 1e-6) -> Answer:
    """Return SCIP's better answer of two, with and without its NLP solver. The second run may not outlast the first."""
    answers: list[Answer] = []
    for settings in SCIP_SETTINGS.values():
        limit = min([time_limit, *(answer.seconds for answer in answers if answer.status == "optimal")])
        answers.append(scip_once(case, limit, gap, settings))
    return min(answers, key=_merit)


def _merit(answer: Answer) -> tuple[float, float]:
    if answer.status == "optimal":
        return 0.0, answer.seconds
    return math.inf if answer.x is None else answer.fun - answer.bound, -answer.bound


def scip_once(case: cases.Case, time_limit: float, gap: float, settings: dict[str, Any]) -> Answer:
    """Solve in a child process, because SCIP with its NLP solver can abort or hang on the larger cases."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sender.send(_scip(case, time_limit, gap, settings))
    )
    child.start()
    sender.close()
    crashed = Answer("crashed", math.nan, -math.inf, None, math.nan)
    try:
        return receiver.recv() if receiver.poll(2 * time_limit + 10) else crashed
    except EOFError:
        return crashed
    finally:
        child.kill()
        child.join()


def _scip(case: cases.Case, time_limit: float, gap: float, settings: dict[str, Any]) -> Answer:
    """Solve with a variable for each power and for each side of the ratio, the latter in units of d0."""
    import pyscipopt

    data, model = case["data"], pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "limits/gap": gap, "timing/clocktype": 1} | settings)
    x = [model.addVar(lb=lb, ub=None if ub == math.inf else ub) for lb, ub in zip(*cases.bounds(case), strict=True)]

    def rows(matrix: Any) -> list[Any]:
        m = sp.csr_array(matrix)
        terms = [value * x[j] for j, value in zip(m.indices.tolist(), m.data.tolist(), strict=True)]
        return [pyscipopt.quicksum(terms[i:j]) for i, j in zip(m.indptr[:-1], m.indptr[1:], strict=True)]

    for row, side in zip(rows(data["A"]), data["b"], strict=True):
        model.addCons(row <= side)
    for row, side in zip(rows(data["E"]), data["f"], strict=True):
        model.addCons(row == side)
    objective = rows(data["c"][None])[0]
    for j, factor in enumerate(data.get("a", ())):
        power = model.addVar()
        model.addCons(power >= x[j] ** data["p"])
        objective += factor * power
    if "d" in data:
        top, bottom, ratio = model.addVar(), model.addVar(), model.addVar()
        model.addCons(top == (objective + data["c0"]) / data["d0"])
        model.addCons(bottom == rows(data["d"][None])[0] / data["d0"] + 1)
        model.addCons(ratio * bottom >= top)
        objective = ratio
    model.setObjective(objective)
    start = time.process_time()
    model.optimize()
    seconds = time.process_time() - start
    status = {"gaplimit": "optimal"}.get(model.getStatus(), model.getStatus())
    if not model.getNSols():
        return Answer(status, math.nan, model.getDualbound(), None, seconds)
    point = np.array([model.getVal(v) for v in x])
    return Answer(status, model.getPrimalbound(), model.getDualbound(), point, seconds)


def bare_lp_seconds(case: cases.Case, time_limit: float = 60.0) -> float:
    """Return the time of one cold LP over the case's rows, by the faster of HiGHS's dual simplex and interior point.

    Each power is replaced by its secant, and a ratio by its numerator less 60 (a typical value) times its denominator.
    """
    import highspy

    data, (lb, ub) = case["data"], cases.bounds(case)
    cost = data["c"] - 60.0 * data.get("d", 0.0)
    if "a" in data:
        cost[: len(data["a"])] += data["a"] * ub[: len(data["a"])] ** (data["p"] - 1)
    matrix = sp.vstack([data["A"], data["E"]], format="csr")
    lower, upper = np.append(np.full(len(data["b"]), -np.inf), data["f"]), np.append(data["b"], data["f"])
    best = math.inf
    for solver in ("simplex", "ipm"):
        highs = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "solver": solver, "time_limit": min(time_limit, 3 * best)}
        for name, value in options.items():  # HiGHS's limit is wall time, hence the margin
            highs.setOptionValue(name, value)
        highs.addCols(len(cost), cost, lb, ub, 0, [], [], [])
        highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        start = time.process_time()
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            best = min(best, time.process_time() - start)
    return best
