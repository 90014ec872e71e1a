"""What multipliers and rays prove about a scaled program, whoever computed them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from globopt._typing import Floats
from globopt.subproblems.answer import Claim, Question
from globopt.subproblems.program import Program
from globopt.tolerances import CONIC_PRICE_NOISE, FAR, FEW_ROUNDINGS, HIGHS_PRICE_NOISE, INFEASIBLE_MARGIN

NEGLIGIBLE = (0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5)  # shares of the largest entry under which others are tried as 0


def lagrangian_bound(
    program: Program, question: Question, multipliers: Floats, row_multiplier: float, point: Floats
) -> tuple[float, float]:
    """The least of the Lagrangian on the box, and the size of the terms in it. Any multipliers give a valid bound.

    No computed slope is exactly 0, so towards a far or infinite bound a slope that is only noise is charged for a step
    of the size of `point`.
    """
    first, (lo, hi) = program.cones.first, program.box
    side = np.where(multipliers > 0.0, program.sides[0], program.sides[1])
    side[first:] = program.sides[0, first:]
    bounded = np.isfinite(side)
    multipliers = multipliers * bounded
    if program.cones.exist:
        program.cones.move_into_dual(multipliers)
    constants = multipliers * np.where(bounded, side, 0.0)
    pull, terms = program.matrix.transposed_times(multipliers)
    slope, constant = question.slope - pull, question.constant
    terms += np.abs(question.slope)
    if question.row is not None:
        slope -= row_multiplier * question.row
        terms += row_multiplier * np.abs(question.row)
        constants = np.append(constants, row_multiplier * question.row_lower)

    step = np.abs(point) + 1.0
    least = np.where(slope > 0.0, lo, hi)
    noise = CONIC_PRICE_NOISE if program.cones.exist or question.curvature.any() else HIGHS_PRICE_NOISE
    forgiven = (np.abs(slope) <= noise * terms) & (np.abs(least - point) > FAR * step) | (slope == 0.0)
    least = np.where(forgiven, point - np.sign(slope) * step, least)
    curved = question.curvature > 0.0
    least[curved] = np.clip(-slope[curved] / question.curvature[curved], lo[curved], hi[curved])
    if not np.isfinite(least).all():
        return -np.inf, np.inf
    value = constant + constants.sum() + (slope + 0.5 * question.curvature * least) @ least
    size = abs(constant) + np.abs(constants).sum() + terms @ np.abs(least)
    return float(value - FEW_ROUNDINGS * size), float(size)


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
        slack, magnitude = CONIC_PRICE_NOISE * terms, np.abs(direction)
        if (
            question.slope @ direction < -100.0 * CONIC_PRICE_NOISE * (np.abs(question.slope) @ magnitude)
            and (change + slack)[:first][floored].min(initial=0.0) >= 0.0
            and (change - slack)[:first][capped].max(initial=0.0) <= 0.0
            and (
                question.row is None
                or question.row @ direction >= -CONIC_PRICE_NOISE * (np.abs(question.row) @ magnitude)
            )
            and program.cones.recede(change, slack)
        ):
            return direction
    return None
