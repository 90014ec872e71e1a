"""Affine multiples of logarithms, which are often entropies in disguise."""

from __future__ import annotations

import math
from collections import defaultdict

from globopt._core.codes import ABOVE, BELOW, Op
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft
from globopt.structure.monomials import Monomial, hand_signs_down, logarithms_in, slope_in
from globopt.tolerances import PROPORTIONAL

_ONE = -1  # stands for the constant among a form's nodes
Form = dict[int, float]
Key = tuple[tuple[int, float], ...]  # a form whose first weight is 1 or -1


def reveal_entropies(draft: Draft) -> None:
    """``u * (log(v) + ...)``, where u is affine in v, has a convex curve of v and a multiple of its logarithm."""
    tape = draft.tape
    for node in tape.nodes(Op.PRODUCT) if Op.LOG in tape.kinds() else ():
        for factor, other in (tape.arguments(node), tape.arguments(node)[::-1]):
            logarithms = [
                pair for pair in zip(*tape.nonlinear_terms(other), strict=True) if tape.kind(pair[0]) == Op.LOG
            ]
            found = [(j, weight, row) for j, weight in logarithms if (row := _entropy(draft, factor, j)) is not None]
            if found:
                logarithm, weight, entropy = found[0]
                rest = tape.rows((other,)) - Rows.form([logarithm], [weight])
                draft.graph.redefine(node, entropy.scale(weight) + draft.graph.multiply(tape.rows((factor,)), rest))
                break


def _entropy(draft: Draft, factor: int, logarithm: int) -> Rows | None:
    tape = draft.tape
    inner = tape.arguments(logarithm)[0]
    slope = slope_in(tape, factor, inner)
    if slope is None:
        return None
    offset, inner_offset = tape.terms(factor)[2], tape.terms(inner)[2]
    curve, rest = draft.graph.apply(Op.X_LOG_X, Rows.of((inner,))), offset - slope * inner_offset
    return Rows.add((curve, Rows.of((logarithm,))), (slope, rest if abs(rest) > PROPORTIONAL * abs(offset) else 0.0))


def reveal_relative_entropies(draft: Draft) -> None:
    """Collect a sum's multiples of each logarithm. Where every ``-u log v`` finds its ``u log u``, it is convex.

    The tape is analysed.
    """
    tape, kinds = draft.tape, draft.tape.kinds()
    if Op.X_LOG_X not in kinds and (Op.LOG not in kinds or Op.PRODUCT not in kinds):
        return
    culprits = {j for j in tape.nonconvex_nodes() if _is_entropy(tape, j) or _split_product(tape, j) is not None}
    sums = [j for j in tape.nodes(Op.LINEAR) if culprits.intersection(tape.nonlinear_terms(j)[0])] if culprits else []
    in_sums = {term for j in sums for term in tape.nonlinear_terms(j)[0]}
    for node in (*sums, *sorted(culprits - in_sums)):
        if tape.needs(node) in (BELOW, ABOVE):
            collected = _Collected(tape, node, 1.0 if tape.needs(node) == BELOW else -1.0)
            if collected.pair_up():
                draft.graph.redefine(node, collected.rewritten(draft))


def _is_entropy(tape: Tape, node: int) -> bool:
    return tape.kind(node) == Op.X_LOG_X and tape.is_affine(tape.arguments(node)[0])


def _split_product(tape: Tape, node: int) -> tuple[int, int] | None:
    """Its affine factor, and the one that is a constant plus logarithms."""
    for u, v in (tape.arguments(node), tape.arguments(node)[::-1]) if tape.kind(node) == Op.PRODUCT else ():
        if tape.is_affine(u) and not tape.is_affine(v) and all(tape.kind(t) == Op.LOG for t in tape.terms(v)[0]):
            return u, v
    return None


def _form(rows: Rows) -> Form:
    terms, weights, offset = rows.terms()
    return dict(zip(terms, weights, strict=True)) | ({_ONE: offset} if offset else {})


def _rows(key: Key) -> Rows:
    form = dict(key)
    offset = form.pop(_ONE, 0.0)
    return Rows.form(form, form.values(), offset)


