"""The projection method, against SCIP, the box method, closed forms and enumeration."""

import itertools
import os
import signal
import threading

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog
from support.sparse_models import instance

import globopt as go
from globopt._core.codes import Outcome
from globopt.subproblems.answer import Claim
from globopt.subproblems.oracles import warm_lp

OPEN_ENDED = ("ratio", "scale_ratio")  # on an endless set these may have no optimum


def bounded_instances(count):
    drawn = map(instance, itertools.count())
    return list(
        itertools.islice((i for i in drawn if i.goal not in OPEN_ENDED or (i.top[: i.k] < np.inf).all()), count)
    )


@pytest.mark.parametrize("case", bounded_instances(300), ids=lambda case: f"{case.seed}-{case.goal}")
def test_random_models_agree_with_the_box_method_and_scip(case):
    problem, worth = case.problem()
    result = problem.solve(method="projection", time_limit=60)
    plain = case.plain().problem()[0]
    try:
        boxes = plain.solve(method="box", time_limit=60)
    except go.StructureError:
        assert result.status == "unattained"
        return
    assert result.status == boxes.status
    if result.status == "optimal":
        assert result.fun / worth == pytest.approx(boxes.fun, rel=3e-6, abs=1e-7)
        assert result.bound / worth <= boxes.fun + 1e-9 * abs(boxes.fun) + 1e-12
    if result.status in ("optimal", "infeasible") and (peer := case.by_scip()) is not None:
        assert (str(result.status), min(result.fun / worth, 1e20)) == (
            peer[0],
            pytest.approx(peer[1], rel=2e-4, abs=1e-4),
        )


class Dispatch:
    """Two plants with concave costs meet a load, and what is missing is bought. The optimum is enumerated."""

    def __init__(self, hours=150, top=10.0):
        rng = np.random.default_rng(hours)
        self.load, self.prices, self.fuel = rng.integers(1, 9, hours) * 1.0, [160, 90], [0.1, 0.4]
        self.capacity, self.bought = go.Variable(2, lb=0, ub=top), go.Variable(hours, lb=0)
        self.output = [go.Variable(hours, lb=0) for _ in range(2)]
        self.rows = [self.output[j] <= self.capacity[j] for j in range(2)]
        self.rows.append(self.output[0] + self.output[1] + self.bought == self.load)
        self.investment = self.prices @ self.capacity**0.7
        self.running = go.sum(self.fuel[0] * self.output[0] + self.fuel[1] * self.output[1] + 1.5 * self.bought)

    def costs(self):
        """Between whole capacities the running cost is linear, so the optimum is at whole ones."""
        for first, second in itertools.product(range(11), repeat=2):
            made = np.minimum(self.load, first), np.clip(self.load - first, 0, second)
            running = self.fuel @ np.sum(made, axis=1) + 1.5 * (self.load - sum(made)).sum()
            yield self.prices @ np.array([first, second]) ** 0.7, running

    def least(self):
        return min(map(sum, self.costs()))

    def problem(self, *rows):
        return go.Problem(self.investment + self.running, [*self.rows, *rows])


@pytest.mark.parametrize("top", [10.0, 1e9, None])
def test_auto_projects_a_large_sparse_model_whatever_its_bounds(top):
    model = Dispatch(top=top)
    result = model.problem().solve()
    assert (result.status, result.method) == ("optimal", "projection")
    assert result.fun == pytest.approx(model.least(), rel=1e-6)
    assert result.bound <= model.least()


def test_explain_names_the_method_and_the_rank():
    text = Dispatch().problem().explain()
    assert "method:    projection" in text and "rank:      2" in text


def test_auto_leaves_a_round_image_and_a_small_model_to_the_others():
    rng, x = np.random.default_rng(0), go.Variable(400, lb=0, ub=1)
    objective = rng.normal(size=400) @ x - go.sum_squares(rng.normal(size=(2, 400)) @ x)
    assert "method:    sam" in go.Problem(objective, [x[::2] + x[1::2] <= 1]).explain()
    assert "projection" not in Dispatch(hours=10).problem().explain()


@pytest.mark.parametrize("relation", ["<=", "=="])
def test_costs_may_have_variables_of_their_own(relation):
    model, costs = Dispatch(), go.Variable(2)
    terms = model.prices * model.capacity**0.7
    row = terms <= costs if relation == "<=" else terms == costs
    result = go.minimize(go.sum(costs) + model.running, [*model.rows, row])
    assert (result.status, result.method) == ("optimal", "projection")
    assert result.fun == pytest.approx(model.least(), rel=1e-6)


def test_a_concave_budget_is_spent_on_one_plant():
    model = Dispatch()
    result = go.minimize(model.running, [*model.rows, model.investment <= 200])
    first = np.linspace(0, (200 / 160) ** (1 / 0.7), 2001)[:, None]
    second = (np.maximum(200 - 160 * first**0.7, 0) / 90) ** (1 / 0.7)
    made = np.minimum(model.load, first), np.clip(model.load - first, 0, second)
    least = (0.1 * made[0] + 0.4 * made[1] + 1.5 * (model.load - sum(made))).sum(axis=1).min()
    assert (result.status, result.method) == ("optimal", "projection")
    assert result.fun == pytest.approx(least, rel=1e-6)


