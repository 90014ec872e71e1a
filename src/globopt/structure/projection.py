"""Splitting a problem into a small master, which has its nonconvex terms and integers, and the large convex rest."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from globopt._core.codes import ABOVE, BELOW, Op
from globopt._core.tape.analysis import analyse, classify
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.ops import NONLINEAR, POLYHEDRAL
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats, Indices
from globopt.structure.draft import Draft, repeat
from globopt.structure.ratio import as_quotient, signed
from globopt.structure.refusal import Refusal
from globopt.subproblems.matrices import Matrix
from globopt.subproblems.oracles.shadow import Shadow

_MOST_COORDINATES = 100
_MOST_NODES = 500  # of a master, counted by their arguments
_MOST_ROWS = 500  # linear ones in a master; the others reach it as cuts
_WORTH_A_LINEAR_REST = 4  # more coordinates
_DENSE_COLUMN = 1000  # rows
_MOST_DENSE_COLUMNS = 12
_SHORT_FORM = 8  # terms


class Projection(NamedTuple):
    """The coordinates of every feasible point are a feasible point of the master, with the same objective."""

    master: Tape  # analysed; its variables are the coordinates
    shadow: Shadow


class _Sum(NamedTuple):
    """A node as a weighted sum."""

    terms: Indices
    weights: Floats
    offset: float


def project(tape: Tape) -> Projection | Refusal:
    """For an analysed tape. Convex curves join the master too, if few coordinates more leave a linear rest."""
    curved = [node for node in tape.below([tape.objective, *tape.nonlinear_constraints()]) if not tape.is_affine(node)]
    kinds = tape.kinds()
    terms = [node for node in curved if kinds[node] in NONLINEAR]
    seeds = {node for node in terms if tape.nonconvex_sides(node) or tape.needs(node) == BELOW | ABOVE}
    cut = _Cut.around(tape, curved, seeds)
    if cut is None:
        return Refusal(
            f"The nonconvex terms and the integers come to more than {_MOST_COORDINATES} variables or linear forms."
        )
    if not cut.size:
        return Refusal("The nonconvex terms hold only fixed variables, so there is nothing to project onto.")
    smooth = {node for node in terms if kinds[node] not in POLYHEDRAL}
    wider = None if smooth <= cut.inner else _Cut.around(tape, curved, seeds | smooth)
    if wider is not None and wider.size <= cut.size + _WORTH_A_LINEAR_REST:
        cut = wider
    return cut.projection()


class _Cut:
    """The nodes of the master, and the sums at which it meets the rest. Of each such sum, the terms that are neither
    in the master nor among its variables make one coordinate."""

    def __init__(self, tape: Tape, inner: set[int]) -> None:
        self.tape, self.inner = tape, inner
        arguments = [j for node in inner if tape.kind(node) != Op.LINEAR for j in tape.arguments(node)]
        self.uses = Counter([tape.objective, *arguments])
        edge = {j for j in {*inner, *self.uses} if j not in inner or tape.kind(j) == Op.LINEAR}
        self.sums = {node: _as_sum(tape, node) for node in sorted(edge)}
        self.is_held = np.zeros(tape.size, dtype=bool)
        self.is_held[list(inner)] = True
        self.is_held[_dense_columns(tape)] = self.is_held[tape.integers()] = True
        while more := self._more_variables():
            self.is_held[more] = True
        self.variables = np.flatnonzero(self.is_held[: tape.n]).tolist()
        self.rests = {node: rest for node in self.sums if len((rest := self._rest(node)).terms)}
        self.size = len(self.variables) + len(self.rests)

    @staticmethod
    def around(tape: Tape, curved: list[int], seeds: set[int]) -> _Cut | None:
        """With the seeds and all that depends on them in the master. None if that is too large."""
        inner: set[int] = set()
        for node in curved if len(seeds) <= _MOST_NODES else ():
            below = tape.nonlinear_terms(node)[0] if tape.kind(node) == Op.LINEAR else tape.arguments(node)
            if node in seeds or not inner.isdisjoint(below):
                inner.add(node)
        size = len(tape.integers()) + sum(len(tape.arguments(node)) * (tape.kind(node) != Op.LINEAR) for node in inner)
        is_small = 0 < size <= _MOST_NODES and seeds <= inner
        return cut if is_small and (cut := _Cut(tape, inner)).size <= _MOST_COORDINATES else None

    def _rest(self, node: int) -> _Sum:
        terms, weights, _ = self.sums[node]
        outside = ~self.is_held[terms]
        return _Sum(terms[outside], weights[outside], 0.0)

    def _more_variables(self) -> list[int]:
        """Variables that serve as well as the forms in them, and are no more."""
        rests = [self._rest(node).terms for node in self.sums]
        short = [terms.tolist() for terms in rests if 0 < len(terms) <= _SHORT_FORM and terms[-1] < self.tape.n]
        every = {j for terms in short for j in terms}
        return list(every) if len(every) <= len(short) else [terms[0] for terms in short if len(terms) == 1]

    def projection(self) -> Projection:
        tape, draft = self.tape, Draft(self.tape)
        for node in self.inner:
            draft.graph.constrain(node, -math.inf, math.inf)
        forms = {
            node: draft.graph.nodes(Rows.form(rest.terms.tolist(), rest.weights.tolist()))[0]
            for node, rest in self.rests.items()
        }
        draft.marks = [*self.variables, *dict.fromkeys(forms.values())]
        places = {node: draft.marks.index(form) for node, form in forms.items()}
        # The objective tells the convex solvers which side of each curved coordinate they will be asked about.
        curved = {places[node]: tape.needs(node) for node, rest in self.rests.items() if rest.terms[-1] >= tape.n}
        signs = [1.0 if side == BELOW else -1.0 for side in curved.values()]
        draft.commit(Rows.add([Rows.constant(0.0), *(Rows.of((draft.marks[i],)) for i in curved)], [1.0, *signs]))
        if not analyse(draft.tape, 0):  # no point is left, so every bound from this tape is valid
            classify(draft.tape)
        master = self._master(places, *(ends[draft.marks] for ends in draft.tape.all_ranges()))
        sides = _sides(master)
        sides[list(curved)], sides[master.integers()] = list(curved.values()), BELOW | ABOVE
        is_cost = np.zeros(master.n, dtype=bool)
        is_cost[self._costs(places, sides)] = True
        return Projection(master, Shadow(draft.tape, draft.marks, sides, is_cost))

    def _master(self, places: dict[int, int], lo: Floats, hi: Floats) -> Tape:
        tape, integers = self.tape, np.searchsorted(self.variables, self.tape.integers()).tolist()
        graph = TapeBuilder(np.minimum(lo, hi), np.maximum(lo, hi), integers)
        images = {node: Rows.of((place,)) for place, node in enumerate(self.variables)}
        rows = self._own_rows()
        for node in sorted({*self.inner, *self.sums, *rows}):
            if tape.kind(node) in NONLINEAR and node in self.inner:
                images[node] = repeat(graph, tape, node, [images[j] for j in tape.arguments(node)])
            elif node not in images:
                terms, weights, offset = self.sums.get(node) or _as_sum(tape, node)
                held = self.is_held[terms]
                parts = [Rows.constant(offset), *([Rows.of((places[node],))] if node in places else [])]
                factors = [1.0] * len(parts) + weights[held].tolist()
                images[node] = Rows.add([*parts, *(images[j] for j in terms[held].tolist())], factors)
            graph.narrow(graph.nodes(images[node])[0], *tape.range(node))
            if node in self.inner or node in rows:
                graph.require(images[node], *tape.limits(node))
        master = compile_graph(graph, images[tape.objective])[0]
        if not analyse(master):
            classify(master)
        return master

    def _own_rows(self) -> set[int]:
        """The linear constraints on the master's variables alone."""
        nodes = np.array(self.tape.constrained(), dtype=np.intp)
        matrix = Matrix.of(self.tape.rows(nodes.tolist()), self.tape.size)
        is_outside = ~self.is_held[matrix.column] | (matrix.column >= self.tape.n)
        return set(nodes[matrix.row_sums(is_outside.astype(np.float64)) == 0][:_MOST_ROWS].tolist())

    def _costs(self, places: dict[int, int], sides: Indices) -> list[int]:
        """The coordinates that an oracle is to optimise, and not to fix: both parts of a ratio, or else one that the
        master wants to move one way, best the objective's own."""
        tape, shares = self.tape, Counter(places.values())
        terms = self.sums[tape.objective].terms.tolist() if tape.objective in self.sums else [tape.objective]
        quotient = as_quotient(tape, terms[0]) if len(terms) == 1 and terms[0] in self.inner else None
        parts = [node for node in quotient or () if node in places]
        if parts and all(self.uses[node] == 1 and shares[places[node]] == 1 for node in parts):
            return [places[node] for node in parts]
        able = [node for node in places if sides[places[node]] in (BELOW, ABOVE)]
        best = max(able, key=lambda node: (node == tape.objective, len(self.rests[node].terms)), default=None)
        return [] if best is None else [places[best]]


