"""BB-P: branch and bound over simplices in the image space, with the secant bound."""

from __future__ import annotations

import math

from globopt._core.codes import Op, Outcome
from globopt._core.rows import Rows
from globopt._core.shape import analyse
from globopt.methods import box
from globopt.methods.bounding import narrow_root, open_nodes
from globopt.methods.keep_out import solve_without_regions
from globopt.methods.task import Task, Verdict
from globopt.structure.image import Image
from globopt.structure.keep_out import forbidden_regions, region_function, split_keep_out
from globopt.structure.rewriting import Draft
from globopt.subproblems.choice import convex_solver


def solve(task: Task) -> Verdict:
    task.method = "bbp"
    problem = split_keep_out(task.tape, task.describe)
    solver = convex_solver(problem.convex, task.ledger.clock)
    outcome, verdict = solve_without_regions(task, solver)
    if verdict is None and outcome == Outcome.SOLVED and len(problem.regions) == 1:
        verdict = bound_by_boundary(task)
    else:
        verdict = verdict or narrow_root(task)
    if verdict is not None:
        return verdict

    # Each region's function becomes one opaque node, which the search covers with simplices.
    tape, draft = task.tape, Draft(task.tape)
    for node, sign, rows in forbidden_regions(tape, task.describe):
        terms, weights, _ = rows.terms()
        curved = Rows.form(terms, [w if t >= tape.n else 0.0 for t, w in zip(terms, weights, strict=True)])
        image, graph = Image(tape, curved), draft.graph
        ranges = image.ranges()
        function, _ = region_function(image, [lo for lo, _ in ranges], task.describe(tape, node))
        lower, upper = tape.limits(node)
        graph.constrain(node, *((-math.inf, upper) if sign > 0 else (lower, math.inf)))
        graph.require(rows - curved + graph.combine(Op.OPAQUE, image.coordinates, function), 0.0, math.inf)
        for coordinate, ends in zip(graph.nodes(image.coordinates), ranges, strict=True):
            graph.narrow(coordinate, *ends)
    draft.commit()
    if not analyse(draft.tape):
        return Verdict(task.ledger.certify(math.inf))
    return box.search(task, draft.tape)


def bound_by_boundary(task: Task) -> Verdict | None:
    """Narrow the root of a problem with one region, which holds the optimum of the convex part.

    Moving towards that optimum does not raise the objective, so some solution lies on the region's boundary. If the
    nonconvex directions have no bounds otherwise, it is enough to search where the boundary is.
    """
    verdict, tape = narrow_root(task), task.tape
    regions = forbidden_regions(tape, task.describe)
    if verdict is not None or not open_nodes(tape) or len(regions) != 1:
        return verdict
    (node, sign, _), draft = regions[0], Draft(tape, range(tape.size))
    level = tape.limits(node)[0 if sign > 0 else 1]
    draft.graph.constrain(node, level, level)
    draft.commit()
    boundary = Task(draft.tape, task.ledger, task.options, task.describe, task.method)
    verdict = narrow_root(boundary) if analyse(draft.tape) else Verdict(task.ledger.certify(math.inf))
    if verdict is None and boundary.tape is draft.tape:
        for old, new in enumerate(draft.marks):
            tape.narrow(old, *draft.tape.range(new))
        if not analyse(tape):
            return Verdict(task.ledger.certify(math.inf))
    return verdict
