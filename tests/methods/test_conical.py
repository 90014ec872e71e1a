"""The conical method, default and published, against closed forms and SCIP."""

import math

import numpy as np
import pyscipopt
import pytest

import globopt as go
from globopt._core.base.clock import Clock
from globopt._core.ledger import Ledger
from globopt._core.search.frontier import Frontier
from globopt.methods.conical import default as conical
from globopt.methods.conical.spaces import linear_keep_out
from globopt.methods.task import Journal, Task
from globopt.modeling.model import Model
from globopt.options import Options
from globopt.structure.normal_form import normal_form

FORMS = {"default": {}, "published": {"published": True}, "tightened": {"published": True, "tighten": True}}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def solve(objective, constraints, **options):
    return go.minimize(objective, constraints, method="conical", max_iter=200_000, **options)


def assert_optimum(result, optimum):
    assert (result.status, result.method) == ("optimal", "conical")
    assert result.fun == pytest.approx(optimum, rel=2e-6, abs=1e-8)
    assert result.bound <= optimum + 1e-10 * abs(optimum)
    assert result.violation <= 1e-9 * max(1, abs(optimum))


def random_data(seed):
    """Small whole numbers, so that degenerate vertices and zero costs are common; some equations and free variables."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5) if seed % 4 else rng.integers(6, 9)
    rank = rng.integers(1, n + 1) if n < 6 else 2
    inside = rng.integers(0, 3, n)
    A = np.vstack([rng.integers(-2, 3, (n, n)), np.ones(n), -np.eye(n)])
    b = A @ inside + np.concatenate([rng.integers(0, 3, n), rng.integers(1, 4, n + 1)])
    E = rng.integers(-2, 3, (int(rng.random() < 0.3), n))
    C = rng.integers(-2, 3, (rank, n)) + 0.5 * np.eye(rank, n)
    lb = np.where(rng.random(n) < 0.6, 0.0, -np.inf)
    return rng.integers(-1, 3, n), A, b, E, E @ inside, lb, C, C @ inside + rng.normal(size=rank), rng.uniform(2, 120)


def scip_optimum(c, A, b, E, e, lb, C, d, radius_squared):
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/gap": 1e-7, "numerics/feastol": 1e-8})
    x = np.array([model.addVar(lb=0 if low == 0 else None) for low in lb])
    y = np.array([model.addVar(lb=None) for _ in d])
    for row, level in zip(A, b, strict=True):
        model.addCons(row @ x <= level)
    for row, level in zip([*(E @ x), *(C @ x - y)], [*e, *d], strict=True):
        model.addCons(row == level)
    model.addCons(y @ y >= radius_squared)
    model.setObjective(c @ x)
    model.optimize()
    return math.inf if model.getStatus() == "infeasible" else model.getObjVal()


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_scip(seed):
    c, A, b, E, e, lb, C, d, radius_squared = data = random_data(seed)
    x, optimum = go.Variable(len(c), lb=lb), scip_optimum(*data)
    constraints = [A @ x <= b, go.sum_squares(C @ x - d) >= radius_squared, *([E @ x == e] if len(E) else [])]
    for form in FORMS.values() if len(c) < 5 else [{}]:
        result = solve(c @ x, constraints, **form)
        assert result.status == ("optimal" if optimum < math.inf else "infeasible")
        assert result.fun == pytest.approx(optimum, rel=1e-5, abs=1e-5)
        assert result.x is None or np.sum((C @ result.x - d) ** 2) >= radius_squared * (1 - 1e-9)


@each_form
def test_the_edge_recipe_would_cut_off_this_optimum(form):
    x = go.Variable(3, lb=0)
    constraints = [np.array([[4, 0, 2], [1, 1, 3]]) @ x <= [2, 7], go.sum_squares(x) >= 8]
    assert_optimum(solve([1, 4, 1] @ x, constraints, **form), 8 * math.sqrt(2))


def test_the_surrogate_bound_closes_a_root_that_the_lp_bound_leaves_open():
    x = go.Variable(3, lb=0)
    problem = [1, 4, 1] @ x, [np.array([[4, 0, 2], [1, 1, 3]]) @ x <= [2, 7], go.sum_squares(x) >= 8]
    # The LP's solution is (0, sqrt(8) - 1, 1), and the exact Lagrangian bound is the same.
    first_split = go.minimize(*problem, method="conical", published=True, max_iter=1)
    assert 8 * math.sqrt(2) - 3 - 1e-9 <= first_split.bound < 11
    tightened = solve(*problem, published=True, tighten=True)
    assert (tightened.status, tightened.nit) == ("optimal", 0)


@each_form
def test_a_ray_that_never_leaves_the_region_and_one_that_costs_nothing(form):
    x = go.Variable(3, lb=0)
    assert_optimum(solve(x[0] + x[2], [x[1] - x[0] <= 1, x[0] ** 2 + x[1] ** 2 >= 5], **form), 1)


@each_form
def test_an_endless_ray_of_zero_cost_inside_the_region(form):
    x = go.Variable(3, lb=0)
    constraints = [x[0] - x[2] <= 4, x[0] ** 2 + 2 * x[1] ** 2 - x[2] >= 4]
    assert_optimum(solve(x[0] + 3 * x[1], constraints, **form), 2)


def test_a_feasible_ray_of_zero_cost_along_the_boundary_of_the_region():
    x = go.Variable(4, lb=0)  # x[2] lowers the first entry for nothing, and leaves the second alone
    outside = go.maximum(x[0] - 2 * x[2], x[1] + 0.5 * x[3] - x[0]) >= 10
    assert_optimum(solve(3 * x[0] + 2 * x[1] + 2 * x[3], [outside, x[1] - x[2] <= 12]), 20)


@each_form
def test_three_rows_meet_at_the_apex(form):
    x = go.Variable(2, lb=[3, -2])
    constraints = [2 * x[0] + x[1] >= 4, x[0] - x[1] <= 6, go.sum_squares(x - [3, -2]) >= 5]
    assert_optimum(solve(x[0] + 2 * x[1], constraints, **form), 3)


@each_form
def test_below_a_parabola(form):
    x = go.Variable(2, lb=0, ub=[np.inf, 6])
    assert_optimum(solve(-x[1], [2 * x[0] + x[1] <= 8, 3 * x[0] - x[1] <= 3, x[0] ** 2 >= x[1]], **form), -4)


@each_form
def test_a_free_variable_that_the_lp_leaves_open(form):
    x, y = go.Variable(lb=0), go.Variable()
    # y is at least -1 - x, and at most 1/2 + x: the circle is nearest on the left, where x**2 + (1 + x)**2 = 5.
    assert_optimum(solve(x, [-1 - x <= y, y <= 0.5 + x, x**2 + y**2 >= 5], **form), 1)


@each_form
def test_an_unbounded_lp_goes_to_bbp(form):
    x = go.Variable(2, lb=0, ub=[1, np.inf])
    result = solve(-x[1], [x[0] ** 2 - x[1] >= -1], **form)
    assert (result.status, result.method, result.fun) == ("optimal", "bbp", pytest.approx(-2, rel=2e-6))


@each_form
def test_a_ray_out_of_the_region_is_unbounded(form):
    x = go.Variable(2, lb=0)
    result = solve(x[1] - x[0], [go.sum_squares(x) >= 9], **form)
    assert result.status == "unbounded"
    assert result.ray[1] - result.ray[0] < 0 <= result.ray.min()


@each_form
def test_a_region_that_covers_everything(form):
    x = go.Variable(3, lb=0)
    result = solve([1, 2, 3] @ x, [go.sum(x) <= 1, go.sum_squares(x - 0.3) >= 0.7], **form)  # 0.67 at most
    assert (result.status, result.x) == ("infeasible", None)


@each_form
def test_an_inactive_region_needs_no_cone(form):
    x = go.Variable(2, lb=1, ub=9)
    result = solve(go.sum(x), [go.sum_squares(x - 5) >= 4], **form)
    assert_optimum(result, 2)
    assert result.nit == 0


@each_form
def test_a_region_that_the_bounds_make_a_half_space(form):
    x = go.Variable(2, lb=0)
    assert_optimum(solve(3 * x[0] + x[1], [abs(x[0] + 2 * x[1] + 1) >= 5], **form), 2)


@each_form
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_do_not_matter(form, unit):
    x = go.Variable(3, lb=0)
    constraints = [np.array([[4, 0, 2], [1, 1, 3]]) @ x <= [2 * unit, 7 * unit], go.norm(x) >= math.sqrt(8) * unit]
    assert_optimum(solve([1, 4, 1] @ x / unit, constraints, **form), 8 * math.sqrt(2))


@each_form
@pytest.mark.parametrize(
    ("outside", "optimum"),
    [
        (lambda x: go.norm(x - 0.5, 1) >= 2, 2.0),
        (lambda x: go.max(x) >= 2, 2.0),
        (lambda x: go.sum(go.exp(x)) >= 9, math.log(8)),
        (lambda x: go.convex(lambda y: y @ y, lambda y: 2 * y)(x) >= 4, 2.0),
    ],
    ids=["one-norm", "max", "exp", "black box"],
)
def test_regions_that_are_not_quadratic(form, outside, optimum):
    x = go.Variable(2, lb=0, ub=5)
    assert_optimum(solve(x[0] + 3 * x[1], [outside(x)], **form), optimum)


@pytest.mark.parametrize(
    ("lb", "cost", "outside", "optimum"),
    [
        (0, [1, 3], lambda x: go.sum(x**1.5) >= 8, 4.0),
        (0, [1, 3], lambda x: go.sum(x**3) >= 8, 2.0),
        (0.5, [-1, -3], lambda x: go.sum(go.log(x)) <= math.log(5), -16.0),
        (0.5, [-1, -3], lambda x: go.sum(1 / x) >= 1.2, -16.0),
    ],
    ids=["power", "cube", "log", "reciprocal"],
)
def test_a_function_that_is_convex_only_on_the_orthant(lb, cost, outside, optimum):
    x = go.Variable(2, lb=lb, ub=5)
    assert_optimum(solve(cost @ x, [outside(x)]), optimum)
    with pytest.raises(go.StructureError, match="everywhere"):
        solve(cost @ x, [outside(x)], published=True)


def test_a_region_that_reaches_the_rim_of_its_domain_is_refused():
    x = go.Variable(3, lb=0, ub=5)
    with pytest.raises(go.StructureError, match="rim"):
        solve(-x[0] - 3 * x[1] - 2 * x[2], [go.sum(go.sqrt(x)) <= 2])


@each_form
def test_other_problems_are_refused_with_advice(form):
    x = go.Variable(2, lb=-5, ub=5)
    outside = go.sum_squares(x) >= 4
    with pytest.raises(go.StructureError, match=r"not linear.*bbp"):
        solve(go.sum(go.exp(x)), [outside], **form)
    with pytest.raises(go.StructureError, match=r"one reverse convex.*bbp"):
        solve(x[0], [outside, go.sum_squares(x - 3) >= 1], **form)


def test_an_open_cone_takes_under_a_kilobyte():
    rng, x = np.random.default_rng(0), go.Variable(100, lb=0)
    rows = [rng.uniform(-0.5, 1, (49, 100)) @ x <= rng.uniform(0.5, 1.5, 49), go.sum(x) <= 5]
    outside = go.sum_squares(rng.uniform(-1, 1, (10, 100)) @ x - 0.1) >= 15
    tape = normal_form(Model(rng.uniform(0.1, 1, 100) @ x, [*rows, outside])).tape
    task = Task(tape, Ledger(tape, Clock(), 1e-6, 1e-8, 1e-10), Options(), lambda tape, node: "", Journal())
    cones = conical.lay_cones(task, conical.find_apex(task, linear_keep_out(tape)))
    frontier = Frontier(cones)
    frontier.run(cones, nodes=3000)
    assert frontier.open_nodes > 200
    assert (frontier.bytes + cones.bytes) / frontier.open_nodes < 1000
