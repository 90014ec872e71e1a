"""Positive parts, negative parts and absolute values of one form, which differ only by affine terms."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from globopt._core.codes import Op
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft


class _Kink(NamedTuple):
    """``node = middle + size * |form|``, where the form's first weight is 1."""

    node: int
    middle: Rows
    size: float


def pair_kinks(draft: Draft) -> None:
    """Write a kink that bends the wrong way through another at the same place. The tape is analysed."""
    tape, kinds = draft.tape, draft.tape.kinds()
    if kinds.count(Op.MAX) + kinds.count(Op.ABS) < 2:
        return
    nodes = [*tape.nodes(Op.MAX), *tape.nodes(Op.ABS)]
    if not any(map(tape.nonconvex_sides, nodes)):
        return
    # Under a curve, as in max(u, 0)**2, the other form would hide that the kink is monotone and not negative.
    wrapped = {u for j in range(tape.n, tape.size) if kinds[j] != Op.LINEAR for u in tape.arguments(j)}
    places = defaultdict(list)
    for node in nodes:
        if (found := _kink(tape, node)) is not None:
            places[found[0]].append(found[1])
    for kinks in places.values():
        model = min(kinks, key=lambda kink: tape.nonconvex_sides(kink.node))
        for kink in kinks:
            if kink is not model and tape.nonconvex_sides(kink.node) and kink.node not in wrapped:
                share = kink.size / model.size
                parts = Rows.of((model.node,)), model.middle, kink.middle
                draft.graph.redefine(kink.node, Rows.add(parts, (share, -share, 1.0)))


def _kink(tape: Tape, node: int) -> tuple[tuple[object, ...], _Kink] | None:
    arguments = tape.arguments(node)
    if len(arguments) != 1 + (tape.kind(node) == Op.MAX) or not all(map(tape.is_affine, arguments)):
        return None
    a = tape.rows(arguments[:1])
    b = a.scale(-1.0) if len(arguments) == 1 else tape.rows(arguments[1:])
    terms, weights, offset = (a - b).terms()
    if not terms:
        return None
    place = (*terms, *(weight / weights[0] for weight in weights), offset / weights[0])
    return place, _Kink(node, (a + b).scale(0.5), 0.5 * abs(weights[0]))
