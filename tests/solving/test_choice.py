"""What explain() says, which method does the work, and how a named method refuses."""

import numpy as np
import pytest

import globopt as go
from globopt.methods.sam import default as sam
from globopt.options import METHODS, PUBLISHED_METHODS
from globopt.solving import catalogue

rng = np.random.default_rng(0)
C, D, c = rng.normal(size=(2, 20)), rng.uniform(size=(3, 20)), rng.uniform(0.1, 1, 20)
x = go.Variable(20, lb=0, ub=1, name="x")
BUDGET = go.sum(x) == 1
PROBLEMS = {
    "convex": go.Problem(go.norm(C @ x - 5), [BUDGET]),
    "disguised": go.Problem(go.sum(1 / (x + 1)) + x[0] ** 2 / (x[1] + 1), [BUDGET, x[2] / (x[3] + 1) <= 0.01]),
    "linear ratio": go.Problem(c @ x / (D[0] @ x + 1), [BUDGET]),
    "sharpe": go.Problem(c @ x / go.norm(x), [BUDGET], "max"),
    "worst ratio": go.Problem(go.max((D @ x + 1) / (c @ x + [1, 2, 3])), [BUDGET]),
    "convex ratio": go.Problem((1 + go.sum_squares(x)) / (1 + go.sum_squares(C @ x)), [BUDGET]),
    "concave": go.Problem(c @ x - go.sum_squares(C @ x), [BUDGET]),
    "keep out": go.Problem(c @ x, [go.sum(x) <= 1, go.sum_squares(C @ x) >= 1]),
    "sum of ratios": go.Problem(go.sum((c @ x + [1, 2, 3]) / (D @ x + 1)), [BUDGET]),
    "anything": go.Problem(x[0] * x[1] * (x[2] - 0.5) - x[3], [BUDGET, x[0] * x[3] >= 0.05]),
}
TAKES = {
    "convex": ["convex", "disguised"],
    "charnes_cooper": ["linear ratio"],
    "ratio_simplex": ["linear ratio"],
    "dinkelbach": ["linear ratio", "sharpe", "worst ratio"],
    "sam": ["convex ratio", "concave", "keep out"],
    "bbp": ["keep out"],
    "conical": ["keep out"],
    "box": [name for name in PROBLEMS if name != "sharpe"],
}
REFUSES = {
    "convex": ["convex ratio", "concave", "keep out", "sum of ratios", "anything"],
    "charnes_cooper": ["sharpe", "worst ratio", "concave", "sum of ratios", "anything"],
    "ratio_simplex": ["sharpe", "worst ratio", "concave", "sum of ratios", "anything"],
    "dinkelbach": ["convex ratio", "concave", "keep out", "sum of ratios", "anything"],
    "sam": ["sum of ratios", "anything"],
    "bbp": ["convex ratio", "concave", "sum of ratios", "anything"],
    "conical": ["convex ratio", "concave", "sum of ratios", "anything"],
}


def pairs(table):
    return [(method, name) for method, names in table.items() for name in names]


def explained(problem):
    return {key: text.strip() for key, text in (line.split(":", 1) for line in problem.explain().splitlines())}


@pytest.mark.parametrize(
    ("name", "kind", "rank"),
    [
        ("convex", "convex", 0),
        ("disguised", "convex", 0),
        ("linear ratio", "one linear ratio", 1),
        ("sharpe", "one ratio", 1),
        ("worst ratio", "the worst of 3 ratios", 1),
        ("convex ratio", "convex over convex", 2),
        ("sum of ratios", "a sum of ratios", 3),
    ],
)
def test_explain_names_the_class_and_the_rank(name, kind, rank):
    facts = explained(PROBLEMS[name])
    assert (facts["class"], int(facts["rank"])) == (kind, rank)


@pytest.mark.parametrize("name", ["concave", "keep out"])
def test_the_rank_counts_directions_and_not_variables(name):
    assert explained(PROBLEMS[name])["rank"] == "2"


def test_the_rank_of_a_dense_quadratic_is_its_negative_eigenvalues():
    assert explained(go.Problem(x @ (D.T @ D - C.T @ C) @ x, [BUDGET]))["rank"] == "2"