def test_a_ratio_with_economies_of_scale():
    model = Dispatch()
    served = go.sum(model.output[0] + model.output[1])
    result = go.minimize((model.investment + model.running + 50) / (served + 1), model.rows)
    assert (result.status, result.method) == ("optimal", "projection")
    shortfall = go.minimize(model.investment + model.running + 50 - result.fun * (served + 1), model.rows, atol=1e-6)
    assert shortfall.fun == pytest.approx(0, abs=2e-6 * result.fun * result.value(served))


def test_squares_in_the_cost_of_a_sparse_model():
    """Each hour makes ``min(capacity, price / 2)``, so the cost is a function of one variable."""
    prices = np.random.default_rng(0).uniform(2, 10, 400)
    capacity, made = go.Variable(lb=0, ub=10), go.Variable(400, lb=0)
    result = go.minimize(900 * go.sqrt(capacity) + go.sum_squares(made) - prices @ made, [made <= capacity])
    grid = np.linspace(0, 10, 20001)[:, None]
    best = np.minimum(grid, prices / 2)
    least = (900 * np.sqrt(grid[:, 0]) + (best**2 - prices * best).sum(axis=1)).min()
    assert (result.status, result.method) == ("optimal", "projection")
    assert result.fun == pytest.approx(least, rel=2e-6) and result.bound <= least < 0


@pytest.mark.parametrize("has_totals", [False, True])
def test_transport_with_concave_costs_opens_the_best_set_of_plants(has_totals, monkeypatch):
    """Blocks are priced, so no other solver is built."""
    monkeypatch.setattr("globopt.subproblems.highs.Highs.__init__", None)
    monkeypatch.setattr(warm_lp.WarmLP, "__init__", None)
    rng, k, n = np.random.default_rng(1), 3, 400
    distance, demand = rng.uniform(1, 5, (k, n)), rng.uniform(1, 3, n)
    ships, totals = [go.Variable(n, lb=0) for _ in range(k)], go.Variable(k, lb=0, ub=demand.sum())
    made = totals if has_totals else go.concatenate([go.sum(ship) for ship in ships])
    rows = [sum(ships) == demand, *(go.sum(ships[j]) <= totals[j] for j in range(k * has_totals))]
    fixed = np.array([60.0, 300.0, 900.0])  # reached at once, so each plant is open or not
    result = go.minimize(fixed @ go.minimum(made, 1.0) + sum(map(np.dot, distance, ships)), rows)
    sets = [list(chosen) for size in (1, 2, 3) for chosen in itertools.combinations(range(k), size)]
    least = min(fixed[chosen].sum() + distance[chosen].min(axis=0) @ demand for chosen in sets)
    assert (result.status, result.method) == ("optimal", "projection")
    assert result.fun == pytest.approx(least, rel=1e-6)


