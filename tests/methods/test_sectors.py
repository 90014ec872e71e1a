"""Sectors around many regions, against closed forms, enumeration and grids."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize
from support.oracles import assert_proves, least_on_grid

import globopt as go


@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_nearest_point_outside_a_ball(size):
    x, target = go.Variable(size), np.array([0.3, -0.2, 0.1])[:size]
    result = go.minimize(go.sum_squares(x - target), [go.sum_squares(x) >= 4], method="conical")
    assert result.method == "conical"
    assert_proves(result, (2 - np.linalg.norm(target)) ** 2)


@pytest.mark.parametrize("seed", range(6))
def test_overlapping_discs_and_an_ellipse_that_is_multiplied_out(seed):
    centres, x = np.random.default_rng(seed).normal(size=(4, 2)) * 0.7, go.Variable(2)

    def outside(a, b):
        return [*((a - c) ** 2 + (b - d) ** 2 >= 1 for c, d in centres), a * a + a * b + 2 * b * b - a >= 0.5]

    result = go.minimize(x[0] ** 2 + 2 * x[1] ** 2, outside(x[0], x[1]), method="conical")
    optimum = least_on_grid(lambda a, b: a**2 + 2 * b**2, -4, 4, lambda a, b: np.all(outside(a, b), axis=0))
    assert result.success and result.bound <= optimum and result.fun == pytest.approx(optimum, rel=1e-3)


def path(steps):
    x, y = go.Variable(steps), go.Variable(steps)
    return x, y, go.sum_squares(x[1:] - x[:-1]) + go.sum_squares(y[1:] - y[:-1]), [x[0] == 0, y[0] == 0, y[-1] == 0]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_path_past_a_box_is_the_best_of_all_choices_of_sides(workers):
    x, y, length, rows = path(5)
    rows += [x[-1] == 4, go.maximum(abs(x - 2), abs(y - 0.2)) >= 1.2]
    result = go.minimize(length, rows, method="conical", workers=workers)

    def cost(z):
        return (np.diff([0, *z[:3], 4]) ** 2).sum() + (np.diff([0, *z[3:], 0]) ** 2).sum()

    best = np.inf
    for faces in itertools.product([(0, 1, 3.2), (0, -1, -0.8), (3, 1, 1.4), (3, -1, 1.0)], repeat=3):
        matrix = np.array([sign * np.eye(6)[first + i] for i, (first, sign, _) in enumerate(faces)])
        sides = LinearConstraint(matrix, [level for *_, level in faces])
        best = min(best, minimize(cost, np.zeros(6), constraints=sides, tol=1e-13).fun)
    assert_proves(result, best)


def long_path():
    x, y, length, rows = path(30)
    return x, length, [*rows, x[-1] == 10, (x - 3) ** 2 + (y - 0.3) ** 2 >= 1.5, (x - 7) ** 2 + (y + 0.2) ** 2 >= 1]


def test_auto_takes_a_long_path_in_few_nodes():
    result = go.minimize(*long_path()[1:], max_iter=3000)
    assert result.success and result.method == "conical"


def test_equations_that_contradict_a_row_leave_no_point():
    x, length, rows = long_path()
    for extra in ([x[3] + x[4] == 1, x[3] + x[4] + x[0] == 2], [x[3] + x[4] == 1, x[3] + x[4] + x[-1] <= 10]):
        assert go.minimize(length, rows + extra, max_iter=3000).status == "infeasible"
