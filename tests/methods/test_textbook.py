"""Textbook models with a closed form, most too large for a plain tree; and near misses of the rules."""

import itertools
import re

import numpy as np
import pytest
from scipy import linalg, optimize, special
from support.oracles import assert_proves, least_on_line

import globopt as go
from globopt.solving import explain
from globopt.structure import normal_form

FEW = {"max_iter": 5000}


def covariance(n, samples=None):
    rng = np.random.default_rng(n)
    return np.cov((rng.normal(size=(samples or 4 * n, n)) + rng.normal(size=(samples or 4 * n, 1))).T)


def test_total_least_squares_is_the_least_singular_value():
    data, x = np.random.default_rng(0).normal(size=(60, 16)), go.Variable(15)
    result = go.minimize(go.sum_squares(data[:, 1:] @ x - data[:, 0]) / (1 + go.sum_squares(x)), **FEW)
    assert_proves(result, linalg.svdvals(data)[-1] ** 2)


def test_a_discriminant_is_a_generalised_eigenvalue():
    means, within, x = np.random.default_rng(0).normal(size=(3, 14)), covariance(14), go.Variable(14)
    result = go.maximize(go.quad_form(x, means.T @ means) / go.quad_form(x, within), [go.sum_squares(x) == 1], **FEW)
    assert_proves(result, linalg.eigh(means.T @ means, within)[0][-1], "max")


def test_a_canonical_correlation():
    s, a, b = covariance(14), go.Variable(7), go.Variable(7)
    result = go.maximize(a @ s[:7, 7:] @ b, [go.quad_form(a, s[:7, :7]) == 1, go.quad_form(b, s[7:, 7:]) == 1], **FEW)
    left, right = (linalg.inv(linalg.cholesky(part, lower=True)) for part in (s[:7, :7], s[7:, 7:]))
    assert_proves(result, linalg.svdvals(left @ s[:7, 7:] @ right.T)[0], "max")


def test_risk_parity_is_the_minimiser_of_a_barrier():
    s, x = covariance(16), go.Variable(16, lb=0, ub=1)
    result = go.minimize(go.quad_form(x, s), [x * (s @ x) == go.quad_form(x, s) / 16, go.sum(x) == 1], **FEW)
    y = optimize.fsolve(lambda y: y * (s @ y) - 1, np.full(16, 0.2), xtol=1e-13)
    assert y.min() > 0
    assert_proves(result, y @ s @ y / y.sum() ** 2)


def test_a_sharpe_ratio_on_a_covariance_that_rounding_has_made_indefinite():
    s, mu, x = np.round(covariance(40, 25), 3), np.linspace(0, 1, 40), go.Variable(40, lb=0, ub=0.2)
    assert linalg.eigvalsh(s)[0] < 0
    result = go.maximize(mu @ x / go.sqrt(go.quad_form(x, s)), [go.sum(x) == 1], **FEW)
    budget = optimize.LinearConstraint(np.ones(40), 1, 1)
    local = optimize.minimize(
        lambda w: -mu @ w / np.sqrt(w @ s @ w),
        np.full(40, 0.025),
        bounds=[(0, 0.2)] * 40,
        constraints=budget,
        tol=1e-13,
    )
    assert_proves(result, -local.fun, "max")


def test_crates_of_given_volumes():
    (w, h, d), volumes = (go.Variable(6, lb=0) for _ in range(3)), np.arange(1.0, 7)
    problem = go.Problem(go.sum(2 * w * h + 2 * d * h + 3 * w * d), [w * h * d >= volumes])
    assert "a geometric program" in problem.explain()
    assert_proves(problem.solve(method="convex"), (3 * (12 * volumes**2) ** (1 / 3)).sum())


def test_logarithms_do_not_miss_an_optimum_at_zero():
    x = go.Variable(2, lb=0, ub=9)
    assert_proves(go.minimize(x[0] + x[1], [x[0] * x[1] >= x[0] + x[1]]), 0.0)


@pytest.mark.parametrize("cap", [6.0, 5.999])
def test_a_geometric_program_with_one_point_or_none(cap):
    x = go.Variable(3, lb=0.1, ub=[1.1, 0.3, 7])
    result = go.minimize(go.sum(x[1:] * x[:-1]), [go.prod(x) >= 1.1 * 0.3 * 6, x[2] <= cap])
    assert result.status == ("optimal" if cap == 6 else "infeasible")


def test_the_largest_product_in_a_ball():
    x = go.Variable(7)
    assert_proves(go.maximize(go.prod(x), [go.norm(x) <= 3], **FEW), (9 / 7) ** 3.5, "max")


def test_an_equilibrium_without_balances_is_a_softmax():
    c, x = np.linspace(-1, 1, 20), go.Variable(20, lb=1e-9)
    for objective in (x @ (c + go.log(x / go.sum(x))), c @ x + x @ go.log(x) - go.sum(x) * go.log(go.sum(x))):
        result = go.minimize(objective, [go.sum(x) == 2])
        assert result.method == "convex"
        assert_proves(result, -2 * special.logsumexp(-c))


def test_a_cobb_douglas_profit():
    shares, x = np.linspace(0.02, 0.1, 12), go.Variable(12, lb=0)
    result = go.maximize(go.prod(x**shares) - go.sum(x), method="convex")
    output = np.prod(shares**shares) ** (1 / (1 - shares.sum()))
    assert_proves(result, output * (1 - shares.sum()), "max")


