"""Textbook models as people type them. Each takes a random generator and a size, and its docstring is its formula."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import globopt as go


class Family(NamedTuple):
    title: str
    unit: str  # what the size counts
    sizes: tuple[int, ...]  # rising; the first is a typical one
    build: Callable[[np.random.Generator, int], go.Problem]


FAMILIES: dict[str, Family] = {}


def family(title, unit, *sizes):
    def register(build):
        FAMILIES[build.__name__] = Family(title, unit, sizes, build)
        return build

    return register


def covariance(rng, n, samples=None):
    returns = rng.normal(size=(samples or 4 * n, n)) * rng.uniform(1, 3, n) + rng.normal(size=(samples or 4 * n, 1))
    return np.cov(returns.T)


@family("Sum of decays", "exponentials", 1, 2, 3)
def decays(rng, k):
    """min sum_squares(c + a[0] * exp(-r[0] * t) + ... - y)"""
    t, rates = np.linspace(0, 10, 60), 0.3 * 4.0 ** np.arange(k)
    y = 1 + 5 * np.exp(-np.outer(t, rates)).sum(axis=1) + 0.05 * rng.normal(size=60)
    c, a, r = go.Variable(lb=0, ub=10), go.Variable(k, lb=0, ub=20), go.Variable(k, lb=0, ub=10)
    model = c + sum(a[i] * go.exp(-r[i] * t) for i in range(k))
    return go.Problem(go.sum_squares(model - y), [r[i] <= r[i + 1] for i in range(k - 1)])


@family("Logistic growth", "points", 50, 500, 5000, 50_000)
def growth(rng, m):
    """min sum_squares(K / (1 + exp(-r * (t - t0))) - y)"""
    t = np.linspace(0, 20, m)
    y = 80 / (1 + np.exp(-0.6 * (t - 9))) + 2 * rng.normal(size=m)
    top, rate, middle = go.Variable(lb=0, ub=500), go.Variable(lb=0, ub=5), go.Variable(lb=0, ub=20)
    return go.Problem(go.sum_squares(top / (1 + go.exp(-rate * (t - middle))) - y))


@family("Michaelis-Menten", "points", 30, 300, 3000, 30_000)
def enzyme(rng, m):
    """min norm(V * s / (K + s) - y)"""
    s = rng.uniform(0.1, 20, m)
    y = 7 * s / (2.5 + s) + 0.2 * rng.normal(size=m)
    speed, half = go.Variable(lb=0), go.Variable(lb=0, ub=100)
    return go.Problem(go.norm(speed * s / (half + s) - y))


@family("Gaussian peak", "points", 60, 600, 6000, 60_000)
def peak(rng, m):
    """min sum_squares(a * exp(-((t - mu) / w)**2) + c - y)"""
    t = np.linspace(-5, 5, m)
    y = 3 * np.exp(-(((t - 1) / 0.8) ** 2)) + 0.5 + 0.1 * rng.normal(size=m)
    x = go.Variable(4, lb=[0, -5, 0.1, -2], ub=[10, 5, 5, 2])
    return go.Problem(go.sum_squares(x[0] * go.exp(-(((t - x[1]) / x[2]) ** 2)) + x[3] - y))


@family("Cauchy regression", "coefficients", 2, 3, 4, 5, 6, 7)
def cauchy(rng, n):
    """min sum(log(1 + (A @ b - y)**2))"""
    a = rng.normal(size=(100, n))
    y, b = a @ rng.normal(size=n) + rng.standard_cauchy(100), go.Variable(n, lb=-10, ub=10)
    return go.Problem(go.sum(go.log(1 + (a @ b - y) ** 2)))


@family("Mixture likelihood", "points", 100, 1000, 10_000)
def mixture(rng, m):
    """max sum(log(p * exp(-(r - m[0])**2 / 2) + (1 - p) * exp(-(r - m[1])**2 / 2)))"""
    r = rng.normal(size=m) + np.where(rng.random(m) < 0.3, -1.5, 1.5)
    p, means = go.Variable(lb=0.05, ub=0.95), go.Variable(2, lb=-4, ub=4)
    density = p * go.exp(-((r - means[0]) ** 2) / 2) + (1 - p) * go.exp(-((r - means[1]) ** 2) / 2)
    return go.Problem(go.sum(go.log(density)), [means[0] <= means[1]], "max")


@family("Location from ranges", "beacons", 30, 300, 3000, 30_000)
def trilateration(rng, m):
    """min sum_squares(sqrt((x - px)**2 + (y - py)**2) - d)"""
    px, py = rng.uniform(-10, 10, (2, m))
    d, z = np.hypot(px - 2, py + 3) + 0.3 * rng.normal(size=m), go.Variable(2)
    return go.Problem(go.sum_squares(go.sqrt((z[0] - px) ** 2 + (z[1] - py) ** 2) - d))


@family("Logistic regression", "features", 10, 30, 100, 300)
def logistic(rng, n):
    """max y @ log(p) + (1 - y) @ log(1 - p), with p = 1 / (1 + exp(-A @ w))"""
    a, w = rng.normal(size=(20 * n, n)), go.Variable(n)
    y = (a @ rng.normal(size=n) / n**0.5 + rng.logistic(size=20 * n) > 0).astype(float)
    p = 1 / (1 + go.exp(-(a @ w)))
    return go.Problem(y @ go.log(p) + (1 - y) @ go.log(1 - p), sense="max")


@family("MCP regression", "features", 10, 15, 20, 30, 50)
def concave_penalty(rng, n):
    """min sum_squares(A @ b - y) / 2 + sum(l * abs(b) - b**2 / 6 + maximum(abs(b) - 3 * l, 0)**2 / 6)"""
    a = (rng.normal(size=(5 * n, n)) + rng.normal(size=(5 * n, 1))) / (10 * n) ** 0.5
    y, b = a[:, :3] @ [1.0, -0.5, 0.3] + 0.02 * rng.normal(size=5 * n), go.Variable(n)
    penalty = 0.05 * abs(b) - b**2 / 6 + go.maximum(abs(b) - 0.15, 0) ** 2 / 6
    return go.Problem(go.sum_squares(a @ b - y) / 2 + go.sum(penalty))


@family("Total least squares", "coefficients", 10, 30, 100, 300)
def total_least_squares(rng, n):
    """min sum_squares(A @ x - b) / (1 + sum_squares(x))"""
    a, x = rng.normal(size=(4 * n, n)), go.Variable(n)
    b = a @ rng.normal(size=n) + 0.3 * rng.normal(size=4 * n)
    return go.Problem(go.sum_squares((a + 0.1 * rng.normal(size=a.shape)) @ x - b) / (1 + go.sum_squares(x)))


@family("Fisher's discriminant", "features", 15, 30, 100, 300)
def discriminant(rng, n):
    """max quad_form(x, B) / quad_form(x, W), with sum_squares(x) == 1"""
    means, x = rng.normal(size=(3, n)), go.Variable(n)
    ratio = go.quad_form(x, means.T @ means) / go.quad_form(x, covariance(rng, n))
    return go.Problem(ratio, [go.sum_squares(x) == 1], "max")


@family("Risk parity", "assets", 20, 30, 50, 100)
def risk_parity(rng, n):
    """min quad_form(x, S), with x * (S @ x) == quad_form(x, S) / n and sum(x) == 1"""
    s, x = covariance(rng, n), go.Variable(n, lb=0, ub=1)
    return go.Problem(go.quad_form(x, s), [x * (s @ x) == go.quad_form(x, s) / n, go.sum(x) == 1])


@family("Sharpe ratio, rounded covariance", "assets", 30, 100, 300)
def rounded_sharpe(rng, n):
    """max mu @ x / sqrt(quad_form(x, S)), with sum(x) == 1 and S indefinite by rounding"""
    s, x = np.round(covariance(rng, n, 2 * n // 3), 3), go.Variable(n, lb=0, ub=0.2)
    return go.Problem(rng.uniform(0, 1, n) @ x / go.sqrt(go.quad_form(x, s)), [go.sum(x) == 1], "max")


@family("Omega ratio", "assets", 30, 100, 300, 1000)
def omega(rng, n):
    """max sum(maximum(R @ x, 0)) / sum(maximum(-R @ x, 0)), with sum(x) == 1"""
    r, x = 0.05 + rng.normal(size=(250, n)) + rng.normal(size=(250, 1)), go.Variable(n, lb=0, ub=0.2)
    return go.Problem(go.sum(go.maximum(r @ x, 0)) / go.sum(go.maximum(-(r @ x), 0)), [go.sum(x) == 1], "max")


@family("Logit pricing", "products", 10, 100, 1000, 3000)
def logit_pricing(rng, n):
    """max (p - c) @ exp(a - b * p) / (1 + sum(exp(a - b * p)))"""
    (a, b, c), p = rng.uniform(0.5, 2, (3, n)), go.Variable(n, lb=0, ub=30)
    return go.Problem((p - c) @ go.exp(a - b * p) / (1 + go.sum(go.exp(a - b * p))), sense="max")


@family("Cobb-Douglas profit", "inputs", 10, 100, 1000)
def cobb_douglas(rng, n):
    """max 10 * prod(x**a) - w @ x, with sum(a) < 1"""
    shares, x = 0.8 * rng.dirichlet(np.full(n, 5.0)), go.Variable(n, lb=0)
    return go.Problem(10 * go.prod(x**shares) - rng.uniform(1, 2, n) / n @ x, sense="max")


@family("Crates, a geometric program", "crates", 8, 30, 100, 300)
def crates(rng, k):
    """min sum(2 * w * h + 2 * d * h + 3 * w * d), with w * h * d >= v and sum(w) <= W"""
    w, h, d = (go.Variable(k, lb=0) for _ in range(3))
    return go.Problem(go.sum(2 * w * h + 2 * d * h + 3 * w * d), [w * h * d >= rng.uniform(5, 15, k), go.sum(w) <= k])


@family("Power control, worst link", "links", 10, 30, 100)
def power_control(rng, n):
    """min max((G @ p + noise) / p)"""
    gains, p = rng.uniform(0, 1 / n, (n, n)) * (1 - np.eye(n)), go.Variable(n, lb=0.001, ub=1)
    return go.Problem(go.max((gains @ p + 0.05) / p))


@family("Power control, sum of rates", "links", 4, 6, 8, 10, 14)
def sum_rate(rng, n):
    """max sum(log(1 + p / (G @ p + noise)))"""
    gains, p = rng.uniform(0, 0.5, (n, n)) ** 2 * (1 - np.eye(n)), go.Variable(n, lb=0, ub=1)
    return go.Problem(go.sum(go.log(1 + p / (gains @ p + 0.02))), sense="max")


@family("Bandwidth and power", "users", 10, 100, 1000)
def bandwidth(rng, n):
    """max w @ log(1 + g * p / w), with sum(w) <= 1 and sum(p) <= 1"""
    w, p = go.Variable(n, lb=0.01 / n), go.Variable(n, lb=0)
    return go.Problem(w @ go.log(1 + rng.uniform(1, 9, n) * p / w), [go.sum(w) <= 1, go.sum(p) <= 1], "max")


@family("Chemical equilibrium", "species", 10, 100, 1000)
def equilibrium(rng, n):
    """min x @ (c + log(x / sum(x))), with A @ x == b"""
    atoms, x = rng.integers(0, 3, (4, n)) + np.eye(4)[:, np.arange(n) % 4], go.Variable(n, lb=1e-8)
    return go.Problem(x @ (rng.uniform(-15, -5, n) + go.log(x / go.sum(x))), [atoms @ x == atoms.mean(axis=1)])


@family("Weapon assignment", "targets", 20, 100, 300)
def weapons(rng, k):
    """min value @ (q[0]**x[0] * q[1]**x[1] * q[2]**x[2]), with sum(x[i]) <= stock"""
    survival, x = rng.uniform(0.8, 0.99, (3, k)), [go.Variable(k, lb=0) for _ in range(3)]
    alive = survival[0] ** x[0] * survival[1] ** x[1] * survival[2] ** x[2]
    return go.Problem(rng.uniform(10, 100, k) @ alive, [go.sum(part) <= 5 * k for part in x])


@family("Pooling", "pools", 2, 3, 4, 5, 6)
def pooling(rng, pools):
    """min cost of flows q[l] * y[l][j], with sum(q[l]) == 1 and the blends' qualities within limits"""
    quality, cost, price = rng.uniform(0.5, 4, (3, 6)), rng.uniform(6, 15, 6), rng.uniform(11, 14, 4)
    feeds, limits = [rng.choice(6, 4, replace=False) for _ in range(pools)], rng.uniform(1.8, 3, (4, 3))
    q, y = ([go.Variable(4, lb=0, ub=top) for _ in range(pools)] for top in (1, 150))
    made = [sum(flows[j] for flows in y) for j in range(4)]
    rows = [*(go.sum(shares) == 1 for shares in q), *(amount <= 150 for amount in made)]
    for j in range(4):
        rows.append(sum(quality[:, feeds[i]] @ (q[i] * y[i][j]) for i in range(pools)) <= limits[j] * made[j])
    spent = sum(cost[feeds[i]] @ (q[i] * y[i][j]) for i in range(pools) for j in range(4))
    return go.Problem(spent - sum(price[j] * made[j] for j in range(4)), rows)


