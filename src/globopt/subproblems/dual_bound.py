"""What multipliers and rays prove about a scaled program, whoever computed them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from globopt._typing import Floats, Indices
from globopt.subproblems.answer import Claim, Question
from globopt.subproblems.matrices import Matrix
from globopt.subproblems.program import Program
from globopt.tolerances import CONIC_PRICE_NOISE, FAR, FEW_ROUNDINGS, INFEASIBLE_MARGIN, LINEAR_PRICE_NOISE, TINY

NEGLIGIBLE = (0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5)  # shares of the largest entry under which others are tried as 0
_INACCURACY = 1e-8  # of its terms: a smaller slope may be the solver's
_REFINEMENTS = 2


class Prices(NamedTuple):
    """The Lagrangian's linear part, with the size of the terms in each slope, and the terms of its constant."""

    multipliers: Floats
    row_multiplier: float
    slope: Floats
    terms: Floats
    constants: Floats


def lagrangian_bound(
    program: Program, question: Question, multipliers: Floats, row_multiplier: float, point: Floats
) -> tuple[float, float]:
    """The least of the Lagrangian on the box, and the size of the terms in it. Any multipliers give a valid bound."""
    value, size, _ = _least(program, question, _prices(program, question, multipliers, row_multiplier), point)
    return value - FEW_ROUNDINGS * size, size


def lagrangian_plane(
    program: Program, question: Question, multipliers: Floats, point: Floats, columns: Indices, reach: Floats
) -> tuple[float, Floats]:
    """A constant and slopes with ``cost >= constant + slopes @ v[columns]``, while those entries are within `reach`."""
    box = program.box.copy()
    box[:, columns] = 0.0
    prices = _prices(program, question, multipliers, 0.0)
    value, size, prices = _least(program._replace(box=box), question, prices, point)
    size += float(prices.terms[columns] @ reach)
    return value - FEW_ROUNDINGS * math.sqrt(len(program.matrix.value) + 4) * size, prices.slope[columns]


def _least(program: Program, question: Question, prices: Prices, point: Floats) -> tuple[float, float, Prices]:
    """The least of the Lagrangian on the box, the size of the terms in it, and the prices that gave it.

    No computed slope is exactly 0, so towards a far or infinite bound a slope that is only noise is charged for a step
    of the size of `point`. Slopes that may be a solver's inaccuracy are first refined, to see whether they are.
    """
    (lo, hi), step, curved = program.box, np.abs(point) + 1.0, question.curvature > 0.0
    in_cones, refined = np.zeros((2, len(point)), dtype=bool)
    in_cones[program.matrix.column[program.matrix.row >= program.cones.first]] = True
    noise = np.where(in_cones, CONIC_PRICE_NOISE, LINEAR_PRICE_NOISE)
    for turn in range(_REFINEMENTS + 1):
        _, _, slope, terms, constants = prices
        least = np.where(slope > 0.0, lo, hi)
        is_far = (np.abs(least - point) > FAR * step) & ~curved
        forgiven = is_far & (np.abs(slope) <= noise * terms) | (slope == 0.0)
        is_small = np.abs(slope) <= _INACCURACY * terms
        if turn == _REFINEMENTS or not (is_far & ~forgiven).any() or not is_small[is_far].all():
            break
        refined |= is_small & (terms > 0.0) & ~curved & ~in_cones & (np.maximum(point - lo, hi - point) > FAR * step)
        prices = _refined(program, question, prices, refined)
    least = np.where(forgiven, point - np.sign(slope) * step, least)
    least[curved] = np.clip(-slope[curved] / question.curvature[curved], lo[curved], hi[curved])
    if not np.isfinite(least).all():
        return -np.inf, np.inf, prices
    value = question.constant + constants.sum() + (slope + 0.5 * question.curvature * least) @ least
    return float(value), float(abs(question.constant) + np.abs(constants).sum() + terms @ np.abs(least)), prices


def _prices(program: Program, question: Question, multipliers: Floats, row_multiplier: float) -> Prices:
    first = program.cones.first
    side = np.where(multipliers > 0.0, program.sides[0], program.sides[1])
    side[first:] = program.sides[0, first:]
    bounded = np.isfinite(side)
    multipliers = multipliers * bounded
    if program.cones.exist:
        program.cones.move_into_dual(multipliers)
    constants = multipliers * np.where(bounded, side, 0.0)
    pull, terms = program.matrix.transposed_times(multipliers)
    slope, terms = question.slope - pull, terms + np.abs(question.slope)
    if question.row is not None:
        slope -= row_multiplier * question.row
        terms += row_multiplier * np.abs(question.row)
        constants = np.append(constants, row_multiplier * question.row_lower)
    return Prices(multipliers, row_multiplier, slope, terms, constants)


