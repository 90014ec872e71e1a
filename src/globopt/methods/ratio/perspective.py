"""The change of variables ``y = t x`` of Charnes and Cooper, and of Schaible."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from globopt._core.codes import Op
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.ops import HOMOGENEOUS
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.structure.draft import repeat
from globopt.structure.quadratic_form import is_square
from globopt.structure.substitution import Substitution


class Perspective(NamedTuple):
    """A graph in the variables ``(y, t)`` with the cone over the feasible set, and ``t f(y / t)`` for each row f."""

    graph: TapeBuilder
    rows: list[Rows]

    @staticmethod
    def invert(point: Floats) -> Floats | None:
        with np.errstate(over="ignore"):
            return point[:-1] / point[-1] if point[-1] > 0 else None


def perspective(tape: Tape, rows: list[Rows]) -> Perspective | None:
    """None if some function of the tape has no perspective among the core's operations."""
    n, constrained = tape.n, np.array(tape.constrained(), dtype=np.intp)
    curved = tape.nonlinear_constraints()
    order = tape.below(curved + [term for row in rows for term in row.compressed()[1].tolist() if term >= n])
    if any(tape.kind(j) not in HOMOGENEOUS and not is_square(tape, j) for j in order):
        return None
    lower, upper = tape.all_limits()
    signs = np.where(lower[:n] >= 0, 0.0, -math.inf), np.where(upper[:n] <= 0, 0.0, math.inf)
    graph = TapeBuilder(np.append(signs[0], 0.0), np.append(signs[1], math.inf))
    t = Rows.of((n,))

    def affine(rows: Rows) -> Rows:
        return Rows.add((rows, Rows.constant(rows.offsets()), t.scale(rows.offsets())), (1.0, -1.0, 1.0))

    def operation(graph: TapeBuilder, tape: Tape, node: int, arguments: list[Rows]) -> Rows:
        if is_square(tape, node):
            return graph.combine(Op.SQUARE_RATIO, Rows.concatenate([*arguments, t]))
        return repeat(graph, tape, node, arguments)

    copy = Substitution(graph, tape, lambda _, part: affine(part), operation)
    curved_images, images = copy.of_nodes(curved), [copy(row) for row in rows]
    flat = np.setdiff1d(constrained, curved) if curved else constrained
    bounded = np.flatnonzero((np.isfinite(lower[:n]) & (lower[:n] != 0)) | (np.isfinite(upper[:n]) & (upper[:n] != 0)))
    nodes = np.concatenate([bounded, flat, np.array(curved, dtype=np.intp)])
    if len(nodes):
        straight = nodes[: len(nodes) - len(curved)].tolist()
        sides = Rows.concatenate([*([affine(tape.rows(straight))] if straight else []), *curved_images])
        lower, upper = lower[nodes], upper[nodes]
        equal = lower == upper
        for levels, used, limits in (
            (lower, equal, (0.0, 0.0)),
            (lower, np.isfinite(lower) & ~equal, (0.0, math.inf)),
            (upper, np.isfinite(upper) & ~equal, (-math.inf, 0.0)),
        ):
            if used.any():
                graph.require(sides.take(np.flatnonzero(used)) - t.scale(levels[used]), *limits)
    return Perspective(graph, images)
