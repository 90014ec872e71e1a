"""The parts of a problem that only the sum in its objective joins, each as a problem of its own."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.components import components
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.substitution import Substitution

_CONVEX_PART = -2


class Block(NamedTuple):
    variables: list[int]
    tape: Tape  # not analysed


def hard_blocks(tape: Tape) -> int:
    """How many blocks of an analysed tape are not convex."""
    return components(tape)[1]


def split_blocks(tape: Tape) -> list[Block]:
    """Their objectives add up to the tape's, less its constant. The convex ones come first, as one."""
    labels = components(tape)[0]
    hard = {labels[node] for node in (*tape.nonconvex_nodes(), *tape.integers())}
    labels = [label if label in hard or label < 0 else _CONVEX_PART for label in labels]
    members, goals = defaultdict(list), defaultdict(list)
    for node, label in enumerate(labels):
        members[label].append(node)
    for term, weight in zip(*tape.terms(tape.objective)[:2], strict=True):
        goals[labels[term]].append((term, weight))
    members.pop(-1, None)
    limits, ranges, integers = tape.all_limits(), tape.all_ranges(), set(tape.integers())

    def block(label: int) -> Block:
        nodes = members[label]
        variables = [node for node in nodes if node < tape.n]
        places = {variable: place for place, variable in enumerate(variables)}
        graph = TapeBuilder(*(ends[variables] for ends in limits), [places[j] for j in variables if j in integers])

        def renumbered(_: int, part: Rows) -> Rows:
            terms, weights, offset = part.terms()
            return Rows.form([places[term] for term in terms], weights, offset)

        copy = Substitution(graph, tape, renumbered)
        images = Rows.concatenate(copy.of_nodes(nodes))
        graph.require(images, *(ends[nodes] for ends in limits))
        for image, node in zip(graph.nodes(images), nodes, strict=True):
            graph.narrow(image, ranges[0][node], ranges[1][node])
        goal = Rows.form([term for term, _ in goals[label]], np.array([weight for _, weight in goals[label]]))
        return Block(variables, compile_graph(graph, copy(goal))[0])

    return [block(label) for label in sorted(members)]
