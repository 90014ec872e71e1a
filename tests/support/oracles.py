"""Brute-force answers, and the check that a result proves one. Nothing here calls globopt."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize_scalar


def vertices(A, b):
    """Every vertex of A x <= b, by solving each square subsystem."""
    rows = np.array(list(itertools.combinations(range(len(A)), A.shape[1])))
    rows = rows[np.abs(np.linalg.det(A[rows])) > 1e-9]
    points = np.linalg.solve(A[rows], b[rows][..., None])[..., 0]
    return points[(points @ A.T <= b + 1e-9).all(axis=1)]


def random_polytope(rng, n, m):
    """A x <= b, which includes the rows of x >= 0 and holds the origin."""
    A = np.vstack([rng.uniform(-0.5, 1, (m, n)), np.ones(n), -np.eye(n)])
    return A, np.concatenate([rng.uniform(0.5, 1.5, m), [3.0], np.zeros(n)])


def least_on_line(fun, lo, hi):
    """The minimum of a function that takes arrays, from a dense grid whose best cell is then searched."""
    grid = np.linspace(lo, hi, 20001)
    values = fun(grid)
    best = int(np.argmin(values))
    cell = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return min(values[best], minimize_scalar(fun, bounds=cell, method="bounded", options={"xatol": 1e-13}).fun)


def least_on_grid(fun, lb, ub, feasible=lambda a, b: True):
    """The minimum of fun(a, b) on a rectangle, from a dense grid that zooms in on its best point."""
    lb, ub = np.broadcast_to(lb, 2).astype(float), np.broadcast_to(ub, 2).astype(float)
    lo, hi, least, centre = lb, ub, np.inf, None
    for count in (401, *[101] * 12):
        a, b = np.meshgrid(*np.linspace(lo, hi, count).T)
        with np.errstate(all="ignore"):
            values = np.nan_to_num(np.where(feasible(a, b), fun(a, b), np.inf), nan=np.inf)
        if values.min() < least:
            least, centre = values.min(), np.array([a.flat[values.argmin()], b.flat[values.argmin()]])
        reach = (hi - lo) / 8
        lo, hi = np.maximum(lb, centre - reach), np.minimum(ub, centre + reach)
    return least


def assert_proves(result, optimum, sense="min", rel=3e-6, floor=3e-8):
    """The result is optimal, has this value, and its bound does not cut the true optimum off."""
    assert result.status == "optimal", result
    assert result.fun == pytest.approx(optimum, rel=rel, abs=floor)
    excess = result.bound - optimum if sense == "min" else optimum - result.bound
    assert excess <= 0.01 * max(3e-6 * abs(optimum), floor), result
