"""What integers make easy: straight curves of binaries, smaller coefficients, and squares with a perspective."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.codes import BELOW, Op
from globopt._core.relax.big_coefficients import shrunk_rows
from globopt._core.relax.switches import switched_nodes
from globopt._core.tape.analysis import analyse
from globopt._core.tape.ops import CURVES
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.structure.draft import Draft
from globopt.structure.quadratic_form import WIDE_FORM, expand, is_square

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
    """``w <= 1e9 * z`` with ``w <= 5`` is ``w <= 5 * z``. The tape is analysed."""
    for node, coefficients, cap in shrunk_rows(draft.tape):
        draft.graph.constrain(node, -math.inf, math.inf)
        draft.graph.require(Rows.form(draft.tape.arguments(node), coefficients), -math.inf, cap)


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
