"""Seeded large sparse families, as cases whose data holds scipy.sparse matrices.

n is the number of hours, customers or towns, and k the size of the nonconvex part. In each case the first k variables
are the nonconvex ones, the rows are "A @ x <= b" and "E @ x == f", and the objective is
(a @ x[:k] ** p + c @ x + c0) / (d @ x + d0), without the parts whose data is missing.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

Case = dict[str, Any]
Rng = np.random.Generator
ROWS = ["A @ x <= b", "E @ x == f"]


def _case(kind: str, objective: str, data: dict[str, Any], ub: np.ndarray) -> Case:
    bounds = {"lb": 0.0, "ub": [None if np.isinf(u) else float(u) for u in ub]}
    base = {"class": kind, "n": len(ub), "sense": "min", "status": "optimal"}
    return base | bounds | {"objective": objective, "constraints": list(ROWS), "data": data}


def _dispatch(rng: Rng, n: int, k: int) -> tuple[dict[str, Any], np.ndarray]:
    """Return one bus over n hours: k - 1 plants (solar, wind, thermal in turn), a 4-hour battery, lost load.

    Variables: k capacities in MW, then n each of every plant's output, charge, discharge, state and lost load.
    Costs are in $ a year; "a" is the capital cost's factor at the exponent "p".
    """
    t, plants = np.arange(n), k - 1
    season = np.cos(2 * np.pi * t / 8760)
    load = 1000 * (1 + 0.2 * np.sin(2 * np.pi * (t - 9) / 24) + 0.1 * season + 0.03 * rng.normal(size=n))
    available, capital, fuel = [], [], []
    for j in range(plants):
        weather = np.convolve(rng.normal(size=n + 23), np.ones(24) / np.sqrt(24), "valid")
        sun = np.clip(np.sin(2 * np.pi * (t % 24 - 6) / 24), 0, 1).round(6) * np.clip(0.8 + 0.15 * weather, 0.1, 1)
        available.append([np.full(n, 0.95), sun, np.clip(0.38 + 0.25 * weather, 0, 1)][j % 3])
        capital.append([90e3, 60e3, 120e3][j % 3] * rng.uniform(0.8, 1.25))
        fuel.append(rng.uniform(45, 90) if j % 3 == 0 else 0.0)
    capital.append(70e3)
    eye, size = sp.identity(n), k + (plants + 4) * n
    limits = sp.block_diag([c[:, None] for c in available] + [np.array([1.0] * 2 * n + [4.0] * n)[:, None]])
    rows = (plants + 3) * n
    a = sp.hstack([-limits, sp.identity(rows), sp.csr_array((rows, n))], format="csr")
    a.eliminate_zeros()
    before = sp.csr_array((np.ones(n), (t, (t - 1) % n)))
    balance = sp.hstack([sp.csr_array((n, k))] + [eye] * plants + [-eye, eye, 0 * eye, eye])
    state = sp.hstack([sp.csr_array((n, k + plants * n)), -0.92 * eye, eye / 0.92, eye - before, 0 * eye])
    e = sp.vstack([balance, state], format="csr")
    e.eliminate_zeros()
    c = np.concatenate([np.zeros(k), np.repeat([*fuel, 0.0, 1.0, 0.0, 3000.0], n) * 8760 / n])
    ub = np.full(size, np.inf)
    ub[:k] = 3000.0
    data = {"A": a, "b": np.zeros(rows), "E": e, "f": np.append(load, np.zeros(n)), "c": c}
    return data | {"a": np.array(capital) * 500**0.2, "p": 0.8}, ub


def capacity_expansion(rng: Rng, n: int, k: int) -> Case:
    """Capacities with economies of scale on top of an hourly dispatch LP."""
    data, ub = _dispatch(rng, n, k)
    return _case("concave", f"a @ x[:{k}] ** p + c @ x", data, ub)


def _served(rng: Rng, n: int, k: int) -> tuple[dict[str, Any], np.ndarray]:
    """Return the dispatch with free lost load, at most a fifth of each hour's, and d @ x + d0 as MWh served a year."""
    data, ub = _dispatch(rng, n, k)
    load = data["f"][:n]
    data["c"][-n:], ub[-n:] = 0.0, 0.2 * load
    data["d"] = np.append(np.zeros(len(ub) - n), np.full(n, -8760 / n))
    data["c0"], data["d0"] = 5e7, float(load.mean() * 8760)
    return data, ub


def levelised_cost(rng: Rng, n: int, k: int) -> Case:
    """Cost per MWh served, with linear capital costs: one linear ratio."""
    data, ub = _served(rng, n, k)
    data["c"][:k] = data.pop("a") * 500 ** (data.pop("p") - 1)
    return _case("linear_fractional", "(c @ x + c0) / (d @ x + d0)", data, ub)


def levelised_cost_with_scale(rng: Rng, n: int, k: int) -> Case:
    """Cost per MWh served, with economies of scale: concave over linear, minimised."""
    data, ub = _served(rng, n, k)
    return _case("general", f"(a @ x[:{k}] ** p + c @ x + c0) / (d @ x + d0)", data, ub)


