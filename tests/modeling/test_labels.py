"""Labelled operands are paired as pandas pairs them."""

import itertools
import pickle
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support.modeling_oracle import NumpyAlgebra

import globopt as go
from globopt.modeling.graph import flatten, rebuild
from globopt.modeling.model import Model

INDEXES = {
    "strings": pd.Index(["d", "a", "c", "b"]),
    "integers": pd.RangeIndex(4),
    "dates": pd.date_range("2024-01-01", periods=4, tz="UTC"),
    "pairs": pd.MultiIndex.from_product([["u", "v"], [1, 2]], names=["site", "day"]),
    "categories": pd.CategoricalIndex(["d", "a", "c", "b"]),
}
# The oracle is NumPy on arrays that are all in one order. No order here is its own inverse.
ORDERS = {"x": [0, 1, 2, 3], "y": [1, 2, 3, 0], "p": [2, 0, 3, 1], "q": [3, 0, 1, 2]}
NUMPY = SimpleNamespace(
    maximum=lambda *args: np.max(np.broadcast_arrays(*args), axis=0),
    minimum=lambda *args: np.min(np.broadcast_arrays(*args), axis=0),
    quad_form=lambda v, matrix: v @ matrix @ v,
    exp=np.exp,
    sum=np.sum,
)
VECTORS = """
x + p; p - x; p * x; x / p; p / x; x**p; p**x; x**(p / p); x * y; y - x; x / y; 2 * x + p; -y * p + q; (x + t) * p
t * p + x; (t + p) * q; t**p; p / t; abs(x - p); go.exp(y) * p; x**2 / p; x**0 * p; x * x * p; x + x[0] * p; x[:] * p
go.maximum(x, p); go.minimum(p, y, 1, x, q); go.maximum(t, p); np.maximum(p, x); np.clip(x, p - 0.5, q)
np.clip(p, -np.inf, x); np.minimum(x, p + np.where(p > 1, np.inf, 0)); np.hypot(x, p); np.logaddexp(p, y)
np.clip(p, y, 9); np.add(p, x); np.multiply(x, p); np.power(p, x); np.log1p(y); np.square(y); c * x; x + list(c)
x @ S; S @ x; S.dot(y); np.dot(S, x); np.dot(y, S); np.matmul(S, x); np.inner(x, S); x @ S + y; S @ (x * p) - y
"""
SCALARS = """
x @ p; p @ x; p.dot(x); x.dot(p); p @ (2 * y + q); x @ y; y @ (3 * x); np.dot(p, x); np.vdot(x, p); np.inner(p, y)
np.matmul(p, x); np.average(x, weights=p); go.quad_form(x, S); go.quad_form(y - p, S); x @ S @ x; 0.5 * y @ S @ y
x @ S @ y; x @ (S @ x); -(x @ S) @ x; x @ (x @ S); (x @ S) @ (y @ S); (x - p) @ S @ (x - p); (p * x) @ x; p @ S @ x
go.sum(x[p > 1]); y[p > 1] @ q[p > 1]; go.sum(np.delete(y, p > 1)); go.sum(np.repeat(y, 1 + (p > 1)))
"""


def formulas(text):
    return [formula.strip() for formula in text.strip().replace("\n", ";").split(";")]


def example(index):
    """Labelled operands, their twins in one order, and the point at which the variables equal their twins."""
    rng = np.random.default_rng(1)
    plain = {name: rng.random(4) + 0.5 for name in "xyqc"}
    plain |= {"p": np.array([0.6, 1.3, 1.4, 0.9]), "S": rng.normal(size=(4, 4)), "t": 1.25}
    rows, columns = ORDERS["q"], ORDERS["p"]
    names = {name: go.Variable(index=index[ORDERS[name]], name=name) for name in "xy"}
    names |= {name: pd.Series(plain[name][ORDERS[name]], index[ORDERS[name]]) for name in "pq"}
    names |= {"S": pd.DataFrame(plain["S"][np.ix_(rows, columns)], index[rows], index[columns])}
    names |= {"t": go.Variable(name="t"), "c": plain["c"], "np": np, "go": go}
    point = np.hstack([plain["x"], plain["y"][ORDERS["y"]], plain["t"]])
    return names, plain | {"np": np, "go": NUMPY}, point


def value(expression, names, point):
    model = Model(expression, [names[name] <= 9 for name in "xyt"])
    np.testing.assert_allclose(model.fold(NumpyAlgebra(model, point))[0], model.value_of(expression, point))
    return model.value_of(expression, point)


@pytest.mark.filterwarnings("ignore:Boolean Series key")
@pytest.mark.parametrize("formula", formulas(SCALARS) + [f"({vector}) @ q" for vector in formulas(VECTORS)])
def test_entries_are_paired_by_label(formula):
    for index in INDEXES.values():
        names, plain, point = example(index)
        assert value(eval(formula, names), names, point) == pytest.approx(eval(formula, plain))


@pytest.mark.parametrize("formula", formulas(VECTORS))
def test_labels_survive_a_pickle(formula):
    names, plain, point = example(INDEXES["strings"])
    restored = pickle.loads(pickle.dumps(eval(formula, names)))
    assert value(names["q"] @ restored, names, point) == pytest.approx(plain["q"] @ eval(formula, plain))


def test_a_pickle_from_before_labels_gets_those_of_its_variables():
    names, plain, point = example(INDEXES["strings"])
    records, outputs = flatten([go.exp(2 * names["y"] + 1) ** 2])
    old = [r[:-1] if isinstance(r, tuple) and isinstance(r[-1], pd.Index) else r for r in records]
    (restored,) = rebuild((old, outputs))
    assert value(restored @ names["p"], names, point) == pytest.approx(np.exp(2 * plain["y"] + 1) ** 2 @ plain["p"])


