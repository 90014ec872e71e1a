"""The search in the variables themselves, against grids and SciPy's fits."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from support.oracles import assert_proves, least_on_grid, least_on_line

import globopt as go

T = np.linspace(0, 5, 40)
Y = 3 * np.exp(-0.8 * T) + 0.1 * np.random.default_rng(0).normal(size=40)
LOSSES = {
    "squares": (go.sum_squares, lambda r: (r**2).sum(-1)),
    "norm": (go.norm, lambda r: np.sqrt((r**2).sum(-1))),
    "logarithm of squares": (lambda r: go.log(go.sum_squares(r)), lambda r: np.log((r**2).sum(-1))),
    "cauchy": (lambda r: go.sum(go.log(1 + 9 * r**2)), lambda r: np.log(1 + 9 * r**2).sum(-1)),
}


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_fit(loss, workers):
    typed, twin = LOSSES[loss]
    x = go.Variable(2, lb=0, ub=10)
    result = go.minimize(typed(x[0] * go.exp(-x[1] * T) - Y), workers=workers)
    assert result.method == "reduced_space"
    assert_proves(result, least_on_grid(lambda a, b: twin(a[..., None] * np.exp(-b[..., None] * T) - Y), 0, 10))


def test_two_exponentials_take_few_nodes():
    y = Y + 4 * np.exp(-4 * T)
    x = go.Variable(4, lb=[0, 0, 0, 2], ub=[10, 2, 10, 10])
    result = go.minimize(go.sum_squares(x[0] * go.exp(-x[1] * T) + x[2] * go.exp(-x[3] * T) - y), max_iter=20_000)
    fit = least_squares(lambda p: p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T) - y, [3, 0.8, 4, 4], xtol=1e-14)
    assert_proves(result, 2 * fit.cost)


def test_a_site_outside_discs_needs_no_bounds():
    px, py = np.random.default_rng(1).normal(size=(2, 30))
    x = go.Variable(2)
    rows = [(x[0] - 0.3) ** 2 + x[1] ** 2 >= 1, (x[0] + 0.8) ** 2 + x[1] ** 2 >= 1]
    result = go.minimize(go.sum(go.sqrt((x[0] - px) ** 2 + (x[1] - py) ** 2)), rows, method="reduced_space")
    optimum = least_on_grid(
        lambda a, b: np.hypot(a[..., None] - px, b[..., None] - py).sum(-1),
        -3,
        3,
        lambda a, b: ((a - 0.3) ** 2 + b**2 >= 1) & ((a + 0.8) ** 2 + b**2 >= 1),
    )
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-5) and result.bound <= optimum


def test_exponents_past_the_largest_double_empty_no_box():
    a, y = go.Variable(lb=720, ub=1000), 950 + np.sin(7 * T)
    result = go.minimize(-go.sum(1 / (1 + (np.logaddexp(a + T, a - T) - T - y) ** 2)), method="reduced_space")

    def twin(a):
        a = np.asarray(a)[..., None]
        return -(1 / (1 + (np.logaddexp(a + T, a - T) - T - y) ** 2)).sum(-1)

    assert_proves(result, least_on_line(twin, 720, 1000))


def test_no_point():
    x = go.Variable(2, lb=-1, ub=1)
    rows = [x[0] * x[1] >= 0.3, (x[0] + x[1]) ** 2 <= 1]
    assert go.minimize(x[0], rows, method="reduced_space").status == "infeasible"


def test_a_limit_names_the_variables_that_hold_the_gap_open():
    a, rate = go.Variable(lb=0, ub=10, name="a"), go.Variable(lb=0, ub=10, name="rate")
    result = go.minimize(go.sum(go.log(1 + (a * go.exp(-rate * T) - Y) ** 2)), max_iter=5)
    assert result.status == "iteration_limit" and "held open by the terms in" in result.message
    assert "rate" in result.message and result.bound <= result.fun


def test_what_it_cannot_take_is_refused_with_the_cause():
    x, bowl = go.Variable(2, name="x"), go.convex(lambda y: y @ y, lambda y: 2 * y, name="bowl")
    for objective, message in [
        (x[0] * x[1], "no lower bound|no upper bound"),
        (go.sum(go.Variable(40, lb=0, ub=1) ** 0.5), "limit of the reduced-space method is 32"),
        (-bowl(go.Variable(2, lb=0, ub=1)), "cannot enclose bowl"),
        (go.Variable(lb=0, ub=3, integer=True) ** 0.5, "only continuous"),
    ]:
        with pytest.raises(go.StructureError, match=message):
            go.minimize(objective, method="reduced_space")