def test_a_linear_ratio_over_a_sparse_lp_matches_charnes_and_coopers_lp():
    rng, n = np.random.default_rng(2), 600
    matrix = sp.csr_array(sp.random(n // 2, n, density=5 / n, random_state=2) + sp.eye(n // 2, n))
    top, bottom, x = rng.normal(size=n), rng.uniform(0, 1, n), go.Variable(n, lb=0, ub=1)
    result = go.minimize((top @ x + 3) / (bottom @ x + 5), [matrix @ x <= 1])
    rows = sp.hstack([sp.vstack([matrix, sp.eye(n)]), -np.ones((n // 2 + n, 1))])
    peer = linprog(np.append(top, 3), rows, np.zeros(rows.shape[0]), np.append(bottom, 5)[None], [1])
    assert (result.status, result.method) == ("optimal", "projection")
    assert result.fun == pytest.approx(peer.fun, rel=1e-6)


def test_a_variance_as_the_denominator():
    """The largest share is that of the generalised eigenvector, which the bounds leave free."""
    signal, variances = np.array([1.0, 2.0, 0.5, 1.5]), np.array([2.0, 1.0, 3.0, 2.5])
    x = go.Variable(4, lb=0, ub=1)
    result = go.maximize((signal @ x) ** 2 / (variances @ x**2), [go.sum(x) == 1], method="projection")
    assert result.success and result.fun == pytest.approx(signal**2 @ (1 / variances), rel=2e-6)


def test_a_concave_black_box():
    model = Dispatch()
    cost = go.concave(
        lambda y: model.prices @ (y + 1) ** 0.7, lambda y: 0.7 * np.array(model.prices) * (y + 1) ** -0.3
    )(model.capacity)
    result = go.minimize(cost + model.running, model.rows, method="projection")
    typed = go.minimize(model.prices @ (model.capacity + 1) ** 0.7 + model.running, model.rows)
    assert result.success and result.fun == pytest.approx(typed.fun, rel=2e-6)


def test_an_infeasible_model():
    model = Dispatch()
    result = model.problem(go.sum(model.bought) <= 1, go.sum(model.output[0] + 2 * model.output[1]) <= 600).solve()
    assert model.load.sum() > 601 and (result.status, result.method) == ("infeasible", "projection")


@pytest.mark.parametrize("through", ["the linear part", "a capacity"])
def test_an_unbounded_model(through):
    model, sold, spare = Dispatch(top=None), go.Variable(150, lb=0), go.Variable(lb=0)
    row = sold <= (spare if through == "the linear part" else model.capacity[0])
    result = go.minimize(model.investment + model.running - 0.1 * go.sum(sold), [*model.rows, row])
    assert (result.status, result.method) == ("unbounded", "projection")
    assert result.ray.max() == 1


@pytest.mark.parametrize("limit", [{"max_iter": 2}, {"time_limit": 0.0}, {"memory_limit": 100}])
def test_a_limit_leaves_a_valid_bound(limit):
    model = Dispatch()
    result = model.problem().solve(**limit)
    assert result.status in ("iteration_limit", "time_limit", "memory_limit")
    assert result.bound <= model.least() <= result.fun + 1e-9


def slow_lp(has_square):
    """It takes many seconds: by HiGHS if it has a square, and otherwise by our simplex until its factors fill in."""
    rng, n = np.random.default_rng(0), 20_000
    entries = rng.uniform(0.1, 1, 8 * n), (np.repeat(np.arange(n), 8), rng.integers(n, size=8 * n))
    x, y = go.Variable(n, lb=0, ub=1), go.Variable(lb=0, ub=1)
    objective = go.sqrt(y) - rng.uniform(size=n) @ x + (go.sum_squares(x[:10]) if has_square else 0)
    return go.Problem(objective, [sp.csr_array(entries, shape=(n, n)) @ x <= y + 0.5])


def after_some_visits(action):
    """A callback that acts once the first question has been open for a while."""
    visits = itertools.count()
    return lambda result: action() if result.method == "projection" and next(visits) == 8 else None


@pytest.mark.parametrize("has_square", [False, True])
def test_a_callback_is_heard_while_an_oracle_runs(has_square):
    result = slow_lp(has_square).solve(callback=after_some_visits(lambda: next(iter(()))))
    assert (result.status, result.method, result.nit) == ("interrupted", "projection", 0)


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
@pytest.mark.parametrize("has_square", [False, True])
def test_ctrl_c_is_heard_while_an_oracle_runs(has_square):
    with pytest.raises(KeyboardInterrupt) as caught:
        slow_lp(has_square).solve(callback=after_some_visits(lambda: os.kill(os.getpid(), signal.SIGINT)))
    assert (caught.value.result.status, caught.value.result.nit) == ("interrupted", 0)


def test_highs_takes_over_where_our_simplex_fails(monkeypatch):
    monkeypatch.setattr(warm_lp._WarmDual, "solve", lambda *_: Claim(Outcome.FAILED))
    model = Dispatch()
    result = model.problem().solve()
    assert (result.status, result.method) == ("optimal", "projection")
    assert result.fun == pytest.approx(model.least(), rel=1e-6)


def test_wrong_multipliers_cannot_make_a_bound_false(monkeypatch):
    solve, rng = warm_lp._WarmDual.solve, np.random.default_rng(0)

    def garbled(*arguments):
        claim = solve(*arguments)
        return claim._replace(multipliers=claim.multipliers * rng.uniform(-0.2, 1.5, len(claim.multipliers)))

    monkeypatch.setattr(warm_lp._WarmDual, "solve", garbled)
    model = Dispatch()
    result = model.problem().solve(max_iter=200)
    assert result.bound <= model.least() <= result.fun + 1e-9


def test_too_many_directions_are_refused():
    x = go.Variable(150, lb=0, ub=1)
    with pytest.raises(go.StructureError, match="more than 100 variables or linear forms"):
        go.minimize(go.sum(go.sqrt(x)), [go.sum(x) >= 2.5], method="projection")


def test_terms_of_fixed_variables_alone_are_left_to_other_methods():
    x = go.Variable(1, lb=-2, ub=-2)
    problem = go.Problem(go.log_sum_exp((np.array([[2.0], [1.0]]) @ x + 1) ** 3), sense="max")
    with pytest.raises(go.StructureError, match="only fixed variables"):
        problem.solve(method="projection")
    assert problem.solve().fun == pytest.approx(np.logaddexp(-27, -1))


def test_a_model_that_highs_still_runs_is_not_touched_again(monkeypatch):
    runs, is_released = [], threading.Event()

    def slow_to_stop(self, seconds):
        runs.append(self.highs)
        self.clock.stop()
        is_released.wait(60)
        return "kInterrupt"

    monkeypatch.setattr("globopt.subproblems.highs.Highs.run", slow_to_stop)
    try:
        result = slow_lp(has_square=True).solve()
    finally:
        is_released.set()
    assert result.status == "interrupted" and runs and len(set(map(id, runs))) == len(runs)
