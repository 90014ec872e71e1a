"""The Sharpe ratio as typed, beside CVXPY with the QP derived by hand and with qcp=True.

Each time is the best of a few rounds, and covers building the problem as well as solving it.
The exit status is 1 if CVXPY finds a better portfolio, or a target is missed where it finds the optimum.
"""

import one_thread  # noqa: F401  # isort: skip

import sys
import time
import warnings
from functools import partial

import cvxpy as cp
import numpy as np

import globopt as go

ROUNDS, AGREEMENT = 5, 1e-3


def market(n):
    rng = np.random.default_rng(n)
    loadings = 0.1 * rng.normal(size=(n, 5))
    return rng.uniform(-0.02, 0.1, n), loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.06, n)), 3 / n


def as_typed(mean, covariance, cap):
    w = go.Variable(len(mean), lb=0, ub=cap)
    result = go.maximize(mean @ w / go.sqrt(w @ covariance @ w), [go.sum(w) == 1])
    return result.x if result.success else None


def by_hand(mean, covariance, cap, solver):
    y = cp.Variable(len(mean), nonneg=True)
    scale = cp.Variable(nonneg=True)
    risk = cp.quad_form(y, cp.psd_wrap(covariance))
    cp.Problem(cp.Minimize(risk), [mean @ y == 1, cp.sum(y) == scale, y <= cap * scale]).solve(solver=solver)
    return y.value / scale.value


def by_bisection(mean, covariance, cap):
    # CVXPY accepts the ratio only once the excess return is declared not to be negative.
    w, excess = cp.Variable(len(mean), nonneg=True), cp.Variable(nonneg=True)
    ratio = excess / cp.norm(np.linalg.cholesky(covariance).T @ w)
    try:
        cp.Problem(cp.Maximize(ratio), [excess == mean @ w, cp.sum(w) == 1, w <= cap]).solve(
            qcp=True, solver="CLARABEL"
        )
    except cp.SolverError:
        return None
    return w.value


# Each has its rounds, and how many times as long as globopt it should take. The solvers are those CVXPY comes with.
RIVALS = [
    ("QP, OSQP", partial(by_hand, solver="OSQP"), ROUNDS, 1),
    ("QP, Clarabel", partial(by_hand, solver="CLARABEL"), ROUNDS, 1),
    ("qcp=True", by_bisection, 1, 20),
]


def best_time(solve, data, rounds):
    """Seconds and the Sharpe ratio reached, which is NaN if there is no answer."""
    times, (mean, covariance, _) = [], data
    for _ in range(rounds):
        start = time.perf_counter()
        w = solve(*data)
        times.append(time.perf_counter() - start)
    return min(times), np.nan if w is None else mean @ w / np.sqrt(w @ covariance @ w)


def main():
    warnings.filterwarnings("ignore", "Solver failed|Solution may be inaccurate")  # the answers are compared instead
    passed = True
    for n in (50, 400):
        data = market(n)
        ours, best = best_time(as_typed, data, ROUNDS)
        passed = passed and not np.isnan(best)
        print(f"{n} assets\n  {'globopt':18}{1e3 * ours:9.1f} ms  Sharpe ratio {best:.6f}")
        for name, solve, rounds, target in RIVALS:
            seconds, value = best_time(solve, data, rounds)
            if not value >= best * (1 - AGREEMENT):
                print(f"  {name:18}did not find the optimum: it ended at {value:.6f}")
                continue
            ratio = f"{seconds / ours:.1f} times as long (target {target})"
            print(f"  {name:18}{1e3 * seconds:9.1f} ms  Sharpe ratio {value:.6f}  {ratio}")
            passed = passed and seconds >= target * ours and value <= best * (1 + AGREEMENT)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
