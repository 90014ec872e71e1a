"""BB-P: branch and bound over simplices in the image space, with the secant bound."""

from __future__ import annotations

import math

from globopt._core.codes import Op
from globopt._core.tape.analysis import analyse
from globopt._core.tape.rows import Rows
from globopt.methods import box
from globopt.methods.shared.duality import flatten_objective
from globopt.methods.shared.keep_out import narrow_to_boundary, solve_convex_part
from globopt.methods.task import Task, Verdict
from globopt.structure.draft import Draft
from globopt.structure.image import Image
from globopt.structure.regions import forbidden_regions, region_function, split_keep_out

_FEW_VARIABLES = 4  # beyond this, simplices cost so much that duality is worth trying first


def solve(task: Task) -> Verdict:
    task.method = "bbp"
    convex = split_keep_out(task.tape, task.describe).convex
    if task.tape.n > _FEW_VARIABLES and isinstance(by_duality := flatten_objective(task), Verdict):
        return by_duality
    apex = solve_convex_part(task, convex)
    verdict = apex if isinstance(apex, Verdict) else narrow_to_boundary(task, apex)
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
        return task.exhausted()
    return box.search(task, draft.tape)
