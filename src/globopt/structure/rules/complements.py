"""Products that must vanish: pairs of which one is zero, and variables that can only be whole."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import cached_property
from itertools import combinations

from globopt._core.codes import Op
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft
from globopt.structure.quadratic_form import is_square
from globopt.tolerances import CHECK_ROUND_OFF

_LONGEST_PROBED_ROW = 6
_WORTH_A_ROW = 1e-3  # of a variable's reach in it
_LARGEST_ROOT = 1e6


def reveal_integers(draft: Draft) -> None:
    """``z * (1 - z) == 0`` makes z whole. So does ``<= 0`` within [0, 1], and a sum of such terms."""
    tape = draft.tape
    whole: list[int] = []
    for node in tape.nonlinear_constraints() if Op.POWER in tape.kinds() else ():
        terms = tape.nonlinear_terms(node)[0]
        if not all(is_square(tape, term) and tape.arguments(term)[0] < tape.n for term in terms):
            continue
        roots = _whole_roots(tape, node)
        whole += roots
        if roots and all(b - a == 1 for a, b in roots.values()):
            draft.graph.constrain(node, -math.inf, math.inf)
        for j, (a, b) in roots.items():
            draft.graph.require(Rows.of((j,)), a, b)
    if whole:
        draft.graph.make_whole(whole)


def _whole_roots(tape: Tape, node: int) -> dict[int, tuple[float, float]]:
    """For each variable the two whole numbers that it can be, if the constraint says just that."""
    (terms, weights, offset), (lower, upper) = tape.terms(node), tape.limits(node)
    slopes = {term: weight for term, weight in zip(terms, weights, strict=True) if term < tape.n}
    bends = {tape.arguments(term)[0]: weight for term, weight in zip(terms, weights, strict=True) if term >= tape.n}
    if slopes.keys() - bends.keys():
        return {}
    if len(bends) == 1 and lower == upper:
        ((j, bend),) = bends.items()
        total, product = -slopes.get(j, 0.0) / bend, (offset - lower) / bend
        spread = math.sqrt(max(total * total - 4 * product, 0.0))
        roots = {j: (0.5 * (total - spread), 0.5 * (total + spread))}
    else:  # each term is then on the wrong side between the variable's bounds
        roots = {j: tape.limits(j) for j in bends}
    level = upper if max(bends.values()) < 0 else lower if min(bends.values()) > 0 else math.nan
    for j, (a, b) in roots.items():
        if not (-_LARGEST_ROOT < a < b < _LARGEST_ROOT and a % 1 == b % 1 == 0):
            return {}
        if slopes.get(j, 0.0) != -bends[j] * (a + b):
            return {}
    is_tight = math.fsum([offset, *(-bends[j] * a * b for j, (a, b) in roots.items())]) == level
    return roots if is_tight and lower <= upper else {}


def split_complements(draft: Draft, *, only_sums: bool = False) -> None:
    """``u * v == 0`` says that the smaller of |u| and |v| is 0, which a search decides in one split. So does each
    product of a sum that must vanish and has no negative term. Sums must be split before they are gathered."""
    tape, signs = draft.tape, _Signs(draft.tape)
    pairs: list[list[int]] = []
    for node in tape.nonlinear_constraints() if Op.PRODUCT in tape.kinds() else ():
        products = _vanishing_products(tape, node, signs)
        if len(products) > only_sums:
            draft.graph.constrain(node, -math.inf, math.inf)
            pairs += map(tape.arguments, products)
    for pair in pairs:
        sizes = Rows.concatenate([_size(draft, node, signs.of(node)) for node in pair])
        draft.graph.require(draft.graph.combine(Op.MAX, sizes.scale(-1.0)), 0.0, math.inf)
    _probe(draft, [pair for pair in pairs if all(j < tape.n and tape.range(j)[0] == 0 for j in pair)])


class _Signs:
    """Of affine nodes, from their ranges or from a row with the same terms, as ``A @ x <= b`` has for its slack."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    @cached_property
    def _rows(self) -> dict[tuple[float, ...], int]:
        forms = ((row, self._tape.terms(row)) for row in self._tape.constrained() if self._tape.is_affine(row))
        return {(*terms, *weights): row for row, (terms, weights, _) in forms}

    def of(self, node: int) -> int:
        tape = self._tape
        lo, hi = tape.range(node)
        terms, weights, offset = tape.terms(node)
        for way in (1, -1) if lo < 0 < hi else ():
            if (row := self._rows.get((*terms, *(way * weight for weight in weights)))) is not None:
                ends = sorted(math.fsum((way * end, -way * tape.parameter(row), offset)) for end in tape.limits(row))
                lo, hi = max(lo, ends[0]), min(hi, ends[1])
        return 1 if lo >= 0 else -1 if hi <= 0 else 0