def _dense_columns(tape: Tape) -> Indices:
    """Bounded variables that each limit many others, row by row, as a capacity does. Fixed, they cost no pivot."""
    rows, (lo, hi) = Matrix.of(tape.rows(tape.constrained()), tape.size), tape.all_ranges()
    is_pair = np.bincount(rows.row, minlength=rows.height) == 2
    counts = np.bincount(rows.column[is_pair[rows.row]], minlength=tape.size)
    dense = np.flatnonzero(((counts >= _DENSE_COLUMN) & np.isfinite(hi - lo))[: tape.n])
    return dense if len(dense) <= _MOST_DENSE_COLUMNS else dense[:0]


def _as_sum(tape: Tape, node: int) -> _Sum:
    rows = tape.rows((node,))
    _, terms, weights = rows.compressed()
    return _Sum(terms.astype(np.intp), weights, float(rows.offsets()[0]))


def _sides(master: Tape) -> Indices:
    """For each variable, BELOW if the master could gain from a smaller value, and ABOVE if from a larger."""
    sides = np.array([master.needs(j) for j in range(master.n)], dtype=np.intp)
    for node in range(master.n, master.size):
        if master.is_affine(node):
            need = master.needs(node)
            for j, weight in zip(*master.terms(node)[:2], strict=True):
                sides[j] |= signed(need, weight)
    return np.where(sides == 0, BELOW | ABOVE, sides)
