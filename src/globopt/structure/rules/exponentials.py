"""Products of exponentials, and logarithms of their sums."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.codes import Op
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt.structure.draft import Draft
from globopt.tolerances import ROOT_ERROR


def merge_exponentials(draft: Draft) -> None:
    """A product, a ratio or a power of exponentials is one exponential."""
    tape, kinds = draft.tape, draft.tape.kinds()
    exponents = {node: tape.rows(tape.arguments(node)) for node in tape.nodes(Op.EXP)} if Op.EXP in kinds else {}
    for node in range(tape.n, tape.size) if exponents else ():
        kind = kinds[node]
        if kind in (Op.PRODUCT, Op.RATIO, Op.POWER) and all(u in exponents for u in tape.arguments(node)):
            weights = [tape.parameter(node)] if kind == Op.POWER else [1.0, 1.0 if kind == Op.PRODUCT else -1.0]
            exponents[node] = Rows.add([exponents[u] for u in tape.arguments(node)], weights)
            draft.graph.redefine(node, draft.graph.apply(Op.EXP, exponents[node]))


def reveal_log_sum_exps(draft: Draft) -> None:
    """The logarithm of a positive sum of exponentials and a constant is convex, and never overflows."""
    tape = draft.tape
    for node in tape.nodes(Op.LOG) if Op.EXP in tape.kinds() else ():
        terms, weights, offset = tape.terms(tape.arguments(node)[0])
        if terms and offset >= 0 and min(weights) > 0 and _are_exponentials(tape, terms):
            draft.graph.redefine(node, _logarithm(draft, terms, weights, offset))


def compare_exponents(draft: Draft) -> None:
    """A sum of exponentials under one exponential is so in logarithms, where neither side can underflow."""
    tape = draft.tape
    for node in tape.nonlinear_constraints() if Op.EXP in tape.kinds() else ():
        (terms, weights, offset), (lower, upper) = tape.terms(node), tape.limits(node)
        if offset or (lower, upper) not in ((-math.inf, 0), (0, math.inf)) or not _are_exponentials(tape, terms):
            continue
        signs = np.array(weights) > 0 if upper == 0 else np.array(weights) < 0
        if np.count_nonzero(~signs) == 1 < len(terms):
            small, large = (
                _logarithm(draft, np.array(terms)[side].tolist(), np.abs(weights)[side].tolist(), 0.0)
                for side in (signs, ~signs)
            )
            draft.graph.constrain(node, -math.inf, math.inf)
            draft.graph.require(small - large, -math.inf, ROOT_ERROR)


def _are_exponentials(tape: Tape, terms: list[int]) -> bool:
    return all(tape.kind(term) == Op.EXP for term in terms)


def _logarithm(draft: Draft, terms: list[int], weights: list[float], offset: float) -> Rows:
    tape = draft.tape
    exponents = tape.rows([tape.arguments(term)[0] for term in terms]) + Rows.constant(np.log(weights))
    if offset:
        exponents = Rows.concatenate([exponents, Rows.constant(math.log(offset))])
    return draft.graph.combine(Op.LOG_SUM_EXP, exponents) if len(exponents) > 1 else exponents
