"""Integer variables from end to end, against enumeration and closed forms."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, milp

import globopt as go
from globopt.options import METHODS


def whole_points(n, top):
    return np.array(list(itertools.product(range(top + 1), repeat=n)), dtype=float)


def integer(lb=None, ub=None):
    return go.Variable(lb=lb, ub=ub, integer=True)


FORMULAS = {
    "ratios": lambda m, x, a: m.sum((a[:3] @ x) / (1 + abs(a[3:]) @ x)),
    "concave": lambda m, x, a: a[0] @ x - m.sum((a[1:4] @ x) ** 2),
    "convex": lambda m, x, a: m.sum((x - 2 * abs(a[0])) ** 2) + m.sum(m.exp(a[1:3] @ x)),
    "products": lambda m, x, a: m.sum(np.round(5 * a[0, 1:]) * x[1:] * x[:-1]) + 0.1 * x[0],
    "product": lambda m, x, a: m.prod(abs(a[:3]) @ x + 1) - 9 * m.sum(x),
    "kinks": lambda m, x, a: m.sum(abs(a[:3] @ x - 1)) - m.max(a[3:] @ x),
}


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize(("n", "top"), [(10, 1), (5, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_enumeration(name, n, top, seed):
    rng = np.random.default_rng(seed)
    a, weights = rng.uniform(-1, 1, (6, n)), rng.integers(1, 9, n)
    limit, x = weights.sum() * top // 2, go.Variable(n, lb=0, ub=top, integer=True)
    result = go.minimize(FORMULAS[name](go, x, a), [weights @ x <= limit, go.sum(x) >= 2])
    best = min(FORMULAS[name](np, p, a) for p in whole_points(n, top) if weights @ p <= limit and p.sum() >= 2)
    assert result.success and result.fun == pytest.approx(best, rel=2e-6, abs=1e-7) and result.bound <= best + 1e-9
    assert (result.x == np.round(result.x)).all()
    assert result.fun == pytest.approx(FORMULAS[name](np, result.x, a), rel=1e-12)


def test_threads_find_the_same_optimum():
    rng, x = np.random.default_rng(1), go.Variable(40, boolean=True)
    weights = rng.integers(1, 100, (3, 40))
    gain = rng.random(40) @ x + go.sum_squares(rng.uniform(-0.4, 0.4, (6, 40)) @ x)
    alone, together = (go.maximize(gain, [weights @ x <= 0.3 * weights.sum(axis=1)], workers=k) for k in (1, 2))
    assert alone.nit > 1000 and together.success and together.fun == pytest.approx(alone.fun, rel=2e-6)


def best_on_supports(n, most, value):
    return min(value(list(held)) for k in range(1, most + 1) for held in itertools.combinations(range(n), k))


@pytest.mark.parametrize("form", ["factors", "matrix"])
@pytest.mark.parametrize("goal", ["variance", "sharpe"])
def test_a_portfolio_of_few_assets(form, goal):
    rng, n = np.random.default_rng(0), 12
    loadings, own, mu = rng.normal(0, 0.1, (2, n)), rng.uniform(0.15, 0.35, n), rng.uniform(0.02, 0.1, n)
    cov = loadings.T @ loadings + np.diag(own**2)
    w, z = go.Variable(n, lb=0), go.Variable(n, boolean=True)
    risk = go.quad_form(w, cov) if form == "matrix" else go.sum_squares(loadings @ w) + go.sum_squares(own * w)
    result = go.minimize(
        risk if goal == "variance" else -(mu @ w) / go.sqrt(risk), [w.sum() == 1, w <= z, z.sum() <= 3]
    )

    def closed_form(held):
        aim = np.ones(len(held)) if goal == "variance" else mu[held]
        y = np.linalg.solve(cov[np.ix_(held, held)], aim)
        return np.inf if y.min() < 0 else 1 / (aim @ y) if goal == "variance" else -np.sqrt(aim @ y)

    assert result.success and result.fun == pytest.approx(best_on_supports(n, 3, closed_form), rel=2e-6)
    assert result.nit < 200


@pytest.mark.parametrize("big", [10.0, 1e6, 1e12])
@pytest.mark.parametrize("is_complement", [False, True])
@pytest.mark.parametrize("top", [None, 8])
def test_a_large_coefficient_does_not_leak(big, is_complement, top):
    w, z = go.Variable(3, lb=0, ub=top), go.Variable(3, boolean=True)
    on, aim = 1 - z if is_complement else z, np.array([0.5, 2.0, 3.0])
    result = go.minimize(go.sum_squares(w - aim) + go.sum(on), [w <= big * on])
    assert result.success and result.fun == pytest.approx(2.25)


def test_rows_times_variables_bound_a_trim_loss_problem():
    widths, demand = np.array([3, 4, 5]), np.array([7, 6, 5])
    uses, cuts = go.Variable(2, lb=0, ub=9, integer=True), [go.Variable(3, lb=0, ub=4, integer=True) for _ in range(2)]
    rows = [uses[0] * cuts[0] + uses[1] * cuts[1] >= demand, *(widths @ cut <= 12 for cut in cuts)]
    patterns = [p for p in whole_points(3, 4) if widths @ p <= 12]
    plans = itertools.product(range(10), range(10), patterns, patterns)
    assert go.minimize(uses.sum(), rows).fun == min(i + j for i, j, p, q in plans if (i * p + j * q >= demand).all())


def test_a_mask_makes_only_some_entries_whole():
    x = go.Variable(3, lb=-1, ub=5, integer=[True, False, False], boolean=[False, False, True])
    assert x.integer.tolist() == [True, False, True] and x.ub.tolist() == [5, 5, 1]
    assert go.minimize(go.sum_squares(x - 2.4)).x == pytest.approx([2, 2.4, 1], abs=1e-3)


def test_a_labelled_mask_goes_by_label():
    assert go.Variable(index=["a", "b"], integer=pd.Series({"b": True, "a": False})).integer.tolist() == [False, True]


def test_integers_survive_a_pickle():
    x = go.Variable(2, lb=0, ub=3, integer=[True, False])
    stored = pickle.dumps(go.Problem(go.sum_squares(x - 1.3)))
    del x
    assert pickle.loads(stored).solve().fun == pytest.approx(0.09)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"integer": [True, False]}, "mask of 3 booleans"),
        ({"boolean": [0, 1, 2]}, "other numbers"),
        ({"integer": "yes"}, "real numbers"),
        ({"integer": True, "ub": 2.0**60}, r"2\*\*53"),
        ({"integer": True, "lb": 1e30}, r"2\*\*53"),
        ({"integrality": 1}, "Write integer="),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(go.ModelError, match=cause):
        go.Variable(3, **arguments)


def test_rows_that_put_an_integer_past_counting_are_refused():
    n = integer()
    with pytest.raises(go.ModelError, match=r"2\*\*53"):
        go.minimize(n, [n >= 1e17])


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"auto", "box", "projection", "milp"}))
def test_no_method_relaxes_integers(method):
    n = go.Variable(lb=0, ub=3, integer=True, name="n")
    with pytest.raises(go.StructureError, match="n is an integer"):
        go.minimize((n + 1) / (n + 2), method=method)


def test_a_parametric_curve_keeps_integers():
    n = integer(0, 5)
    assert go.parametric_curve(-n, 1 + 0 * n, [2 * n <= 5])(0.0) == pytest.approx(-2)


def test_infeasible_problems_whose_relaxations_are_not():
    p, q, free = integer(), integer(), go.Variable()
    for objective, rows in [
        (integer(0.2, 0.8), []),
        (go.Variable(lb=2, boolean=True), []),
        (p, [2 * p == 2 * q + 1]),
        (p, [0.2 * p - 0.2 * q == 0.1]),
        (free, [p - q >= 0.2, p - q <= 0.8]),
    ]:
        assert go.minimize(objective, rows).status == "infeasible"


@pytest.mark.parametrize("origin", [0, 10**6, 10**9])
def test_decimal_rows_hold_where_they_are_met_exactly(origin):
    x = go.Variable(2, lb=origin, ub=origin + 3, integer=True)
    row = np.array([0.1, 0.2]) @ x
    for rows in ([row <= 0.3 * origin + 0.3], [row == 0.3 * origin + 0.3]):
        assert go.maximize(np.array([2, 5]) @ (x - origin), rows).fun == 7


def test_constants_that_cancel_cost_no_whole_point():
    n, z = integer(0, 10), go.Variable(2, boolean=True)
    assert go.maximize(z[1], [0.2 * z[0] + 0.05 * z[1] + 68 <= 68.05]).fun == 1
    assert go.minimize(n, [2 * n + 0.3 >= n + 0.1 + 0.2]).fun == 0
    assert go.maximize(n, [0.2 * n + 100000.1 <= 100000.4 + 0.1 * n]).fun == 3
    assert go.minimize(z.sum(), [z[1] + 384 == 386.3 - 1.3 * z[0]]).fun == 2
    assert go.minimize(z[0], [(0.6 - 150 * z[0]) / (0.1 * z[0] + 0.3) <= 2]).fun == 0
    assert go.maximize(z[1], [(290 * z[0] + 0.8 * z[1] + 0.88) / (0.1 * z[0] + 0.3 * z[1] + 0.3) <= 2.8]).fun == 1


@pytest.mark.parametrize("is_integer", [True, False])
def test_a_ratio_may_meet_its_limit_at_the_origin_alone(is_integer):
    x = go.Variable(lb=0, ub=5, integer=is_integer)
    assert go.minimize(x + 1, [(x + 3) / (5 * x + 3) >= 1]).fun == 1


def test_a_switch_may_put_a_denominator_at_zero():
    w, z = go.Variable(lb=0, ub=5), go.Variable(boolean=True)
    assert go.minimize(-1 / w, [w >= 2 * z, w <= 5 * z], undefined="skip").fun == pytest.approx(-0.5)


def test_a_large_capacity_is_not_passed_by_a_whole_step():
    x = go.Variable(2, lb=0, integer=True)
    assert go.maximize(x.sum(), [3 * x[0] + 5 * x[1] <= 3e11 - 1], rtol=0, atol=0.5).fun == 1e11 - 1


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_an_unbounded_problem_has_a_ray_in_whole_steps(method):
    p, q = integer(), integer()
    result = go.minimize(p + q, [3 * p == 7 * q + 1], method=method)
    assert result.status == "unbounded" and result.ray.tolist() == [-7, -3]
    assert 3 * result.x[0] == 7 * result.x[1] + 1


def test_a_ray_that_meets_no_whole_point_proves_nothing():
    p, q = integer(0), integer(0)
    assert go.maximize(p, [np.sqrt(2) * p == q], max_iter=2000).status == "iteration_limit"


def test_a_ray_may_need_the_integers_fixed():
    x, z = go.Variable(2), go.Variable(boolean=True)
    assert go.minimize(x[0] + 5 * x[1], [x.sum() >= 3, x[1] * (1 - z) == 0]).status == "unbounded"


def test_a_limit_that_no_whole_point_reaches():
    assert go.minimize(1 / (integer(0) + 1)).status == "unattained"


def test_poles():
    p, q, w = integer(0, 5), integer(0, 5), go.Variable(lb=0, ub=1)
    assert go.minimize(1 / (p - 2.5)).fun == -2
    assert go.minimize(1 / (p - q + 0.5)).fun == -2
    assert go.minimize(1 / (p - 0.2 * w - 1.5)).fun == pytest.approx(-2)
    assert go.minimize(p + 1 / p).fun == 2
    assert go.minimize(1 / (p - 2)).status == go.minimize(1 / (p - w - 1.5)).status == "undefined"
    assert go.minimize(p / (p - q) + w, undefined="skip").fun == pytest.approx(-4)
    assert go.maximize((3 * p + 2 * q) / go.sqrt(p**2 + q**2), undefined="skip").fun == pytest.approx(np.sqrt(13))


def test_a_logarithm_of_a_whole_zero():
    p = integer(0, 5)
    assert go.minimize(go.log(p)).status == "undefined"
    assert go.minimize(go.log(p), undefined="skip").fun == 0
    assert go.maximize(go.log(p) - p).fun == -1


def lot_sizing(periods, seed=0, scale=1.0):
    """The problem, and its optimum by SciPy."""
    rng = np.random.default_rng(seed)
    demand, setup = rng.integers(5, 30, periods), rng.uniform(50, 200, periods)
    x = go.Variable(
        3 * periods, lb=0, ub=np.repeat([60, 1e3, 1], periods), integer=np.arange(3 * periods) >= 2 * periods
    )
    eye, cost = sp.eye_array(periods), np.concatenate([np.zeros(periods), np.ones(periods), setup])
    flow = sp.hstack([eye, sp.eye_array(periods, k=-1) - eye, 0 * eye]).tocsr()
    switch = sp.hstack([eye, 0 * eye, -60 * eye]).tocsr()
    rows = [LinearConstraint(flow, demand, demand), LinearConstraint(switch, ub=0)]
    known = milp(cost, constraints=rows, bounds=(x.lb, x.ub), integrality=x.integer, options={"mip_rel_gap": 1e-8})
    return go.Problem(scale * cost @ x, [flow @ x == demand, switch @ x <= 0]), scale * known.fun


@pytest.mark.parametrize("scale", [1.0, 1e-9])
def test_a_bound_from_highs_is_credited_to_it(scale):
    problem, best = lot_sizing(14, scale=scale)
    theirs, ours = problem.solve(method="milp"), problem.solve(method="box")
    assert theirs.fun == pytest.approx(best, rel=2e-6) == ours.fun and theirs.success and ours.success
    assert theirs.method == "milp" and "HiGHS" in theirs.message and "HiGHS" not in ours.message


def test_auto_hands_a_hard_linear_problem_to_highs():
    problem, best = lot_sizing(50)
    result = problem.solve()
    assert result.method == "milp" and result.fun == pytest.approx(best, rel=2e-6)
    assert "50 integer" in problem.explain() and "milp" in problem.explain()


def test_highs_is_not_trusted_with_numbers_of_all_sizes():
    w, z = go.Variable(lb=0), go.Variable(boolean=True)
    result = go.minimize(w + z, [w <= 1e12 * z, w + 0.1 * z >= 0.5], method="milp")
    assert result.fun == pytest.approx(1.4) and "HiGHS's MILP" not in result.message


def test_a_bound_that_a_point_refutes_is_not_taken(monkeypatch):
    from globopt.subproblems.milp import Milp

    solve, (problem, best) = Milp.solve, lot_sizing(8)
    monkeypatch.setattr(Milp, "solve", lambda *given: solve(*given)._replace(bound=2 * best))
    result = problem.solve(method="milp")
    assert result.method == "box" and result.fun == pytest.approx(best)


def test_milp_refuses_a_curve():
    with pytest.raises(go.StructureError, match="not linear"):
        go.minimize((integer(0, 5) - 0.3) ** 2, method="milp")


@pytest.mark.parametrize("method", ["box", "milp"])
def test_a_limit_leaves_a_valid_bound(method):
    problem, best = lot_sizing(60, seed=1)
    result = problem.solve(method=method, max_iter=1)
    assert result.status in ("iteration_limit", "optimal") and result.bound <= best * (1 + 1e-9) <= result.fun * (
        1 + 2e-9
    )


@pytest.mark.parametrize("power", [1.0, 0.7])
@pytest.mark.parametrize("seed", range(3))
def test_capacities_in_whole_units_over_a_large_lp(power, seed):
    rng, hours, fuel = np.random.default_rng(seed), 200, np.array([0.0, 1.0, 3.0])
    demand, supply, price = rng.uniform(20, 60, hours), rng.uniform(5, 10, (3, hours)), rng.uniform(0.8, 1.2, 3)
    price *= [3000, 1500, 400]
    units, output = go.Variable(3, lb=0, ub=12, integer=True), [go.Variable(hours, lb=0) for _ in range(3)]
    rows = [sum(output) == demand, *(output[j] <= supply[j] * units[j] for j in range(3))]
    result = go.minimize(price @ units**power + sum(fuel[j] * output[j].sum() for j in range(3)), rows)

    def in_merit_order(counts):
        served = np.minimum(np.cumsum(supply * counts[:, None], axis=0), demand)
        running = fuel @ np.diff(served, axis=0, prepend=0).sum(axis=1)
        return price @ counts**power + running if (served[-1] == demand).all() else np.inf

    assert result.method == "projection" and result.success
    assert result.fun == pytest.approx(min(map(in_merit_order, whole_points(3, 12))), rel=2e-6)