def _path(steps):
    dt, rows = 10 / steps, []
    positions, pushes = ([go.Variable(size) for _ in range(2)] for size in (steps + 1, steps))
    for x, a in zip(positions, pushes, strict=True):
        v = go.Variable(steps + 1)
        rows += [x[1:] == x[:-1] + dt * v[:-1] + dt * dt / 2 * a, v[1:] == v[:-1] + dt * a]
        rows += [x[0] == 0, x[-1] == 10, v[0] == 0, v[-1] == 0]
    return *positions, dt * (go.sum_squares(pushes[0]) + go.sum_squares(pushes[1])), rows


@family("A path past two discs", "steps", 20, 40, 80, 160)
def discs(rng, steps):
    """min sum_squares(a), with linear dynamics and (x - cx)**2 + (y - cy)**2 >= r**2"""
    x, y, effort, rows = _path(steps)
    centres = np.array([[3, 2.7], [6.5, 7]]) + 0.1 * rng.normal(size=(2, 2))
    return go.Problem(effort, rows + [(x - cx) ** 2 + (y - cy) ** 2 >= 1.7 for cx, cy in centres])


@family("A path past two boxes", "steps", 20, 40, 80, 160)
def boxes(rng, steps):
    """the same with maximum(abs(x - cx), abs(y - cy)) >= r"""
    x, y, effort, rows = _path(steps)
    centres = np.array([[3, 2.7], [6.5, 7]]) + 0.1 * rng.normal(size=(2, 2))
    return go.Problem(effort, rows + [go.maximum(abs(x - cx), abs(y - cy)) >= 1 for cx, cy in centres])


