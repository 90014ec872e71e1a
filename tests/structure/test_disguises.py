"""Problems that are simpler than they are typed, solved end to end."""

import math

import numpy as np
import pytest

import globopt as go


@pytest.mark.parametrize("method", ["auto", "dinkelbach", "charnes_cooper", "ratio_simplex", "sam"])
def test_an_absolute_value_that_keeps_its_sign_is_linear(method):
    x = go.Variable(2, lb=0, ub=2)
    result = go.maximize((x[0] + 3 * x[1]) / abs(-1 - x[0] - x[1]), method=method)
    assert result.success and result.fun == pytest.approx(2)


def test_entropy_is_convex():
    x, prior = go.Variable(20, lb=0), np.linspace(1, 2, 20)
    result = go.minimize(go.sum(x * go.log(x / prior)), [go.sum(x) == 1], method="convex")
    assert result.success and result.fun == pytest.approx(-math.log(prior.sum()))
    largest = go.maximize(go.sum(x[:3] * go.log(x[:3])), [go.sum(x[:3]) == 1, x[:3] >= 0.1])
    assert largest.fun == pytest.approx(0.8 * math.log(0.8) + 0.2 * math.log(0.1))


def test_the_largest_product_of_factors_that_may_be_zero_needs_no_search():
    x = go.Variable(10, lb=0)
    result = go.maximize(go.prod(x), [go.sum(x) <= 20])
    assert result.method == "convex" and result.fun == pytest.approx(1024)


def test_squares_of_both_signs_in_many_variables_are_taken_as_typed():
    x = go.Variable(4000, lb=0, ub=1)
    result = go.minimize(go.sum_squares(x) / 4000 - 2 * (go.sum(x) / 4000) ** 2)
    assert result.success and result.fun == pytest.approx(-1)


def test_an_absolute_value_pinned_at_zero_binds_its_argument_from_both_sides():
    x = go.Variable(2, lb=0, ub=2)
    result = go.minimize(go.sum_squares(x - [0.5, 1]), [abs(go.minimum(x[0], x[1])) <= 0])
    assert result.success and result.fun == pytest.approx(0.25)