def _size(draft: Draft, node: int, sign: int) -> Rows:
    rows = draft.tape.rows((node,))
    if not sign:
        return draft.graph.apply(Op.ABS, rows)
    draft.graph.require(rows.scale(sign), 0.0, math.inf)  # the sign may have followed from the product
    return rows.scale(sign)


def _vanishing_products(tape: Tape, node: int, signs: _Signs) -> list[int]:
    lower, upper = tape.limits(node)
    if (tape.parameter(node) if tape.kind(node) == Op.LINEAR else 0.0) not in (lower, upper):
        return []
    terms, weights, offset = tape.terms(node)
    if not all(tape.kind(t) == Op.PRODUCT and all(map(tape.is_affine, tape.arguments(t))) for t in terms):
        return []
    pairs = zip(terms, weights, strict=True)
    sides = {math.copysign(1, weight) * math.prod(map(signs.of, tape.arguments(term))) for term, weight in pairs}
    is_capped, is_floored = sides == {1} and upper == offset >= lower, sides == {-1} and lower == offset <= upper
    return terms if is_capped or is_floored or (len(terms) == 1 and lower == upper == offset) else []


def _probe(draft: Draft, pairs: list[list[int]]) -> None:
    """In a short row with both of a pair, bound x and some other terms where x = 0, and by the row where y = 0."""
    tape, rows_of = draft.tape, defaultdict(set)
    for row in tape.constrained() if pairs else ():
        if tape.is_affine(row) and len(tape.arguments(row)) <= _LONGEST_PROBED_ROW:
            for j in tape.arguments(row):
                rows_of[j].add(row)
    for x, y in pairs:
        for row in sorted(rows_of[x] & rows_of[y]):
            (terms, weights, offset), (lower, upper) = tape.terms(row), tape.limits(row)
            for sign, cap in ((1.0, upper - offset), (-1.0, offset - lower)):
                form = {term: sign * weight for term, weight in zip(terms, weights, strict=True)}
                if form[x] * form[y] < 0 and cap < math.inf:
                    _add_probed_rows(draft, form, cap, *((x, y) if form[x] > 0 else (y, x)), is_equation=lower == upper)


def _add_probed_rows(draft: Draft, form: dict[int, float], cap: float, x: int, y: int, *, is_equation: bool) -> None:
    """For ``form <= cap``, in which y makes room for x."""
    tape, slope = draft.tape, form[x]
    ends = {j: sorted(form[j] * end for end in tape.range(j)) for j in form if j not in (x, y)}
    reach = slope * tape.range(x)[1]
    if is_equation and x > y:
        return  # the other side of the equation gives the same rows
    for count in range(len(ends) + 1):
        for part in combinations(ends, count):
            without_x = sum(ends[j][1] for j in part)
            without_y = cap - sum(ends[j][0] for j in ends if j not in part)
            limit = max(without_x, without_y)
            if math.isfinite(limit) and (limit - without_x) < (1 - _WORTH_A_ROW) * reach:
                size = abs(cap) + sum(abs(end) for pair in ends.values() for end in pair if math.isfinite(end))
                rows = Rows.form([x, *part], [slope, *(form[j] for j in part)])
                draft.graph.require(rows, -math.inf, limit + CHECK_ROUND_OFF * size)