@pytest.mark.parametrize("name", PROBLEMS)
def test_auto_takes_the_method_that_explain_names(name):
    facts, result = explained(PROBLEMS[name]), PROBLEMS[name].solve()
    assert result.success and result.method == facts["method"]
    assert facts["why"] and max(map(len, facts.values())) < 400


def test_explain_reports_what_ends_a_solve_before_any_search():
    assert "x[0] - 0.5" in explained(go.Problem(1 / (x[0] - 0.5)))["class"]
    assert explained(go.Problem(x[0] * x[1], [x[0] >= 2]))["class"].startswith("infeasible")


@pytest.mark.parametrize(("method", "name"), pairs(TAKES))
def test_a_named_method_does_the_search_and_agrees_with_auto(method, name):
    result = PROBLEMS[name].solve(method=method, max_iter=500_000)
    assert result.success and result.method == method
    assert result.fun == pytest.approx(PROBLEMS[name].solve().fun, rel=3e-6)


@pytest.mark.parametrize(("method", "name"), pairs(REFUSES))
def test_a_named_method_refuses_and_says_what_to_use(method, name):
    with pytest.raises(go.StructureError, match="'auto'") as refusal:
        PROBLEMS[name].solve(method=method)
    assert len(str(refusal.value)) < 500


def test_a_driver_keeps_to_its_own_method():
    with pytest.raises(go.ModelError, match="always uses"):
        go.sam(1 + x[0] ** 2, 1 + x[1] ** 2, method="box")


def test_auto_leaves_a_polytope_that_outgrows_its_budget(monkeypatch):
    rng = np.random.default_rng(0)
    x, c, image = go.Variable(20, lb=0, ub=1), rng.normal(size=20), rng.normal(size=(4, 20))
    problem = go.Problem(c @ x - go.sum_squares(image @ x), [go.sum(x) <= 5])
    by_polytope = problem.solve()
    monkeypatch.setattr(sam, "MOST_VERTICES", 30)
    by_both = problem.solve()
    assert (by_polytope.method, by_both.method) == ("sam", "box")
    assert "passed from sam to box" in by_both.message and "passed" not in by_polytope.message
    assert by_both.success and by_both.fun == pytest.approx(by_polytope.fun)
    bounds = by_both.history[:, 2]
    assert (bounds[1:] >= bounds[:-1] - 1e-12).all()


def test_the_catalogue_holds_the_methods_that_the_options_name():
    named = {(name, False) for name in METHODS if name != "auto"} | {(name, True) for name in PUBLISHED_METHODS}
    assert set(catalogue.METHODS) == named


def test_explain_sees_that_a_numerator_has_the_wrong_sign_for_dinkelbach():
    losing = go.Problem((c @ x - 1.5 * c.max() * go.sum(x)) / go.norm(np.vstack([C, D]) @ x + 1), [BUDGET], "max")
    result = losing.solve()
    assert result.success and explained(losing)["method"] == result.method != "dinkelbach"


@pytest.mark.parametrize(
    ("status", "problem"),
    [
        ("infeasible", go.Problem(x[0] * x[1], [go.norm(x[:2]) >= 5])),
        ("undefined", go.Problem(1 / (x[0] - 0.5))),
        ("unbounded", go.Problem(go.log(x[0]) + x[1] * x[2])),
    ],
)
def test_no_method_is_named_where_none_ran(status, problem):
    facts, result = explained(problem), problem.solve()
    assert (result.status, result.method) == (status, "presolve")
    assert facts["class"].startswith(status) and "method" not in facts


@pytest.mark.parametrize(("name", "searcher"), [("convex", "convex"), ("sharpe", "dinkelbach")])
def test_a_named_method_that_hands_over_says_so(name, searcher):
    result = PROBLEMS[name].solve(method="sam")
    assert result.success and result.method == searcher and f"passed from sam to {searcher}" in result.message


def test_a_refusal_from_a_solve_inside_a_black_box_reaches_the_user():
    def inner(y):
        return go.minimize(x[0] * x[1] - x[0], method="convex").fun

    with pytest.raises(go.StructureError, match="not convex, because"):
        go.maximize(go.convex(inner, np.zeros_like)(x[:2]))