@family("A battery, never both ways", "hours", 48, 168, 336, 720)
def battery(rng, hours):
    """max price @ (d - c), with the level's balance and c * d == 0"""
    price = 20 + 40 * np.sin(np.arange(hours) * np.pi / 12) + 15 * rng.normal(size=hours)
    c, d, level = (
        go.Variable(hours, lb=0, ub=250),
        go.Variable(hours, lb=0, ub=250),
        go.Variable(hours + 1, lb=0, ub=800),
    )
    rows = [level[1:] == level[:-1] + 0.92 * c - d / 0.92, level[0] == 400, level[-1] == 400, c * d == 0]
    return go.Problem(price @ (d - c), rows, "max")


@family("Bilevel LP by its KKT conditions", "follower's rows", 10, 20, 30, 50)
def bilevel(rng, m):
    """min c @ x + d @ y, with A @ x + B @ y + s == b, B.T @ u == e and u @ s == 0"""
    a, b = rng.uniform(-1, 1, (m, 5)), rng.uniform(0, 1, (m, m // 2)) - 0.3
    x, y = go.Variable(5, lb=0, ub=5), go.Variable(m // 2, lb=-20, ub=20)
    slack, u = go.Variable(m, lb=0), go.Variable(m, lb=0)
    rows = [a @ x + b @ y + slack == rng.uniform(3, 6, m), b.T @ u == b.T @ rng.uniform(0, 1, m), u @ slack == 0]
    return go.Problem(rng.normal(size=5) @ x + rng.normal(size=m // 2) @ y, rows)


@family("Largest product in a ball", "factors", 6, 8, 10, 12, 14)
def ball(rng, n):
    """max prod(x), with norm(x - c) <= r"""
    x = go.Variable(n)
    return go.Problem(go.prod(x), [go.norm(x - 0.1 * rng.normal(size=n)) <= 3], "max")
