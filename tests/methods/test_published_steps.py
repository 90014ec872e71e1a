"""The compiled published algorithms take the steps of the plain Python ones."""

import numpy as np
import pytest

import globopt as go
from globopt import reference
from globopt.modeling.model import Model
from globopt.reference.formulas import Formulas
from globopt.structure.lifting import lift


def assert_same_steps(name, problem, **options):
    compiled = getattr(go, name)(*problem, published=True, **options)
    plain = getattr(reference, name)(*problem, **options)
    assert (compiled.status, compiled.nit, compiled.method) == (plain.status, plain.nit, plain.method)
    assert compiled.fun == pytest.approx(plain.fun, rel=1e-8)
    assert compiled.bound == pytest.approx(plain.bound, rel=1e-8)
    return compiled


def convex_ratio(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 2
    x = go.Variable(n, lb=-1.5)
    f = go.sum_squares(rng.normal(size=(n, n)) @ x - rng.normal(size=n)) + go.exp(rng.normal(size=n) @ x) + 1
    g = go.norm(rng.normal(size=(n, n)) @ x - rng.normal(size=n)) ** (1 + seed // 2 % 2) + 1
    return f, g, [go.sum_squares(x - 0.3 * rng.normal(size=n)) <= 4, rng.normal(size=n) @ x <= 1]


def keep_out(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 2
    x = go.Variable(n, lb=rng.uniform(-2, -0.5, n))
    f = rng.uniform(1, 3, n) @ (x - rng.uniform(-0.3, 0.3, n)) ** 2
    outside = go.sum_squares((np.eye(n) + 0.2 * rng.normal(size=(n, n))) @ x) >= 1
    return f, outside, [go.norm(x - 0.2 * rng.normal(size=n)) <= 1.5]


def linear_keep_out(seed):
    rng, n = np.random.default_rng(seed), 3 + seed % 2
    x = go.Variable(n, lb=0)
    rows = [rng.uniform(-0.5, 1, (2 * n, n)) @ x <= rng.uniform(0.5, 1.5, 2 * n), go.sum(x) <= 5]
    outside = go.sum_squares((np.eye(n) + 0.3 * rng.normal(size=(n, n))) @ x - 0.2) >= 2
    return rng.uniform(-0.1, 1, n) @ x + 1, outside, rows


@pytest.mark.parametrize("seed", range(8))
def test_sam(seed):
    result = assert_same_steps("sam", convex_ratio(seed))
    assert result.status == "optimal"
    assert result.fun == pytest.approx(go.sam(*convex_ratio(seed)).fun, rel=2e-6)


@pytest.mark.parametrize("seed", range(6))
def test_bbp(seed):
    penalty = [{}, {"mu": 3, "growth": 1.1}, {"power": 2}][seed % 3]
    result = assert_same_steps("bbp", keep_out(seed), rtol=2e-2, max_iter=700, **penalty)
    assert result.nit > 100
    f, *constraints = keep_out(seed)
    assert result.bound <= go.minimize(f, constraints, max_iter=20_000).fun <= result.fun * (1 + 1e-6)


@pytest.mark.parametrize("tighten", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_conical(seed, tighten):
    result = assert_same_steps("conical", linear_keep_out(seed), tighten=tighten, max_iter=30)
    assert result.bound - 1e-9 <= go.conical(*linear_keep_out(seed)).fun <= result.fun + 2e-6


def test_the_reference_reports_on_the_way_and_can_be_stopped():
    def stop(result):
        raise StopIteration

    assert reference.bbp(*keep_out(1), callback=stop).status == "interrupted"
    assert reference.bbp(*keep_out(1), time_limit=0.05).status == "time_limit"


def test_the_reference_evaluates_every_operation_as_the_model_does():
    x = go.Variable(3, lb=0.1)
    formula = (
        go.log_sum_exp(x) + go.norm(x) * go.max(x) + go.log(x[0]) / go.exp(x[1]) + go.sum(abs(x - 1) + x**1.5 + x**3)
    )
    model, point = Model(formula), np.array([0.7, 1.9, 0.4])
    value, gradient = Formulas(lift(model).tape).tangent(point)
    differences = [(model.check(point + step).fun - model.check(point - step).fun) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert value == pytest.approx(model.check(point).fun, rel=1e-13)
    assert gradient == pytest.approx(differences, rel=1e-7)
