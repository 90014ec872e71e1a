"""A quadratic objective with one quadratic constraint."""

import numpy as np
import pytest

import globopt as go


@pytest.mark.parametrize("size", [lambda x: go.sum_squares(x) == 1, lambda x: go.norm(x) == 1])
def test_a_quadratic_on_a_sphere_is_settled_by_duality(size):
    matrix = np.random.default_rng(0).normal(size=(20, 20))
    x = go.Variable(20)
    result = go.maximize(x @ (matrix + matrix.T) @ x, [size(x)])
    assert result.nit == 0 and result.fun == pytest.approx(np.linalg.eigvalsh(matrix + matrix.T)[-1])


@pytest.mark.parametrize("seed", range(30))
def test_duality_outside_an_ellipse_agrees_with_a_search_that_does_not_use_it(seed):
    rng = np.random.default_rng(seed)
    x = go.Variable(3, lb=-rng.uniform(0.5, 2, 3), ub=rng.uniform(0.5, 2, 3))
    objective = go.sum_squares((rng.normal(size=(3, 3)) + 2 * np.eye(3)) @ (x - rng.uniform(-0.3, 0.3, 3)))
    outside = [go.sum_squares(rng.normal(size=(3, 3)) @ x - rng.uniform(-0.2, 0.2, 3)) >= rng.uniform(0.2, 3)]
    by_duality, by_simplices = (go.minimize(objective, outside, method=method) for method in ("sam", "bbp"))
    assert by_duality.status == by_simplices.status
    assert by_duality.fun == pytest.approx(by_simplices.fun, rel=3e-6, abs=1e-8)


def test_duality_does_not_trust_a_minimiser_that_is_not_proven():
    mixing, inside = np.array([[1.3, 0.95, -0.7], [-1.27, -0.62, 0.04], [-2.33, -0.22, -1.25]]), [-0.5, 1, 0.7]
    x = go.Variable(3, lb=-1e12, ub=1e12) / np.array([1e9, 1e-6, 1])
    assert go.minimize(go.sum_squares(mixing @ (x - inside)), [go.sum_squares(x) >= 1], max_iter=5000).bound <= 1e-12