def production_transportation(rng: Rng, n: int, k: int) -> Case:
    """k factories with concave production costs ship to n customers in the unit square."""
    factories, customers, demand = rng.uniform(size=(k, 2)), rng.uniform(size=(n, 2)), rng.uniform(5, 50, n)
    distance = np.linalg.norm(factories[:, None] - customers, axis=2)
    total = demand.sum()
    a = sp.hstack([-sp.identity(k), sp.kron(sp.identity(k), np.ones((1, n)))], format="csr")
    e = sp.hstack([sp.csr_array((n, k)), sp.kron(np.ones((1, k)), sp.identity(n))], format="csr")
    e.eliminate_zeros()
    data = {"A": a, "b": np.zeros(k), "E": e, "f": demand, "c": np.append(np.zeros(k), 10 * distance)}
    data["a"], data["p"] = rng.uniform(2, 4, k) * total**0.4, 0.6
    ub = np.append(np.full(k, 0.4 * total), np.full(k * n, np.inf))
    return _case("concave", f"a @ x[:{k}] ** p + c @ x", data, ub)


def hub_network(rng: Rng, n: int, k: int) -> Case:
    """Three goods share the roads of a grid of about n towns, or go by rail between k hubs with concave handling costs.

    Variables: k throughputs, then for each good its flow on every road, in both directions, and on every rail link.
    """
    side, goods = round(n**0.5), 3
    grid = np.arange(side * side).reshape(side, side)
    towns = (np.argwhere(grid >= 0) + rng.uniform(0.2, 0.8, (grid.size, 2))) / side
    one, other = np.append(grid[:-1], grid[:, :-1]), np.append(grid[1:], grid[:, 1:])
    hubs, (start, end) = rng.choice(grid.size, k, replace=False), np.nonzero(1 - np.eye(k))
    tail, head = np.concatenate([one, other, hubs[start]]), np.concatenate([other, one, hubs[end]])
    arcs, roads = np.arange(len(tail)), 2 * len(one)
    incidence = sp.csr_array((np.repeat([1.0, -1.0], len(arcs)), (np.append(tail, head), np.tile(arcs, 2))))

    # Supplies and road capacities come from flows down a smooth slope, so the roads alone can carry everything.
    height = np.cos(np.pi * towns @ rng.uniform(-1.5, 1.5, (2, goods)) + rng.uniform(0, 2 * np.pi, goods))
    height *= np.sin(np.pi * towns).prod(axis=1)[:, None] ** 0.5
    flows = 10 * side * np.maximum(height[tail] - height[head], 0)[:roads] * rng.uniform(0.7, 1.3, (roads, goods))
    supply, capacity = incidence[:, :roads] @ flows, (flows.sum(axis=1) + 10) * rng.uniform(2, 4, roads)
    total = float(np.maximum(supply, 0).sum())

    every_good = np.ones((1, goods))
    a = sp.hstack([sp.csr_array((roads, k)), sp.kron(every_good, sp.eye(roads, len(arcs)))], format="csr")
    handled = sp.hstack([sp.csr_array((k, roads)), abs(incidence[hubs][:, roads:])])
    e = sp.bmat([[-sp.identity(k), sp.kron(every_good, handled)], [None, sp.block_diag([incidence] * goods)]], "csr")
    a.eliminate_zeros()
    e.eliminate_zeros()
    length = np.linalg.norm(towns[tail] - towns[head], axis=1) * np.where(arcs < roads, 10.0, 1.0)
    c = np.append(np.zeros(k), rng.uniform(0.8, 1.2, (goods, len(arcs))) * length)
    data = {"A": a, "b": capacity, "E": e, "f": np.append(np.zeros(k), supply.T), "c": c}
    data["a"], data["p"] = rng.uniform(0.05, 0.15, k) * total**0.3, 0.7
    ub = np.append(np.full(k, 0.3 * total), np.full(len(c) - k, np.inf))
    return _case("concave", f"a @ x[:{k}] ** p + c @ x", data, ub)


FAMILIES: dict[str, Callable[[Rng, int, int], Case]] = {
    f.__name__: f
    for f in (capacity_expansion, levelised_cost, levelised_cost_with_scale, production_transportation, hub_network)
}

# (family, n, k). SCIP solves these in seconds, so the ratio of times can be measured.
SPARSE = [
    ("capacity_expansion", 168, 4), ("capacity_expansion", 168, 10), ("capacity_expansion", 1680, 4),
    ("levelised_cost", 720, 4), ("levelised_cost_with_scale", 168, 4),
    ("production_transportation", 1000, 10),
    ("hub_network", 100, 6), ("hub_network", 400, 5),
]  # fmt: skip

# Sizes at or past SCIP's reach.
SPARSE_REACH = [
    ("capacity_expansion", 720, 10), ("capacity_expansion", 8760, 4), ("levelised_cost_with_scale", 1680, 4),
    ("production_transportation", 10000, 10), ("hub_network", 1600, 6),
]  # fmt: skip


def make(family: str, n: int, k: int, seed: int = 0) -> Case:
    """Return one instance of a family."""
    case = FAMILIES[family](np.random.default_rng([seed, n, k]), n, k)
    return case | {"name": f"{family} n={n} k={k} seed={seed}"}