@pytest.mark.parametrize(
    ("formula", "twin"),
    [
        ("S.mul(x).sum(axis=1) @ q", "(S @ x) @ q"),
        ("S.mul(y, axis=0).sum() @ q", "y @ S @ q"),
        ("p.to_frame().assign(w=x).w @ q", "x @ q"),
        ("p.mul(x) @ q", "(p * x) @ q"),
        ("p.astype('Float64') @ x", "p @ x"),
        ("(x * p.reset_index(drop=True)) @ q", "(x * p[[2, 0, 3, 1]]) @ q"),
        ("(p.reset_index(drop=True) + x) @ q", "(x + p[[2, 0, 3, 1]]) @ q"),
        ("x @ p.to_numpy()", "x @ p[[2, 0, 3, 1]]"),
        ("p.rename({'a': 'z'}) @ x", "x @ p[[2, 0, 3, 1]]"),
        ("x @ p.loc[['a', 'a', 'b', 'b']]", "x @ p[[1, 1, 3, 3]]"),
        ("x @ x[::-1] + x @ np.roll(x, 1)", "x @ x[::-1] + x @ np.roll(x, 1)"),
        ("np.diff(x) @ p.drop('d') + np.cumsum(x) @ p", "np.diff(x) @ p[1:] + np.cumsum(x) @ p"),
        ("np.asarray(y) @ c", "y[[1, 2, 3, 0]] @ c"),
    ],
)
def test_pandas_methods_and_what_goes_by_position(formula, twin):
    names, plain, point = example(INDEXES["strings"])
    assert value(eval(formula, names), names, point) == pytest.approx(eval(twin, plain))


@pytest.mark.parametrize(
    "formula", ["x <= p", "p >= 2 * y", "y == x", "x @ S >= q", "x <= p + np.where(p > 1, np.inf, 0)"]
)
def test_constraints(formula):
    names, plain, point = example(INDEXES["strings"])
    left, relation, right = next(formula.partition(sign) for sign in ("<=", ">=", "==") if sign in formula)
    excess = eval(left, plain) - eval(right, plain)
    miss = {"<=": excess, ">=": -excess, "==": abs(excess)}[relation].max()
    model = Model(0, [eval(formula, names), *(names[name] <= 9 for name in "xyt")])
    assert model.check(point).violation == pytest.approx(miss) and miss > 0


@pytest.mark.parametrize("formula", ["x @ S @ x", "-0.5 * y @ S @ y", "x @ (x @ S)", "2 * (x @ S) @ x"])
def test_a_quadratic_form_stays_whole(formula):
    assert "quad_form" in str(eval(formula, example(INDEXES["strings"])[0]))


def test_a_solve_and_the_types_of_its_values():
    x = go.Variable(index=["a", "b", "c"], lb=0)
    price, cap = pd.Series({"c": 3.0, "a": 1.0, "b": -2.0}), pd.Series({"b": 7.0, "c": 5.0, "a": 4.0})
    result = go.maximize(price @ x, [x <= cap])
    assert result.value(x).to_dict() == pytest.approx({"a": 4, "b": 0, "c": 5})
    assert type(result.value(price * x)) is np.ndarray and result.value(price * x) == pytest.approx([4, 0, 15])
    assert list(price.items()) == [("c", 3), ("a", 1), ("b", -2)]


def test_an_operand_keeps_its_own_labels():
    x, ones = go.Variable(2, name="x"), pd.Series({"b": 1.0, "a": 1.0})
    doubled = 2 * x
    assert [(base**ones).labels.tolist() for base in (x, doubled)] == [["b", "a"]] * 2
    assert x.index is None and doubled.labels is None


def test_levels_are_matched_by_name():
    trips = list(itertools.permutations("uvw", 2))
    x = go.Variable(index=pd.MultiIndex.from_tuples(trips, names=["start", "end"]))
    cost = pd.Series(np.arange(6.0), x.index).swaplevel()
    assert Model(cost @ x).check(np.arange(6)).fun == 55


@pytest.mark.parametrize("formula", ["x * data", "data @ x", "x <= data", "x[data > 1]"])
def test_repeated_labels_are_paired_only_if_listed_alike(formula):
    x = go.Variable(index=["a", "a", "b"], name="x")
    alike = eval(formula, {"x": x, "data": pd.Series([1.0, 2, 3], ["a", "a", "b"])})
    assert str(alike).replace("1 * ", "") in ("[1, 2, 3] * x", "x[a] + 2 * x[a] + 3 * x[b]", "x <= [1, 2, 3]", "x[1:3]")
    with pytest.raises(go.ModelError, match="'a' occurs twice"):
        eval(formula, {"x": x, "data": pd.Series([1.0, 2, 3], ["a", "b", "a"])})


def test_a_warning_if_the_calling_frame_cannot_be_read(monkeypatch):
    price = pd.Series({"b": 2.0, "a": 3.0})
    with warnings.catch_warnings(record=True) as caught, monkeypatch.context() as patch:
        warnings.simplefilter("always")
        patch.delattr(sys, "_getframe")
        price @ go.Variable(2)
        assert not caught
        price @ go.Variable(index=["a", "b"])
    assert ["x @ series" in str(warning.message) for warning in caught] == [True]


def test_slices_of_repeated_labels_pair_by_position():
    d = go.Variable(index=list("aba"), lb=[1, 2, 4], ub=[1, 2, 4])
    assert go.minimize(go.sum_squares(d[1:] - d[:-1])).fun == pytest.approx(5)
