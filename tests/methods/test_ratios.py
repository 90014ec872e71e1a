"""Every kind of ratio, end to end, against closed forms, vertex enumeration, HiGHS and grids."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq, linprog, nnls
from support.oracles import assert_proves, least_on_grid, least_on_line, random_polytope, vertices

import globopt as go

LINEAR_METHODS = ["auto", "charnes_cooper", "ratio_simplex", "dinkelbach", "box"]
OPEN_SET_METHODS = ["auto", "charnes_cooper", "dinkelbach"]


@pytest.mark.parametrize("method", LINEAR_METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_a_linear_ratio_is_best_at_a_vertex(seed, method):
    rng = np.random.default_rng(seed)
    A, b = random_polytope(rng, 4, 4)
    c, d, x, corners = rng.normal(size=4), rng.normal(size=4), go.Variable(4), vertices(A, b)
    # The denominator has a sign on the polytope alone, and for odd seeds that is negative.
    d0, sign = 0.3 - (corners @ d).min(), (-1) ** seed
    values = (corners @ c + 0.5) / (sign * (corners @ d + d0))
    for sense, optimum in (("min", values.min()), ("max", values.max())):
        result = go.Problem((c @ x + 0.5) / (sign * (d @ x + d0)), [A @ x <= b], sense).solve(method=method)
        assert_proves(result, optimum, sense)
        assert method in ("auto", result.method)


def test_the_ratio_simplex_does_not_cycle_on_beales_degenerate_vertex():
    A = np.array([[0.25, -8, -1, 9], [0.5, -12, -0.5, 3], [0, 0, 1, 0], [1, 1, 1, 1], *-np.eye(4)])
    b, c, x = np.array([0, 0, 1, 10, 0, 0, 0, 0.0]), np.array([0.75, -20, 0.5, -6]), go.Variable(4)
    corners = vertices(A, b)
    result = go.maximize(c @ x / (1 + 0.1 * go.sum(x)), [A @ x <= b], method="ratio_simplex")
    assert_proves(result, (corners @ c / (1 + 0.1 * corners.sum(axis=1))).max(), "max")


@pytest.mark.parametrize("method", LINEAR_METHODS)
def test_a_denominator_that_changes_sign_is_undefined(method):
    x = go.Variable(2, lb=0, ub=2, name="x")
    result = go.maximize((x[0] + 1) / (x[0] + x[1] - 1), method=method)
    assert result.status == "undefined" and not result.success
    assert result.x.sum() == pytest.approx(1, abs=1e-9) and (result.x >= 0).all()
    assert "x[0] + x[1] - 1" in result.message and "Add a constraint" in result.message


@pytest.mark.parametrize(
    "denominator", [lambda x: x[0], lambda x: go.sum_squares(x - 0.5), lambda x: 1 - go.sum_squares(x), go.norm]
)
def test_a_denominator_that_reaches_zero_is_undefined(denominator):
    x = go.Variable(2, lb=0, ub=2)
    result = go.maximize((x[1] + 1) / denominator(x))
    assert result.status == "undefined"
    assert result.value(denominator(x)) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("method", OPEN_SET_METHODS)
def test_a_supremum_at_infinity_is_unattained(method):
    x = go.Variable(2, lb=0, ub=[np.inf, 1], name="x")
    result = go.maximize((2 * x[0] + x[1]) / (x[0] + x[1] + 1), method=method)
    assert result.status == "unattained" and not result.success
    assert (result.fun, result.bound) == pytest.approx((2, 2)) and result.ray == pytest.approx([1, 0])
    assert "x[0] grows" in result.message and "Add a bound" in result.message


@pytest.mark.parametrize("method", OPEN_SET_METHODS)
def test_a_point_that_ties_with_a_direction_is_optimal(method):
    x = go.Variable(2, lb=0, ub=[np.inf, 2])
    result = go.maximize((2 * x[0] + 3 * x[1]) / (x[0] + x[1] + 1), method=method)
    assert_proves(result, 2, "max")
    assert result.x[1] == pytest.approx(2)


@pytest.mark.parametrize("method", OPEN_SET_METHODS)
def test_a_ratio_that_grows_without_end_is_unbounded(method):
    x = go.Variable(2, lb=0, ub=[np.inf, 1], name="x")
    result = go.maximize((x[0] + x[1]) / (x[1] + 1), method=method)
    assert (result.status, result.bound) == ("unbounded", np.inf) and result.ray == pytest.approx([1, 0])
    assert "x[0] grows" in result.message


@pytest.mark.parametrize("method", LINEAR_METHODS)
@pytest.mark.parametrize("row", [[0, 1], [-1, 1]])
def test_an_empty_set_with_a_ray_is_infeasible(method, row):
    x = go.Variable(2, lb=0)
    result = go.maximize((2 * x[0] + x[1]) / (x[0] + x[1] + 1), [row @ x <= 1, 2 * (row @ x) >= 4], method=method)
    assert (result.status, result.x, result.fun) == ("infeasible", None, -np.inf)
    assert "No point satisfies" in result.message


@pytest.mark.parametrize("method", OPEN_SET_METHODS)
def test_an_endless_edge_does_not_hide_the_best_vertex(method):
    x = go.Variable(2, lb=0, ub=[np.inf, 1])
    assert_proves(go.maximize((4 * x[0] + 3 * x[1]) / (4 * x[0] + x[1] + 1), method=method), 1.5, "max")


def test_the_ratio_simplex_refuses_when_only_endless_edges_improve():
    x = go.Variable(2, lb=0, ub=[np.inf, 1])
    with pytest.raises(go.StructureError, match="charnes_cooper"):
        go.maximize((2 * x[0] + x[1]) / (x[0] + x[1] + 1), method="ratio_simplex")


@pytest.mark.parametrize("seed", range(60))
def test_statuses_on_random_polyhedra_match_their_vertices_and_rays(seed):
    rng = np.random.default_rng(seed)
    A, b = np.vstack([rng.integers(-2, 2, (2, 3)), -np.eye(3)]), np.append(rng.integers(-1, 4, 2), np.zeros(3))
    c, d, x = rng.integers(-2, 4, 3), rng.integers(0, 3, 3), go.Variable(3)
    result = go.maximize((c @ x + 1) / (d @ x + 1), [A @ x <= b])
    corners, rays = vertices(A, b), vertices(np.vstack([A, np.ones(3)]), np.append(np.zeros(5), 1))
    if not len(corners):
        assert result.status == "infeasible"
    elif ((rays @ d < 1e-9) & (rays @ c > 1e-9)).any():
        assert result.status == "unbounded" and (A @ result.ray <= 1e-9).all() and c @ result.ray > 0
    else:
        best = ((corners @ c + 1) / (corners @ d + 1)).max()
        limit = max((ray @ c / (ray @ d) for ray in rays if ray @ d > 1e-9), default=-np.inf)
        assert result.status == ("unattained" if limit > best + 1e-9 else "optimal")
        assert result.fun == pytest.approx(max(best, limit), abs=1e-6)


@pytest.mark.no_sanitize  # too large to run with every access checked
def test_a_sparse_linear_ratio_is_never_made_dense():
    rng, n, group = np.random.default_rng(0), 100_000, 10
    A = sparse.csr_array((np.ones(n), (np.arange(n) // group, np.arange(n))))
    c, d, x = rng.uniform(0, 1, n), rng.uniform(0.5, 1, n), go.Variable(n, lb=0)
    tracemalloc.start()
    try:
        result = go.maximize(c @ x / (d @ x + 2000), [A @ x <= 1])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # At a given level each group takes its best member, or none.
    best = brentq(lambda q: np.maximum((c - q * d).reshape(-1, group).max(axis=1), 0).sum() - 2000 * q, 0, 2)
    assert_proves(result, best, "max")
    assert peak < 8 * n * (n // group) / 20


def market(seed, n):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(n, 3)) * 0.1
    return rng.uniform(-0.02, 0.1, n), loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.05, n))


@pytest.mark.parametrize("method", ["auto", "dinkelbach"])
@pytest.mark.parametrize(("seed", "n"), [(0, 3), (1, 8), (2, 30), (3, 120)])
def test_the_long_only_sharpe_ratio_matches_least_squares(seed, n, method):
    (mu, S), x = market(seed, n), go.Variable(n, lb=0)
    root = np.linalg.cholesky(S)
    y = nnls(root.T, np.linalg.solve(root, mu))[0]
    result = go.maximize(mu @ x / go.sqrt(x @ S @ x), [go.sum(x) == 1], method=method)
    assert_proves(result, mu @ y / np.sqrt(y @ S @ y), "max")
    assert result.method == "dinkelbach"


def test_the_sharpe_ratio_with_short_sales_is_the_tangency_portfolio():
    (mu, S), x = market(1, 6), go.Variable(6)
    tangency = np.linalg.solve(S, mu)
    assert tangency.sum() > 0
    assert_proves(go.maximize(mu @ x / go.sqrt(x @ S @ x), [go.sum(x) == 1]), np.sqrt(mu @ tangency), "max")


def test_the_sharpe_ratio_is_unattained_when_the_safest_portfolio_loses():
    x, mu = go.Variable(2), np.array([0.1, -0.3])
    result = go.maximize(mu @ x / go.norm(x), [go.sum(x) == 1])
    assert result.status == "unattained"
    assert result.fun == pytest.approx(0.4 / np.sqrt(2)) and result.ray == pytest.approx([1, -1])


@pytest.mark.parametrize("seed", range(4))
def test_when_every_excess_return_is_negative_one_asset_is_best(seed):
    (mu, S), x = market(seed, 5), go.Variable(5, lb=0)
    problem = go.Problem((mu @ x - 0.2) / go.sqrt(x @ S @ x), [go.sum(x) == 1], "max")
    assert_proves(problem.solve(), ((mu - 0.2) / np.sqrt(S.diagonal())).max(), "max")
    with pytest.raises(go.StructureError, match="wrong sign"):
        problem.solve(method="dinkelbach")


@pytest.mark.parametrize("method", ["auto", "sam", "box"])
def test_a_negative_numerator_does_not_stop_at_dinkelbachs_false_answer(method):
    x = go.Variable(lb=-2, ub=2)
    assert_proves(go.maximize((-1 - abs(x - 0.5)) / (1 + x**2), method=method), -0.5, "max")


@pytest.mark.parametrize("unit", [1, 1e-8, 1e-13, 1e11])
def test_dinkelbachs_stopping_rule_does_not_depend_on_scale(unit):
    x = go.Variable(lb=-2, ub=2)
    result = go.maximize(unit * (4 - (x - 1) ** 2) / (unit * (0.2 + (x + 0.5) ** 2)), method="dinkelbach")
    assert_proves(result, -least_on_line(lambda t: ((t - 1) ** 2 - 4) / (0.2 + (t + 0.5) ** 2), -2, 2), "max")


@pytest.mark.parametrize("method", ["auto", "dinkelbach", "box"])
@pytest.mark.parametrize("watt", [1, 1e-13, 1e11])
def test_energy_efficiency_in_any_unit_of_power(watt, method):
    # log(1 + p) / (p + 1) is largest at p = e - 1.
    p = go.Variable(lb=0, ub=10 * watt)
    result = go.maximize(go.log(1 + p / watt) / (p + watt), method=method)
    assert_proves(result, 1 / np.e / watt, "max", floor=0)


@pytest.mark.parametrize("method", LINEAR_METHODS)
@pytest.mark.parametrize(("unit", "value"), [(1e11, 1), (1e-13, 1), (1e11, 1e-13), (1e-13, 1e11)])
def test_a_linear_ratio_in_any_units(unit, value, method):
    rng = np.random.default_rng(5)
    A, b = random_polytope(rng, 4, 4)
    c, d, x, corners = rng.normal(size=4), rng.uniform(size=4), go.Variable(4), vertices(A, b)
    result = go.maximize(value * (c @ x + unit) / (d @ x + unit), [A @ x <= unit * b], method=method)
    assert_proves(result, value * ((corners @ c + 1) / (corners @ d + 1)).max(), "max", floor=0)


@pytest.mark.parametrize("method", ["auto", "dinkelbach"])
@pytest.mark.parametrize("watt", [1, 1e-13])
@pytest.mark.parametrize("seed", range(3))
def test_the_best_worst_sinr_is_a_perron_root(seed, watt, method):
    rng = np.random.default_rng(seed)
    cross, noise = rng.uniform(0, 0.3, (4, 4)) * (1 - np.eye(4)), rng.uniform(0.05, 0.2, 4)
    p = go.Variable(4, lb=0)
    result = go.maximize(go.min(p / (cross @ p + noise * watt)), [go.sum(p) <= watt], method=method)
    assert_proves(result, 1 / np.linalg.eigvals(cross + noise[:, None]).real.max(), "max")
    assert result.method == "dinkelbach"


@pytest.mark.parametrize("seed", range(5))
def test_the_largest_of_linear_ratios_matches_bisection(seed):
    rng = np.random.default_rng(seed)
    (A, b), C, D, x = random_polytope(rng, 5, 3), rng.normal(size=(3, 5)), rng.uniform(size=(3, 5)), go.Variable(5)

    def excess(q):
        rows = np.block([[C - q * D, -np.ones((3, 1))], [A, np.zeros((len(A), 1))]])
        return linprog(np.eye(6)[5], rows, np.append(np.full(3, q - 2), b), bounds=(None, None)).fun

    assert_proves(go.minimize(go.max((C @ x + 2) / (D @ x + 1)), [A @ x <= b]), brentq(excess, -10, 10))


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        (lambda x: go.sum(x / (1 - x / 2)), 2),  # the midpoint passes the published test, with 4/3
        (lambda x: x[0] / (1 - x[0] / 2) + 1.2 * x[1] / (1 - x[1] / 4), 2),  # (0, 1) is a local maximum
        (lambda x: x[0] / (1 + x[0]) + 2 * x[1] / (1 + x[1]), 2 - 2 * np.sqrt(2) / 3),  # inside an edge
    ],
)
@pytest.mark.parametrize("method", ["auto", "box"])
def test_sums_of_ratios_that_defeat_the_published_theorems(objective, optimum, method):
    x = go.Variable(2, lb=0)
    assert_proves(go.maximize(objective(x), [go.sum(x) <= 1], method=method), optimum, "max")


@pytest.mark.parametrize("seed", range(10))
def test_weighted_sums_of_ratios_beside_a_convex_term_match_a_grid(seed):
    rng = np.random.default_rng(seed)
    C, D, weights = rng.normal(size=(3, 3)), rng.uniform(0.1, 1, (3, 3)), rng.normal(size=3)

    def objective(a, b):
        ratios = [(c[0] * a + c[1] * b + c[2]) / (d[0] * a + d[1] * b + d[2]) for c, d in zip(C, D, strict=True)]
        return sum(w * ratio for w, ratio in zip(weights, ratios, strict=True)) + 0.1 * (a - 1) ** 2 + 0.1 * abs(b - 1)

    x = go.Variable(2, lb=0, ub=3)
    assert_proves(go.minimize(objective(x[0], x[1])), least_on_grid(objective, 0, 3))


def test_a_sum_of_concave_over_convex_ratios_matches_a_grid():
    def efficiency(a, b):
        return np.log(1 + 5 * a) / (1 + a + 0.5 * b) + np.log(1 + 3 * b) / (0.5 + b**2 + a)

    x = go.Variable(2, lb=0, ub=2)
    assert_proves(go.maximize(efficiency(x[0], x[1])), -least_on_grid(lambda a, b: -efficiency(a, b), 0, 2), "max")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(4))
def test_linear_ratios_in_constraints_make_a_linear_program(seed, sign):
    rng = np.random.default_rng(seed)
    (A, b), cost, c, d = random_polytope(rng, 4, 3), -rng.uniform(size=4), rng.normal(size=4), rng.uniform(size=4)
    x = go.Variable(4)
    ratio = (sign * c @ x) / (sign * (d @ x + 1))
    result = go.minimize(cost @ x, [A @ x <= b, ratio <= 0.1, ratio >= -0.2])
    rows = np.vstack([A, c - 0.1 * d, -c - 0.2 * d])
    assert_proves(result, linprog(cost, rows, [*b, 0.1, 0.2], bounds=(None, None)).fun)
    assert result.method == "convex"


def test_a_sum_of_ratios_in_a_constraint():
    # On the boundary b = (a + 3) / (a - 1), so a + 4 b is least at a = 5.
    x = go.Variable(2, lb=0, ub=10)
    result = go.minimize(x[0] + 4 * x[1], [x[0] / (1 + x[0]) + x[1] / (1 + x[1]) >= 1.5])
    assert_proves(result, 13)


def test_a_sign_is_proved_on_a_curved_feasible_set():
    # The denominator is negative at a corner of the disc's box, and positive on the disc.
    x = go.Variable(2, lb=-1, ub=1)
    result = go.maximize((x[0] + 2) / (x[0] + x[1] + 1.5), [go.sum_squares(x) <= 1])
    optimum = least_on_line(lambda t: -(np.cos(t) + 2) / (np.cos(t) + np.sin(t) + 1.5), 0, 2 * np.pi)
    assert_proves(result, -optimum, "max")


def test_a_pole_inside_a_forbidden_region_does_no_harm():
    x = go.Variable(lb=-2, ub=3)
    assert_proves(go.minimize(1 / x, [x**2 >= 0.25]), -2)