def test_a_logistic_likelihood_as_the_textbook_has_it():
    rng, w = np.random.default_rng(0), go.Variable(5)
    a, y = rng.normal(size=(80, 5)), rng.integers(0, 2, 80)
    p = 1 / (1 + go.exp(-(a @ w)))
    result = go.maximize(y @ go.log(p) + (1 - y) @ go.log(1 - p), method="convex")
    local = optimize.minimize(lambda v: np.logaddexp(0, (1 - 2 * y) * (a @ v)).sum(), np.zeros(5), tol=1e-12)
    assert_proves(result, -local.fun, "max")


def test_logit_prices_have_one_markup():
    (a, c), p = np.random.default_rng(0).uniform(0.5, 2, (2, 12)), go.Variable(12, lb=0, ub=30)
    result = go.maximize((p - c) @ go.exp(a - p) / (1 + go.sum(go.exp(a - p))), **FEW)
    assert_proves(result, special.lambertw(np.exp(a - c - 1).sum()).real, "max")


def test_blocks_add_up():
    x, tilts = go.Variable(30, lb=-3, ub=3), np.linspace(-1, 1, 30)
    result = go.minimize(go.sum(x * go.exp(-(x**2)) + 0.1 * tilts * x) + 7, **FEW)
    assert_proves(result, 7 + sum(least_on_line(lambda t, k=k: t * np.exp(-t * t) + 0.1 * k * t, -3, 3) for k in tilts))


def test_a_block_of_constants_joins_another():
    x, fixed = go.Variable(30, lb=-1, ub=2), go.Variable(lb=0, ub=0)
    result = go.minimize(go.sum(x**3 - x) - go.maximum(fixed + 0.5, 0) ** 2, **FEW)
    assert_proves(result, -60 / 27**0.5 - 0.25)


def test_terms_in_one_variable_that_are_convex_together():
    x = go.Variable(25)
    assert_proves(go.minimize(go.sum(x**2 + go.log(1 + x**2)), [go.sum(x) == 50], **FEW), 25 * (4 + np.log(5)))


def test_a_concave_penalty_without_bounds():
    x, y = go.Variable(4), np.array([0.1, -0.6, 2.0, 0.9])

    def cost(t, target):
        return (t - target) ** 2 / 2 + 0.3 * abs(t) - t**2 / 6 + np.maximum(abs(t) - 0.9, 0) ** 2 / 6

    assert_proves(go.minimize(go.sum(cost(x, y))), sum(least_on_line(lambda t, k=k: cost(t, k), -9, 9) for k in y))


def test_deep_kinks_in_a_free_variable_neither_recurse_nor_hang():
    y = chain = go.Variable()
    for _ in range(60):
        chain = 0.5 * go.maximum(chain, 0) + 0.49 * chain
    assert_proves(go.minimize(y * y - chain), -(0.99**120) / 4)


@pytest.mark.parametrize("seed", range(5))
def test_a_complementarity_problem_is_the_best_of_its_choices(seed):
    rng, z = np.random.default_rng(seed), go.Variable(6, lb=0, ub=9)
    m, q, c = rng.normal(size=(6, 6)), rng.uniform(0, 2, 6), rng.normal(size=6)
    choices = map(np.array, itertools.product([False, True], repeat=6))
    programs = (optimize.linprog(c, -m, q, m[on], -q[on], [(0, 9 * k) for k in on]) for on in choices)
    best = min(program.fun for program in programs if program.success)
    for row in (z @ (q + m @ z) == 0, z * (q + m @ z) == 0):
        assert_proves(go.minimize(c @ z, [-m @ z <= q, row]), best)


def test_a_product_makes_a_binary():
    z, weights = go.Variable(12, lb=0, ub=1), np.arange(3.0, 15) ** 1.5
    result = go.maximize(weights @ z, [weights @ z <= 100, z * (1 - z) == 0])
    totals = np.array(list(itertools.product([0, 1], repeat=12))) @ weights
    assert_proves(result, totals[totals <= 100].max(), "max")
    assert go.minimize(z[0], [z * (1 - z) <= 0, z * (1 - z) >= 0.1]).status == "infeasible"


def test_exponentials_are_compared_where_both_underflow():
    x = go.Variable(2, lb=[0, 800], ub=1000)
    assert_proves(go.minimize(x[0], [go.exp(-x[0]) <= 0.5 * go.exp(-x[1])]), 800 + np.log(2))


def test_an_entropy_of_a_product_is_left_as_it_is():
    x = go.Variable(2, lb=0, ub=5)
    level = 3 / special.lambertw(3).real
    assert_proves(go.minimize(go.sum(x), [(x[0] * x[1] + 1) * go.log(x[0] * x[1] + 1) >= 3]), 2 * (level - 1) ** 0.5)


def test_no_end_along_a_hyperbola_but_only_where_the_equation_can_be_solved():
    x = go.Variable(2)
    result = go.minimize(x[0] + 2 * x[1], [x[0] * x[1] == 9])
    assert result.status == "unbounded" and result.ray is None
    y, u, z = go.Variable(), go.Variable(lb=0), go.Variable(lb=0)
    with pytest.raises(go.StructureError, match="no upper bound"):  # the optimum is 0
        go.minimize(-z, [u * y == z, u * z <= 0])


def test_a_limit_names_the_terms_that_hold_the_gap_open():
    rng, x = np.random.default_rng(0), go.Variable(12, lb=0, ub=1, name="x")
    result = go.minimize(rng.normal(size=12) @ x - go.sum_squares(rng.normal(size=(12, 12)) @ x), max_iter=3)
    assert result.status == "iteration_limit"
    assert re.search(r"held open by .*x\[\d+\].*Tighter bounds", result.message)


def test_explain_has_words_for_every_rule():
    rules = {name for name, rule in vars(normal_form).items() if ".rules." in getattr(rule, "__module__", "")}
    assert rules == set(explain._REWRITES)
