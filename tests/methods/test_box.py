"""The box method on formulas with no special structure, against grids, enumeration and closed forms."""

import itertools

import numpy as np
import pytest
from support.oracles import assert_proves, least_on_grid, least_on_line, random_polytope, vertices

import globopt as go

# Each takes NumPy arrays as well as expressions.
SURFACES = {
    "camel": (lambda a, b: (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2, -2, 2),
    "valley": (lambda a, b: 10 * (b - a**2) ** 2 + (1 - a) ** 2 + 1, -2, 2),
    "four wells": (lambda a, b: (a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2 + a, -5, 5),
    "interference": (lambda a, b: -np.log(1 + a / (0.1 + 0.6 * b)) - np.log(1 + 2 * b / (0.2 + 0.5 * a)), 0, 1),
    "root product": (lambda a, b: np.sqrt(a) * (b - 1) + a * (a - b), 0, 2),
    "changing signs": (lambda a, b: (a - 0.3) * (b + 0.2) * (a + b), -1, 1),
    "kinks": (lambda a, b: abs(abs(a) - abs(b - 0.3)) - 0.5 * abs(a + 0.2) + 0.2 * b**2, -1, 1),
    "bumps": (lambda a, b: -np.exp(-((a - 1) ** 2) - b**2) - 1.3 * np.exp(-4 * (a + 1) ** 2 - (b - 1) ** 2), -3, 3),
    "entropy": (lambda a, b: a * np.log(a) + b * np.log(b) - 2 * a * b + a**3, 0.1, 2),
    "least of two": (lambda a, b: np.minimum((a - 1) ** 2 + b**2 + 1, (a + 1) ** 2 + abs(b) + 0.9), -2, 2),
    "negative powers": (lambda a, b: a**-2 * b + a**1.5 / b - a * b**0.3, 0.5, 3),
}


@pytest.mark.parametrize("method", ["box", "auto"])
@pytest.mark.parametrize("name", SURFACES)
def test_surfaces_match_a_grid(name, method):
    surface, lb, ub = SURFACES[name]
    x = go.Variable(2, lb=lb, ub=ub)
    assert_proves(go.minimize(surface(x[0], x[1]), method=method, max_iter=500_000), least_on_grid(surface, lb, ub))
    highest = -least_on_grid(lambda a, b: -surface(a, b), lb, ub)
    assert_proves(go.maximize(surface(x[0], x[1]), method=method, max_iter=500_000), highest, "max")


@pytest.mark.parametrize("seed", range(10))
def test_a_polynomial_needs_no_bounds(seed):
    polynomial = np.polynomial.Polynomial([*np.random.default_rng(seed).normal(size=6) * 3, 1])
    x, stationary = go.Variable(), polynomial.deriv().roots()
    result = go.minimize(sum(c * x**k for k, c in enumerate(polynomial.coef)), method="box")
    assert_proves(result, polynomial(stationary.real).min())


@pytest.mark.parametrize("seed", range(6))
def test_an_indefinite_quadratic_on_a_box_matches_all_its_faces(seed):
    rng, n = np.random.default_rng(seed), 5
    Q, c = rng.normal(size=(n, n)), rng.normal(size=n)
    Q, values = Q + Q.T, []
    for face in itertools.product((-1.0, 0.0, 1.0), repeat=n):
        point, free = np.array(face), np.array(face) == 0
        point[free] = np.linalg.solve(2 * Q[free][:, free], -(c + 2 * Q @ point)[free])
        values += [point @ Q @ point + c @ point] * bool(np.abs(point).max() <= 1)
    x = go.Variable(n, lb=-1, ub=1)
    assert_proves(go.minimize(x @ Q @ x + c @ x, method="box"), min(values))


@pytest.mark.parametrize("seed", range(6))
def test_a_bilinear_program_is_best_at_a_pair_of_vertices(seed):
    rng = np.random.default_rng(seed)
    (A, b), (E, f), Q = random_polytope(rng, 3, 3), random_polytope(rng, 3, 3), rng.normal(size=(3, 3))
    x, y = go.Variable(3), go.Variable(3)
    result = go.minimize((x - 0.5) @ Q @ (y - 0.5), [A @ x <= b, E @ y <= f], method="box")
    assert_proves(result, ((vertices(A, b) - 0.5) @ Q @ (vertices(E, f) - 0.5).T).min())


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_concave_quadratic_of_full_rank_is_least_at_a_vertex(seed, workers):
    rng = np.random.default_rng(seed)
    (A, b), C, x = random_polytope(rng, 7, 6), rng.normal(size=(7, 7)), go.Variable(7)
    result = go.maximize(go.sum_squares(C @ (x - 0.3)), [A @ x <= b], method="box", workers=workers)
    assert_proves(result, (((vertices(A, b) - 0.3) @ C.T) ** 2).sum(axis=1).max(), "max")


def test_a_curved_equality():
    x = go.Variable(2)
    result = go.minimize(x[0] ** 3 + x[0] * x[1] - x[1], [go.sum_squares(x) == 1])
    assert_proves(result, least_on_line(lambda t: np.cos(t) ** 3 + (np.cos(t) - 1) * np.sin(t), -np.pi, np.pi))


def test_a_position_from_noisy_ranges():
    beacons, ranges, x = np.array([[0, 0], [4, 0], [2, 0.5]]), [2.9, 2.7, 1.8], go.Variable(2)

    def misfit(a, b):
        return sum((np.hypot(a - p, b - q) - r) ** 2 for (p, q), r in zip(beacons, ranges, strict=True))

    result = go.minimize(sum((go.norm(x - p) - r) ** 2 for p, r in zip(beacons, ranges, strict=True)))
    assert_proves(result, least_on_grid(misfit, -6, 8))


def test_the_box_of_least_surface_is_a_cube():
    x = go.Variable(3, lb=0.1)
    assert_proves(go.minimize(x[0] * x[1] + x[1] * x[2] + x[0] * x[2], [go.prod(x) >= 8], method="box"), 12)


def test_three_points_spread_in_a_square():
    p = [go.Variable(2, lb=0, ub=1) for _ in range(3)]
    nearest = go.minimum(*(go.sum_squares(a - b) for a, b in itertools.combinations(p, 2)))
    assert_proves(go.maximize(nearest), 8 - 4 * np.sqrt(3), "max")


def test_domains_are_constraints():
    x = go.Variable(lb=-5, ub=5)
    assert_proves(go.minimize(go.sqrt(x - 1) + go.sqrt(3 - x) + 0.1 * x, method="box"), np.sqrt(2) + 0.1)


def test_nonconvex_constraints_that_leave_no_point():
    x = go.Variable(2, lb=-3, ub=3)
    assert go.minimize(x[0], [x[0] * x[1] >= 1, go.sum_squares(x) <= 1.9], method="box").status == "infeasible"


def test_a_saddle_without_bounds_is_unbounded():
    x = go.Variable(2, lb=0)
    result = go.minimize(x[0] + x[1] - x[0] * x[1], method="box")
    assert result.status == "unbounded" and (result.ray > 0).all()


@pytest.mark.parametrize("nodes", [0, 1, 5, 20])
def test_the_bound_is_valid_at_any_limit(nodes):
    surface, lb, ub = SURFACES["camel"]
    x, optimum = go.Variable(2, lb=lb, ub=ub), least_on_grid(surface, lb, ub)
    result = go.minimize(surface(x[0], x[1]), method="box", max_iter=nodes)
    assert result.status in ("iteration_limit", "optimal")
    assert result.bound <= optimum + 1e-9 and result.fun >= optimum - 1e-9
