"""Forbidden regions by branch and bound over simplices, against closed forms and searches along their boundaries."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, linprog
from support.oracles import assert_proves, least_on_line

import globopt as go
from globopt._core.search.frontier import Frontier
from globopt.methods.shared import crew

METHODS = ["bbp", "auto", "box"]


def least_outside_the_unit_ball(weights, centre):
    """The least weights @ (x - centre)**2 on the sphere, by the secular equation."""
    shift = brentq(lambda m: np.sum((weights * centre / (weights - m)) ** 2) - 1, 0, weights.min() - 1e-9, xtol=1e-15)
    return weights @ (weights * centre / (weights - shift) - centre) ** 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [2, 3, 4])
def test_outside_a_ball_with_an_unbounded_convex_set(n, method):
    weights, centre, x = np.arange(1.0, n + 1), np.linspace(0.3, 0.1, n), go.Variable(n)
    constraints = [go.sum_squares(x) >= 1, go.sum(x) <= 3]
    result = go.minimize(weights @ (x - centre) ** 2, constraints, method=method, max_iter=50_000)
    assert_proves(result, least_outside_the_unit_ball(weights, centre))
    assert method in ("auto", result.method)


@pytest.mark.parametrize("method", METHODS)
def test_a_bound_that_the_published_penalty_fails_to_enforce(method):
    x = go.Variable(2, lb=[-0.5, 0], ub=[0.5, np.inf])
    result = go.minimize([1, 2] @ (x - [0.3, 0.2]) ** 2, [go.sum_squares(x) >= 1], method=method)
    assert_proves(result, 0.2**2 + 2 * (np.sqrt(0.75) - 0.2) ** 2)


@pytest.mark.parametrize("method", METHODS)
def test_a_nearly_feasible_corner_is_not_taken(method):
    x = go.Variable(2, lb=[-np.inf, 0], ub=[0.6, 0.7999])
    result = go.minimize(go.sum_squares(x - [0.3, 0.5]), [go.sum_squares(x) >= 1], method=method)
    assert_proves(result, (np.sqrt(1 - 0.7999**2) + 0.3) ** 2 + 0.2999**2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_a_taxicab_distance_outside_a_polygon_matches_one_lp_per_side(seed, method):
    rng, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 5, endpoint=False) + seed
    sides, towns = np.column_stack([np.cos(angles), np.sin(angles)]), rng.uniform(-0.5, 0.5, (3, 2))
    x = go.Variable(2)
    result = go.minimize(sum(go.norm(x - town, 1) for town in towns), [go.max(sides @ x) >= 1], method=method)
    spread, cost = np.tile(np.eye(2), (3, 1)), np.append([0, 0], np.ones(6))
    rows, limits = np.block([[spread, -np.eye(6)], [-spread, -np.eye(6)]]), [*towns.ravel(), *-towns.ravel(), -1]
    values = [linprog(cost, [*rows, [*-side, *np.zeros(6)]], limits, bounds=(None, None)).fun for side in sides]
    assert_proves(result, min(values))


def test_a_sum_of_distances_outside_a_disc():
    towns, x = np.array([[0.2, 0.1], [-0.4, 0.3], [0.1, -0.6], [1.5, 0.2]]), go.Variable(2)
    result = go.bbp(sum(go.norm(x - town) for town in towns), go.norm(x) >= 1)
    optimum = least_on_line(lambda t: sum(np.hypot(np.cos(t) - a, np.sin(t) - b) for a, b in towns), -np.pi, np.pi)
    assert_proves(result, optimum)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("hidden", ["objective", "region", "both"])
def test_black_boxes(hidden, method):
    weights, centre, x = np.array([1.0, 2.0]), np.array([0.3, 0.2]), go.Variable(2, lb=-3, ub=3)
    cost = go.convex(lambda y: weights @ (y - centre) ** 2, lambda y: 2 * weights * (y - centre))
    ball = go.convex(lambda y: y @ y, lambda y: 2 * y)
    f = weights @ (x - centre) ** 2 if hidden == "region" else cost(x)
    p = go.sum_squares(x) if hidden == "objective" else ball(x)
    assert_proves(go.minimize(f, [p >= 1], method=method), least_outside_the_unit_ball(weights, centre))


@pytest.mark.parametrize("method", METHODS)
def test_an_unbounded_region(method):
    # Everything above the parabola is forbidden.
    x = go.Variable(2)
    result = go.minimize(go.sum_squares(x - [0.2, 2]), [x[0] ** 2 - x[1] >= 0], method=method)
    assert_proves(result, least_on_line(lambda t: (t - 0.2) ** 2 + (t**2 - 2) ** 2, -3, 3))


def test_an_objective_that_falls_without_end_outside_the_region():
    x = go.Variable(2, lb=[0, -1], ub=[np.inf, 1])
    result = go.bbp(-x[0], go.sum_squares(x) >= 1)
    assert result.status == "unbounded" and result.ray == pytest.approx([1, 0])


@pytest.mark.parametrize("method", METHODS)
def test_two_overlapping_discs_leave_their_crossing(method):
    x = go.Variable(2)
    outside = [go.norm(x - [0.6, 0]) >= 1, go.norm(x - [-0.6, 0]) >= 1]
    result = go.minimize(go.sum_squares(x - [0, 0.1]), outside, method=method)
    assert_proves(result, 0.7**2)
    assert result.x == pytest.approx([0, 0.8], abs=1e-5)


def test_the_driver_takes_a_list_of_regions_and_constraints():
    x = go.Variable(2)
    outside = [go.norm(x - [0.6, 0]) >= 1, go.norm(x - [-0.6, 0]) >= 1]
    assert_proves(go.bbp(go.sum_squares(x - [0, 0.1]), outside, [x[1] <= 0.5]), 0.9**2)


@pytest.mark.parametrize("method", METHODS)
def test_regions_that_cover_everything(method):
    x = go.Variable(2, lb=-1, ub=1)
    diamond = [go.norm(x, 1) <= 1]
    assert go.minimize(x[0], [go.sum_squares(x) >= 1.01, diamond], method=method).status == "infeasible"
    halves = [go.norm(x - [0.5, 0]) >= 1.15, go.norm(x - [-0.5, 0]) >= 1.15]
    assert go.minimize(x[0], halves, method=method).status == "infeasible"


def test_a_region_that_is_not_in_the_way_costs_no_search():
    x = go.Variable(3, lb=-5, ub=5)
    result = go.bbp(go.sum_squares(x - 2) + 1, go.norm(x) >= 1)
    assert_proves(result, 1)
    assert result.nit <= 1


@pytest.mark.parametrize("method", ["bbp", "box"])
def test_an_open_node_takes_at_most_a_kilobyte_at_rank_ten(method, monkeypatch):
    frontiers = []

    def recorded(*arguments):
        frontiers.append(Frontier(*arguments))
        return frontiers[-1]

    monkeypatch.setattr(crew, "Frontier", recorded)
    rng, x = np.random.default_rng(0), go.Variable(100, lb=0)
    A, b = np.vstack([rng.uniform(-0.5, 1, (49, 100)), np.ones(100)]), np.append(rng.uniform(0.5, 1.5, 49), 5)
    c, C = rng.uniform(0.9, 1, 100), rng.uniform(-1, 1, (10, 100))
    result = go.minimize(c @ x, [A @ x <= b, go.sum_squares(C @ x) >= 10], method=method, max_iter=1500)
    frontier = frontiers[-1]
    assert result.status == "iteration_limit" and frontier.open_nodes > 300
    assert frontier.bytes / frontier.open_nodes <= 1000


@pytest.mark.parametrize("method", ["bbp", "box"])
def test_a_region_whose_row_is_not_active_still_gets_split(method):
    x = go.Variable(2)
    outside = [go.norm(x) >= 1, go.norm(x - [1.0, 0.5], 1) >= 1]
    result = go.minimize(go.norm(x - [0.3, 0.1]), outside, method=method, max_iter=5000)
    corner = (1 + math.sqrt(7)) / 4  # where the circle meets the diamond's side x + y = 1/2
    assert result.success and result.fun == pytest.approx(math.hypot(corner - 0.3, 0.4 - corner))
