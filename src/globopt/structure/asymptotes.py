"""What a problem does far out along a ray."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from globopt._core.tape.analysis import analyse
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.ranges import enclosures
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.structure.draft import Draft
from globopt.structure.rules.polynomials import merge_polynomials
from globopt.structure.substitution import Substitution
from globopt.tolerances import CLEAR_FALL, FLAT_SLOPE, RAY_CURVED_MISS, RAY_MISS, SETTLED_LIMIT, TINY

_STEPS = [
    0.0,
    1e-6,
    1e-3,
    *(3.0**k for k in range(-2, 10)),
    *(10.0**k for k in (*range(6, 20, 2), *range(20, 151, 10))),
]
_FAR = 1e40
_OVERFLOWING = 1e100
_LATEST_ENTRY = 1e20  # a ray must be feasible from this step on
_VANISHED = 1e-18  # of the first value: a limit that is shown as 0


class Asymptote(NamedTuple):
    """A ray that is feasible from ``start`` on, and the objective's limit along it."""

    start: Floats
    direction: Floats
    limit: float


def follow_ray(tape: Tape, x: Floats, direction: Floats, flat: float = FLAT_SLOPE) -> Asymptote | None:
    """Evaluate the tape in interval arithmetic along a ray, out to the range of double precision.

    The slope of a sum counts as 0 if it is below ``flat`` times the slopes of its terms. None if the ray does not end
    up feasible, or the objective has no clear limit.
    """
    n, (lower, upper) = tape.n, tape.all_limits()
    speed = np.abs(direction) / tape.scales()[:n]
    if not (np.isfinite(x).all() and 0 < speed.max(initial=0.0) < math.inf):
        return None
    x = np.clip(x, lower[:n], upper[:n])
    direction = np.where(speed > flat * speed.max(), direction / speed.max(), 0.0)
    values, slopes, sizes = _affine_parts(tape, x, direction, flat)

    curved = tape.nonlinear_constraints()
    lower[curved], upper[curved] = -math.inf, math.inf
    if ((slopes < 0) & (lower > -math.inf)).any() or ((slopes > 0) & (upper < math.inf)).any():
        return None
    excess = np.maximum(lower - values, values - upper)
    missed = excess > RAY_MISS * sizes
    if (slopes[missed] == 0).any():
        return None
    entry = float((excess[missed] / np.abs(slopes[missed])).max(initial=0.0))

    line, nodes = _along(tape, [tape.objective, *curved], values, slopes)
    limits = [
        (low - RAY_CURVED_MISS * abs(low), high + RAY_CURVED_MISS * abs(high)) for low, high in map(tape.limits, curved)
    ]
    first, tops, width = math.inf, list[float](), math.inf
    for step in _STEPS:
        lo, hi = enclosures(line, [entry + step], [entry + step])
        top, bottom = hi[nodes[0]], lo[nodes[0]]
        if not top - bottom <= CLEAR_FALL * max(abs(top), abs(tops[0]) if tops else 1.0) and step > _FAR:
            break  # overflow or cancellation; what went before decides
        if not all(low <= lo[node] and hi[node] <= high for node, (low, high) in zip(nodes[1:], limits, strict=True)):
            first, tops = math.inf, []
        elif tops and top < -_OVERFLOWING * max(abs(tops[0]), 1.0) and step < _FAR:  # faster than any low power
            return Asymptote(x + (entry + first) * direction, direction, -math.inf)
        elif math.isfinite(top):
            first, width = min(first, step), top - bottom
            tops.append(top)
    if len(tops) < 4 or first > _LATEST_ENTRY or not width <= CLEAR_FALL * max(abs(tops[-1]), abs(tops[0]), TINY):
        return None
    start, last, before = x + (entry + first) * direction, tops[-2] - tops[-1], tops[-3] - tops[-2]
    if abs(last) <= SETTLED_LIMIT * max(abs(tops[-1]), abs(tops[0])):
        return Asymptote(start, direction, tops[-1] if abs(tops[-1]) > _VANISHED * abs(tops[0]) else 0.0)
    # A fall that does not slow down over tens of orders of magnitude has no end.
    return Asymptote(start, direction, -math.inf) if last >= 0.95 * before > 0 else None


def _affine_parts(tape: Tape, x: Floats, direction: Floats, flat: float) -> tuple[Floats, Floats, Floats]:
    """For each node, the part that is affine in the variables: its value at x, its slope and the size of its terms."""
    rows = tape.rows(range(tape.size))
    start, columns, coefs = rows.compressed()
    owner = np.repeat(np.arange(tape.size), np.diff(start))[columns < tape.n]
    coefs, columns = coefs[columns < tape.n], columns[columns < tape.n]

    def totals(terms: Floats) -> Floats:
        return np.bincount(owner, terms, tape.size).astype(np.float64)

    slopes = totals(coefs * direction[columns])
    slopes[np.abs(slopes) <= flat * totals(np.abs(coefs * direction[columns]))] = 0.0
    sizes = totals(np.abs(coefs * x[columns])) + np.abs(rows.offsets())
    return totals(coefs * x[columns]) + rows.offsets(), slopes, sizes


def _along(tape: Tape, roots: list[int], values: Floats, slopes: Floats) -> tuple[Tape, list[int]]:
    """The roots as functions of the distance along the ray."""
    graph = TapeBuilder([0.0], [math.inf])
    images = Substitution(graph, tape, lambda node, _: Rows.form([0], [slopes[node]], values[node])).of_nodes(roots)
    draft = Draft(*compile_graph(graph, Rows.constant(0.0), [graph.nodes(image)[0] for image in images]))
    if analyse(draft.tape, 0):
        merge_polynomials(draft)
        draft.commit()
    return draft.tape, draft.marks