class _Collected:
    """``sign * node`` as a rest and ``sum(multiple * log(argument))``."""

    def __init__(self, tape: Tape, node: int, sign: float) -> None:
        self.sign = sign
        self.multiples: dict[Key, Form] = defaultdict(dict)
        self.sizes: dict[Key, Form] = defaultdict(dict)  # of what each weight was added up from
        self.sources: list[Monomial] = []
        self.own: dict[Key, float] = {}  # the weight of u log u
        self.pairs: list[tuple[float, Key, Key]] = []
        terms, weights, offset = tape.terms(node)
        self.rest = [Rows.constant(sign * offset)]
        for term, weight in zip(terms, weights, strict=True):
            if _is_entropy(tape, term):
                argument = tape.rows(tape.arguments(term))
                self._add(argument.scale(sign * weight), argument)
            elif (product := _split_product(tape, term)) is not None:
                self._add_product(tape, tape.rows(product[:1]).scale(sign * weight), product[1])
            else:
                self.rest.append(Rows.form([term], [sign * weight]))

    def _add_product(self, tape: Tape, factor: Rows, other: int) -> None:
        logarithms, weights, offset = tape.terms(other)
        for logarithm, weight in zip(logarithms, weights, strict=True):
            parts, constant, source = logarithms_in(tape, tape.arguments(logarithm)[0])
            self.sources.append(source)
            offset += weight * constant
            for power, argument in parts:
                self._add(factor.scale(weight * power), argument)
        self.rest.append(factor.scale(offset))

    def _add(self, multiple: Rows, argument: Rows) -> None:
        form = _form(argument)
        unit = abs(next(iter(form.values()), 1.0))
        self.rest.append(multiple.scale(math.log(unit)))
        self._change(tuple((j, weight / unit) for j, weight in form.items()), _form(multiple), 1.0)

    def _change(self, key: Key, form: Form, factor: float) -> None:
        multiple, sizes = self.multiples[key], self.sizes[key]
        for j, weight in form.items():
            multiple[j], sizes[j] = multiple.get(j, 0.0) + factor * weight, sizes.get(j, 0.0) + abs(factor * weight)
            if abs(multiple[j]) <= PROPORTIONAL * sizes[j]:
                del multiple[j]

    def _share(self, key: Key, part: Key, sign: float) -> float:
        """How many times a form fits into ``sign`` times the key's multiple."""
        multiple = self.multiples[key]
        return min((sign * multiple.get(j, 0.0) / weight for j, weight in part if j != _ONE), default=0.0)

    def pair_up(self) -> bool:
        """Whether only constant multiples are left."""
        by_first = defaultdict(list)
        for key in self.multiples:
            if (share := self._share(key, key, 1.0)) > 0:
                self.own[key] = share
                self._change(key, dict(key), -share)
                by_first[key[0][0]].append(key)
        whole = dict(self.own)
        for key, multiple in self.multiples.items():
            candidates = [part for j in multiple for part in by_first.get(j, ()) if part != key]
            for part in sorted(candidates, key=len, reverse=True):
                share, left = self._share(key, part, -1.0), self.own[part]
                if share > 0 and left > 0:
                    is_last = share >= left - PROPORTIONAL * whole[part]
                    share = share if share <= left + PROPORTIONAL * whole[part] else left
                    self.own[part] = 0.0 if is_last else left - share
                    self.pairs.append((share, part, key))
                    self._change(key, dict(part), share)
            if multiple.keys() - {_ONE}:
                return False
        return True

    def rewritten(self, draft: Draft) -> Rows:
        graph, parts = draft.graph, list(self.rest)
        for source in self.sources:
            hand_signs_down(draft, source)
        for key, multiple in self.multiples.items():
            graph.require(_rows(key), 0.0, math.inf)
            if self.own.get(key):
                parts.append(graph.apply(Op.X_LOG_X, _rows(key)).scale(self.own[key]))
            if multiple:
                parts.append(graph.apply(Op.LOG, _rows(key)).scale(multiple[_ONE]))
        for weight, *keys in self.pairs:
            parts.append(graph.combine(Op.RELATIVE_ENTROPY, Rows.concatenate(map(_rows, keys))).scale(weight))
        return Rows.add(parts, [self.sign] * len(parts))