def _refined(program: Program, question: Question, prices: Prices, columns: NDArray[np.bool_]) -> Prices:
    """After the least relative change in the linear rows' multipliers that takes these columns' slopes to zero."""
    matrix, weights = program.matrix, np.abs(prices.multipliers)
    weights[program.cones.first :] = 0.0
    transposed = Matrix(matrix.column, matrix.row, matrix.value, matrix.width, matrix.height).take_rows(columns)
    terms = prices.terms[columns] + TINY
    change = transposed.scaled(1.0 / terms, weights).least_norm_solution(prices.slope[columns] / terms)
    return _prices(program, question, prices.multipliers + weights * np.nan_to_num(change), prices.row_multiplier)


def cleaned(vector: Floats, largest: float) -> Iterator[Floats]:
    """The vector with more and more of its small entries set to 0: those that should be 0 rarely are."""
    magnitudes, count = np.abs(vector), -1
    for share in NEGLIGIBLE:
        kept = magnitudes > share * largest
        if count != (count := int(np.count_nonzero(kept))):
            yield vector * kept


def cleaned_multipliers(program: Program, claim: Claim, floor: float) -> Iterator[tuple[Floats, float]]:
    if claim.multipliers is None:
        return
    joined = np.append(claim.multipliers, max(claim.row_multiplier, 0.0))
    if not np.isfinite(joined).all():
        return
    for candidate in cleaned(joined, max(floor, np.abs(joined).max())):
        if len(program.cones.exponents):
            # The last of a power cone's multipliers is a mean of the others, so a tiny one may be holding it up.
            power = program.cones.split(candidate)[0]
            power[:2] = np.where(power[2] != 0.0, program.cones.split(joined)[0][:2], power[:2])
        yield candidate[:-1], float(candidate[-1])


def best_bound(program: Program, question: Question, claim: Claim, enough: float) -> tuple[float, float]:
    """The best bound found from a claim's multipliers, stopping at `enough`, and the extra row's multiplier in it."""
    best = -np.inf, 0.0
    for multipliers, row_multiplier in cleaned_multipliers(program, claim, 1.0):
        assert claim.point is not None
        bound = lagrangian_bound(program, question, multipliers, row_multiplier, claim.point)[0]
        if bound > best[0]:
            best = bound, row_multiplier
        if bound >= enough:
            break
    return best


def proves_infeasible(program: Program, question: Question, claim: Claim) -> bool:
    """Whether the multipliers show that a cost of 0 is positive."""
    zero = np.zeros(program.matrix.width)
    costless, point = Question(zero, zero, 0.0, question.row, question.row_lower), np.clip(zero, *program.box)
    for multipliers, row_multiplier in cleaned_multipliers(program, claim, 0.0):
        bound, size = lagrangian_bound(program, costless, multipliers, row_multiplier, point)
        if bound > INFEASIBLE_MARGIN * size:
            return True
    return False


def endless_ray(program: Program, question: Question, ray: Floats) -> Floats | None:
    """A direction near `ray` that keeps every constraint and lowers the cost without end, if there is one."""
    blocked = np.isfinite(np.where(ray > 0.0, program.box[1], program.box[0])) | (question.curvature > 0.0)
    first = program.cones.first
    floored, capped = np.isfinite(program.sides[:, :first])
    for direction in cleaned(np.where(blocked, 0.0, ray), np.abs(ray).max()):
        change, terms = program.matrix.times(direction)
        slack, magnitude = _INACCURACY * terms, np.abs(direction)
        if (
            question.slope @ direction < -LINEAR_PRICE_NOISE * (np.abs(question.slope) @ magnitude)
            and (change + slack)[:first][floored].min(initial=0.0) >= 0.0
            and (change - slack)[:first][capped].max(initial=0.0) <= 0.0
            and (question.row is None or question.row @ direction >= -_INACCURACY * (np.abs(question.row) @ magnitude))
            and program.cones.recede(change, slack)
        ):
            return direction
    return None
