"""The parts of a problem that only the sum in its objective joins, each as a problem of its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from globopt._core.codes import Op
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.components import components
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import repeat

_CONVEX_PART = -2


class Block(NamedTuple):
    variables: list[int]
    tape: Tape  # not analysed


def hard_blocks(tape: Tape) -> int:
    """How many blocks of an analysed tape are not convex."""
    return components(tape)[1]


def split_blocks(tape: Tape) -> Iterator[Block]:
    """Their objectives add up to the tape's, less its constant. The convex ones come first, as one."""
    labels = components(tape)[0]
    with_variables = set(labels[: tape.n])
    hard = {labels[node] for node in (*tape.nonconvex_nodes(), *tape.integers())} & with_variables
    rest = _CONVEX_PART if with_variables - hard else labels[0]  # formulas of constants alone join any block
    labels = [label if label in hard or label < 0 else rest for label in labels]
    members, goals = defaultdict(list), defaultdict(list)
    for node, label in enumerate(labels):
        members[label].append(node)
    for term, weight in zip(*tape.terms(tape.objective)[:2], strict=True):
        goals[labels[term]].append((term, weight))
    members.pop(-1, None)
    limits, ranges, integers = tape.all_limits(), tape.all_ranges(), set(tape.integers())
    for label, nodes in sorted(members.items()):
        variables = [node for node in nodes if node < tape.n]
        whole = [place for place, variable in enumerate(variables) if variable in integers]
        graph = TapeBuilder(limits[0][variables], limits[1][variables], whole)
        images = {variable: Rows.of((place,)) for place, variable in enumerate(variables)}
        for node in nodes[len(variables) :]:
            arguments = [images[argument] for argument in tape.arguments(node)]
            if tape.kind(node) == Op.LINEAR:
                _, weights, offset = tape.terms(node)
                images[node] = Rows.add([*arguments, Rows.constant(offset)], [*weights, 1.0])
            else:
                images[node] = repeat(graph, tape, node, arguments)
        rows = Rows.concatenate(images.values())
        graph.require(rows, *(ends[nodes] for ends in limits))
        for image, node in zip(graph.nodes(rows), nodes, strict=True):
            graph.narrow(image, ranges[0][node], ranges[1][node])
        goal = [images[term].scale(weight) for term, weight in goals[label]]
        yield Block(variables, compile_graph(graph, Rows.concatenate([*goal, Rows.constant(0.0)]).sum())[0])
