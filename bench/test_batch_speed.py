"""1,000 small problems on two workers against one. Needs two idle cores."""

import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import globopt as go

ROUNDS = 3


def small_problem(seed):
    rng = np.random.default_rng(seed)
    x = go.Variable(10, lb=0, ub=1)
    A, C = rng.uniform(size=(5, 10)), rng.normal(size=(3, 10))
    return go.Problem(rng.normal(size=10) @ x - go.sum_squares(C @ x), [A @ x <= 2])


def on_executor(kind):
    def solve(problems):
        with kind(2) as executor:
            return go.solve_many(problems, workers=executor)

    return solve


@pytest.mark.parametrize(
    ("name", "solve", "target"),
    [
        ("workers=2", lambda problems: go.solve_many(problems, workers=2), 1.6),
        ("ProcessPoolExecutor(2)", on_executor(ProcessPoolExecutor), None),
        ("ThreadPoolExecutor(2)", on_executor(ThreadPoolExecutor), None),
    ],
)
def test_two_workers_against_one(name, solve, target):
    times = np.empty((ROUNDS, 2))
    for turn in range(ROUNDS):
        values = []
        for k, way in enumerate((go.solve_many, solve)):
            problems = [small_problem(seed) for seed in range(1000)]
            started = time.perf_counter()
            results = way(problems)
            times[turn, k] = time.perf_counter() - started
            assert all(result.success for result in results)
            values.append([result.fun for result in results])
        assert values[0] == values[1]
    one, two = times.min(axis=0)
    print(f"\n{name}: {two:.2f} s against {one:.2f} s, {one / two:.2f} times as fast")
    assert target is None or one / two >= target
