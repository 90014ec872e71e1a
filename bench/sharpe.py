"""The Sharpe ratio as typed, beside CVXPY with the QP derived by hand and with qcp=True.

Each time is the best of a few rounds, and covers building the problem as well as solving it.
The exit status is 1 if the answers differ or a target is missed.
"""

import one_thread  # noqa: F401  # isort: skip

import sys
import time

import cvxpy as cp
import numpy as np

import globopt as go

ROUNDS = 5


def market(n):
    rng = np.random.default_rng(n)
    loadings = 0.1 * rng.normal(size=(n, 5))
    return rng.uniform(-0.02, 0.1, n), loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.06, n)), 3 / n


def as_typed(mean, covariance, cap):
    w = go.Variable(len(mean), lb=0, ub=cap)
    result = go.maximize(mean @ w / go.sqrt(w @ covariance @ w), [go.sum(w) == 1])
    return result.x if result.success else None


def by_hand(mean, covariance, cap):
    y = cp.Variable(len(mean), nonneg=True)
    scale = cp.Variable(nonneg=True)
    risk = cp.quad_form(y, cp.psd_wrap(covariance))
    cp.Problem(cp.Minimize(risk), [mean @ y == 1, cp.sum(y) == scale, y <= cap * scale]).solve()
    return y.value / scale.value


def by_bisection(mean, covariance, cap):
    # CVXPY accepts the ratio only once the excess return is declared not to be negative.
    w, excess = cp.Variable(len(mean), nonneg=True), cp.Variable(nonneg=True)
    ratio = excess / cp.norm(np.linalg.cholesky(covariance).T @ w)
    try:
        cp.Problem(cp.Maximize(ratio), [excess == mean @ w, cp.sum(w) == 1, w <= cap]).solve(qcp=True)
    except cp.SolverError:
        return None
    return w.value


def best_time(solve, data, rounds):
    """Seconds and the Sharpe ratio reached, which is NaN if there is no answer."""
    times, (mean, covariance, _) = [], data
    for _ in range(rounds):
        start = time.perf_counter()
        w = solve(*data)
        times.append(time.perf_counter() - start)
    return min(times), np.nan if w is None else mean @ w / np.sqrt(w @ covariance @ w)


def main():
    passed = True
    for n in (50, 400):
        data = market(n)
        ours, best = best_time(as_typed, data, ROUNDS)
        print(f"{n} assets\n  {'globopt':18}{1e3 * ours:9.1f} ms  Sharpe ratio {best:.6f}")
        for name, solve, rounds, target in (
            ("CVXPY, by hand", by_hand, ROUNDS, 1),
            ("CVXPY, qcp=True", by_bisection, 2, 20),
        ):
            seconds, value = best_time(solve, data, rounds)
            if np.isnan(value):
                print(f"  {name:18}gave no answer")
                continue
            ratio = f"{seconds / ours:.1f} times as long (target {target})"
            print(f"  {name:18}{1e3 * seconds:9.1f} ms  Sharpe ratio {value:.6f}  {ratio}")
            passed = passed and seconds >= target * ours and abs(value - best) <= 1e-3 * best
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
