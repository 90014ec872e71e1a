"""Each compiled published algorithm beside its plain Python twin, on the same steps.

    pytest bench/test_published_speed.py

test_time fills the table of wall times. test_ratio compares the least CPU times with the targets.
"""

import time

import numpy as np
import pytest

import globopt as go
from globopt import reference


def convex_ratio(n=4):
    rng, x = np.random.default_rng(0), go.Variable(n)
    f = go.sum_squares(rng.normal(size=(n, n)) @ x - rng.normal(size=n)) + go.sum(
        go.exp(rng.normal(size=(3, n)) @ x / n)
    )
    g = go.sum_squares(rng.normal(size=(n, n)) @ x - rng.normal(size=n))
    return (f + 1, g + 1, [go.sum_squares(x) <= 4]), {"rtol": 1e-8}


def outside_a_ball():
    x = go.Variable(2)
    return ([1, 2] @ (x - [0.3, 0.2]) ** 2, go.sum_squares(x) >= 1, [go.sum(x) <= 3]), {"rtol": 3e-4}


def outside_an_ellipsoid(n=6):
    rng, x = np.random.default_rng(0), go.Variable(n, lb=0)
    rows = [rng.uniform(-0.5, 1, (2 * n, n)) @ x <= rng.uniform(0.5, 1.5, 2 * n), go.sum(x) <= 5]
    outside = go.sum_squares((np.eye(n) + 0.3 * rng.normal(size=(n, n))) @ x - 0.2) >= 3
    return (rng.uniform(0.1, 1, n) @ x, outside, rows), {}


PROBLEMS = {"sam": convex_ratio, "bbp": outside_a_ball, "conical": outside_an_ellipsoid}
TARGETS = {"sam": 50, "bbp": 100, "conical": 50}


def solver(name, form):
    problem, options = PROBLEMS[name]()
    if form == "reference":
        return lambda: getattr(reference, name)(*problem, **options)
    return lambda: getattr(go, name)(*problem, published=True, **options)


def least_cpu_time(solve, rounds):
    times = []
    for _ in range(rounds):
        started = time.process_time()
        result = solve()
        times.append(time.process_time() - started)
    return min(times), result


@pytest.mark.parametrize("form", ["compiled", "reference"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_time(benchmark, name, form):
    benchmark.group = f"published {name}"
    result = benchmark.pedantic(solver(name, form), rounds=2 if form == "reference" else 20)
    benchmark.extra_info["nit"] = result.nit
    assert result.success


@pytest.mark.parametrize("name", PROBLEMS)
def test_ratio(name, capsys):
    fast, compiled = least_cpu_time(solver(name, "compiled"), 20)
    slow, plain = least_cpu_time(solver(name, "reference"), 2)
    with capsys.disabled():
        print(f"\n{name}: {plain.nit:,} steps, {slow:.2f} s against {1e3 * fast:.1f} ms, {slow / fast:.0f} times")
    assert compiled.nit == plain.nit
    assert slow / fast >= TARGETS[name]
