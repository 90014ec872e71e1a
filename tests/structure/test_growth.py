"""Limits along rays and towards zeros, against those that calculus gives."""

import math

import numpy as np
import pytest

import globopt as go
from globopt.structure.asymptotes import follow_ray, limit_towards
from globopt.structure.lifting import lift

x = go.Variable(2)
t, INF = x[0], math.inf


def tape_of(objective, constraints=()):
    return lift(go.Problem(objective + 0 * x[1], constraints).model).tape


def along(objective, constraints=(), direction=(1.0, 0.0), start=(2.0, 1.0)):
    with np.errstate(all="ignore"):
        found = follow_ray(tape_of(objective, constraints), np.array(start), np.array(direction), np.ones(2), 1e-10)
    return found and found.limit


@pytest.mark.parametrize(
    ("formula", "limit"),
    [
        ((2 * t + 3) / (t + x[1]), 2),
        (-go.log(t), -INF),
        (go.sqrt(t * t + t) - t, 0.5),
        (t * (go.log(t + 3) - go.log(t)), 3),
        (go.exp(t * go.log(1 + 1 / t)), math.e),
        (t**30 * go.exp(-t), 0),
        (go.exp(t) - go.exp(t * t), -INF),
        (go.exp(go.sqrt(t)) - go.exp(0.01 * t), -INF),
        (go.log_sum_exp(go.concatenate([t, t + 1, -t])) - t, math.log(1 + math.e)),
        (go.norm(go.concatenate([3 * t, 4 * t + 5])) - 5 * t, 4),
        (go.maximum(-t, -1e30), -1e30),
        (abs(1 - t) - t, -1),
        (1e-200 * t * t - t, None),  # it turns back, however late
        (go.log(t) ** 2 * 1e-9 - go.log(t), None),
        (t**1.000001 - 1e6 * t, None),
    ],
    ids=str,
)
def test_the_limit_along_a_ray(formula, limit):
    assert along(formula) == (None if limit is None else pytest.approx(limit, rel=1e-12))


@pytest.mark.parametrize(
    "constraint",
    [t <= 1e25, 1e-40 * t * t <= 1, go.log(t) <= 500, 1 / t >= 1e-80, 1 / t <= 0, go.exp(-t) <= 0],
    ids=str,
)
def test_a_ray_that_leaves_the_feasible_set_however_late_proves_nothing(constraint):
    assert along(-t, [constraint]) is None


def test_a_nearly_flat_row_is_made_flat_only_if_a_ray_can_follow_it():
    assert along(-t, [x[0] == 3 * x[1]], (3.0, 1 + 1e-9), (3.0, 1.0)) == -INF
    assert along(-t, [x[0] - x[1] <= 1, x[1] <= (1 - 2.0**-42) * x[0]], (1.0, 1.0)) is None


def test_round_off_in_a_direction_is_no_fall():
    assert along(x[0] ** 2 - (10 * x[1]) ** 2 + x[0], [x[0] >= 10 * x[1]], (1.0, 0.1), (10.0, 1.0)) is None


@pytest.mark.parametrize(
    ("formula", "limit"),
    [(go.log(t), -INF), (go.log(t) + 1e-9 / t, INF), (t * go.log(t) + 1, 1), (go.log(t + 1e-30), math.log(1e-30))],
    ids=str,
)
def test_the_limit_towards_zero(formula, limit):
    assert limit_towards(tape_of(formula), np.zeros(2), np.ones(2)) == pytest.approx(limit)
