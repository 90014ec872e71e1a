"""Lagrange multipliers that fit a local optimum. Any of the right signs give a valid bound."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.structure.quadratic_form import affine_rows

MOST_VARIABLES = 400  # the fit is dense
_MOST_CURVED = 200  # active constraints
_ACTIVE = 1e-7  # of a constraint's scale


class Side(NamedTuple):
    """``sign * (node - level) <= 0``, or with an equation ``== 0``."""

    node: int
    sign: float
    level: float
    is_equation: bool


class Fitted(NamedTuple):
    sides: list[Side]  # those that are active, the affine ones first; a variable's bound is one
    slopes: Floats
    multipliers: Floats


def fit_multipliers(tape: Tape, x: Floats, gradient: Floats) -> Fitted | None:
    active = _active_sides(tape, x)
    straight, curved = ([side for side in active if tape.is_affine(side.node) == kind] for kind in (True, False))
    if len(curved) > _MOST_CURVED:
        return None
    sides, rows = straight + curved, affine_rows(tape, tape.rows([side.node for side in straight]))[0]
    slopes = np.vstack([rows, *(tape.gradient(x, side.node) for side in curved)])
    slopes *= np.array([side.sign for side in sides])[:, None]
    if not (np.isfinite(slopes).all() and np.isfinite(gradient).all()):
        return None
    units = tape.scales()[: tape.n]
    return Fitted(sides, slopes, _fit(gradient * units, slopes * units, sides, tape.n))


def _active_sides(tape: Tape, x: Floats) -> list[Side]:
    (lower, upper), values = tape.all_limits(), tape.values(x)
    near = _ACTIVE * np.minimum(tape.scales(), np.maximum(tape.sensitivities(x), 1.0))
    at_lower, at_upper = values - lower <= near, upper - values <= near
    sides = [Side(j, 1.0, upper[j], lower[j] == upper[j]) for j in np.flatnonzero(at_upper).tolist()]
    return sides + [Side(j, -1.0, lower[j], False) for j in np.flatnonzero(at_lower & ~at_upper).tolist()]


def _fit(gradient: Floats, slopes: Floats, sides: list[Side], n: int) -> Floats:
    """Multipliers of the right signs that nearly cancel the gradient. A variable's bound takes what is left to it."""
    is_bound = np.array([side.node < n for side in sides], dtype=bool)
    is_signed = np.array([not side.is_equation for side in sides], dtype=bool)
    lengths = np.maximum(np.linalg.norm(slopes, axis=1), np.finfo(float).tiny)
    slopes, used = slopes / lengths[:, None], np.ones(len(sides), dtype=bool)
    while True:
        multipliers, rows, bounds = np.zeros(len(sides)), used & ~is_bound, used & is_bound
        free = ~slopes[bounds].any(axis=0)
        if rows.any() and free.any():
            multipliers[rows] = np.linalg.lstsq(slopes[rows][:, free].T, -gradient[free])[0]
        multipliers[bounds] = -slopes[bounds] @ (gradient + multipliers @ slopes)
        wrong = np.where(is_signed, -multipliers, 0.0)
        if not wrong.max(initial=0.0) > 0:
            return np.asarray(multipliers / lengths)
        used &= wrong < 0.5 * wrong.max()
