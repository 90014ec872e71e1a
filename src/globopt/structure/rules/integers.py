"""What integers make easy: straight curves of binaries, smaller coefficients, and squares with a perspective."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.codes import BELOW, Op
from globopt._core.relax.switches import switched_nodes
from globopt._core.tape.analysis import analyse
from globopt._core.tape.ops import CURVES
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.structure.draft import Draft
from globopt.structure.quadratic_form import WIDE_FORM, expand, is_square
from globopt.subproblems.matrices import Matrix
from globopt.tolerances import FEW_ROUNDINGS

_WORTH_SHRINKING = 0.5  # of a coefficient
_CLEAR_NEED = 1e9  # times its round-off: a smaller new coefficient would be mostly that
_MOST_NORMS = 2  # each that is opened is one more range to split
_MOST_CANCELLATION = 1e3  # between the ends of a chord, and between its constant and those ends
_DIAGONAL_SHARE = 0.99  # of the largest diagonal that leaves the rest convex
_WORTH_A_DIAGONAL = 0.02  # of the whole diagonal


def straighten_binaries(draft: Draft) -> None:
    """A curve of a variable that has two values is its chord: ``z**2`` is ``z``. The tape is analysed."""
    tape, kinds = draft.tape, draft.tape.kinds()
    lo, hi = (ends[: tape.n] for ends in tape.all_ranges())
    binaries = {j for j in tape.integers() if hi[j] - lo[j] == 1 and abs(lo[j]) <= _MOST_CANCELLATION}
    curves = [node for node in range(tape.n, tape.size) if kinds[node] in CURVES] if binaries else []
    forms = [(node, tape.terms(tape.arguments(node)[0])[0]) for node in curves]
    chords = [(node, terms[0]) for node, terms in forms if len(terms) == 1 and terms[0] in binaries]
    if not chords or tape.functions:
        return
    at_lo, at_hi = tape.values(lo), tape.values(hi)
    for node, j in chords:
        slope, (small, large) = at_hi[node] - at_lo[node], sorted((abs(at_lo[node]), abs(at_hi[node])))
        if math.isfinite(slope) and (large <= _MOST_CANCELLATION * small or at_lo[node] == lo[j] == 0):
            draft.graph.redefine(node, Rows.form([j], [slope], at_lo[node] - slope * lo[j]))
        elif math.isfinite(slope) and at_hi[node] == 0 and hi[j] in (0, 1):
            draft.graph.redefine(node, Rows.form([j], [slope], -slope * hi[j]))


def shrink_big_coefficients(draft: Draft) -> None:
    """Where one value of a binary leaves a row slack, its coefficient need only just do so: ``w <= 1e9 * z`` with
    ``w <= 5`` is ``w <= 5 * z``. The tape is analysed."""
    tape, (lo, hi), (lower, upper) = draft.tape, draft.tape.all_ranges(), draft.tape.all_limits()
    is_binary = np.zeros(tape.size, dtype=bool)
    is_binary[tape.integers()] = True
    is_binary &= (lo == 0) & (hi == 1)
    nodes = np.array(tape.constrained() if is_binary.any() else [], dtype=np.intp)
    nodes = nodes[np.isinf(lower[nodes]) | np.isinf(upper[nodes])]
    if not len(nodes):
        return
    signs = np.where(np.isinf(lower[nodes]), 1.0, -1.0)
    rows = tape.rows(nodes.tolist()).scale(signs)  # each is now at most its cap
    matrix, caps = Matrix.of(rows, tape.size), np.where(signs > 0, upper[nodes], -lower[nodes])
    sizes = np.abs(matrix.value) * is_binary[matrix.column]
    largest = np.flatnonzero((sizes > 0) & (sizes == matrix.row_maxima(sizes)[matrix.row]))
    largest = largest[np.unique(matrix.row[largest], return_index=True)[1]]
    tops = matrix.value * np.where(matrix.value > 0, hi[matrix.column], lo[matrix.column])
    tops[largest] = 0.0
    noise = FEW_ROUNDINGS * np.bincount(matrix.row, minlength=len(nodes)) * matrix.row_sums(np.abs(tops))
    most = matrix.row_sums(tops) + noise
    places, weights = matrix.row[largest], matrix.value[largest]
    limits, offsets = caps[places], rows.offsets()[places]
    binding = limits - offsets - np.maximum(weights, 0.0)  # the cap on the rest where the binary leaves no slack
    needed = (most[places] - binding) * (1 + FEW_ROUNDINGS)
    # Round-off must not cut off a point where the row binds. A row that binds at 0 has none, and stays a switch.
    is_exact = ((offsets == 0) | (limits == 0)) & (binding == 0)
    errors = np.where(is_exact, 0.0, 2 * FEW_ROUNDINGS * (np.abs(offsets) + np.abs(limits) + np.abs(binding) + needed))
    is_clear = needed > _CLEAR_NEED * (errors + noise[places])
    for i in np.flatnonzero(is_clear & (needed < _WORTH_SHRINKING * np.abs(weights))).tolist():
        terms, factors, _ = rows.terms(places[i])
        factors[terms.index(matrix.column[largest[i]])] = math.copysign(needed[i], weights[i])
        cap = binding[i] + needed[i] * (weights[i] > 0) + errors[i]
        draft.graph.constrain(int(nodes[places[i]]), -math.inf, math.inf)
        draft.graph.require(Rows.form(terms, factors), -math.inf, cap)


def with_integers_at(tape: Tape, x: Floats) -> Tape | None:
    """The analysed tape with its integers fixed at the whole point nearest to x. None if no point is left."""
    draft, whole = Draft(tape), tape.rounded(x)
    for j in tape.integers():
        draft.graph.constrain(j, whole[j], whole[j])
    draft.commit()
    return draft.tape if analyse(draft.tape) else None


def open_norms(draft: Draft) -> None:
    """Write a norm of switched variables as the root of its squares, which then have their perspectives."""
    tape = draft.tape
    norms = [node for node in tape.nodes(Op.NORM) if tape.needs(node) == BELOW]
    switched = switched_nodes(tape) if norms else set()
    norms = [node for node in norms if switched and _is_switched(tape, tape.arguments(node), switched)]
    for node in norms if len(norms) <= _MOST_NORMS else ():
        squares = draft.graph.apply(Op.POWER, tape.rows(tape.arguments(node)), 2.0).sum()
        draft.graph.redefine(node, draft.graph.apply(Op.POWER, squares, 0.5))


def separate_diagonals(draft: Draft) -> None:
    """Take squares of single switched variables out of a convex form, as large as leave the rest convex."""
    tape = draft.tape
    switched = switched_nodes(tape) if Op.POWER in tape.kinds() else set()
    for node in tape.nodes(Op.LINEAR) if switched else ():
        pairs = zip(*tape.nonlinear_terms(node), strict=True)
        squares = {term: weight for term, weight in pairs if is_square(tape, term) and tape.needs(term) == BELOW}
        bases = [tape.arguments(term)[0] for term in squares]
        if 2 * len(switched.intersection(bases)) < len(bases) <= WIDE_FORM and _is_switched(tape, bases, switched):
            separated = _with_diagonal(draft, squares, switched)
            if separated is not None:
                draft.replace_terms(node, set(squares), [separated])


def _is_switched(tape: Tape, bases: list[int], switched: set[int]) -> bool:
    """Whether the nodes are affine, and at least half of their variables have a switch."""
    variables = set(tape.rows(bases).compressed()[1].tolist())
    return all(map(tape.is_affine, bases)) and 2 * len(variables & switched) >= len(variables) > 0


def _with_diagonal(draft: Draft, squares: dict[int, float], switched: set[int]) -> Rows | None:
    """The diagonal follows what each variable adds to the others, which in a factor model is its own risk."""
    tape = draft.tape
    arguments = tape.rows([tape.arguments(term)[0] for term in squares])
    if arguments.offsets().any() or len(set(arguments.compressed()[1].tolist())) > len(squares):
        return None  # multiplied out, the form would cancel; or it is singular
    form = expand(tape, list(squares), [abs(weight) for weight in squares.values()])
    scale = np.sqrt(form.matrix.diagonal())
    values, vectors = np.linalg.eigh(unit := form.matrix / scale / scale[:, None])
    if not values[0] > _WORTH_A_DIAGONAL**2:
        return None
    inverse = vectors / values @ vectors.T
    roots = np.isin(form.nodes, list(switched)) / np.sqrt(inverse.diagonal())
    diagonal = _DIAGONAL_SHARE * roots**2 / np.linalg.eigvalsh(inverse * roots * roots[:, None])[-1]
    if diagonal.mean() < _WORTH_A_DIAGONAL:
        return None
    values, vectors = np.linalg.eigh(unit - np.diag(diagonal))
    directions = np.vstack([vectors.T, np.eye(len(scale))]) * scale
    return form.as_squares(draft.graph, np.append(values, diagonal), directions).scale(np.sign(min(squares.values())))
