"""Seeded random problem families, as cases, and the sizes that are timed.

n is the number of variables and k the size of the nonconvex part. Where an expert would hand a
general solver another formulation with the same optimum, the case holds it under "for_peers".
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from cases import Case
from scipy.optimize import linprog

Rng = np.random.Generator


def _polytope(rng: Rng, n: int) -> dict[str, Any]:
    """Return n/2 dense rows that, with x >= 0, make a polytope that holds the origin."""
    a = np.vstack([rng.uniform(-0.5, 1.0, (n // 2 - 1, n)), np.ones(n)])
    return {"A": a, "b": np.append(rng.uniform(0.5, 1.5, n // 2 - 1), 5.0)}


def _case(n: int, objective: str, constraints: list[str], data: dict[str, Any], **rest: Any) -> Case:
    base = {"n": n, "sense": "min", "lb": 0.0, "ub": None}
    return base | {"objective": objective, "constraints": constraints, "data": data} | rest


def lp_reverse_convex(rng: Rng, n: int, k: int) -> Case:
    """A linear program that must stay outside an elliptic cylinder: the conical method's problem."""
    data = _polytope(rng, n) | {"c": rng.uniform(0.1, 1.0, n), "C": rng.uniform(-1, 1, (k, n))}
    data["d"] = rng.uniform(-0.2, 0.2, k)
    far = [linprog(w @ data["C"], data["A"], data["b"]).x for w in rng.normal(size=(5, k))]
    data["r2"] = round(0.6 * max(float(np.sum((data["C"] @ x - data["d"]) ** 2)) for x in far), 3)
    return _case(n, "c @ x", ["A @ x <= b", "sum_squares(C @ x - d) >= r2"], data)


def keep_out(rng: Rng, n: int, k: int) -> Case:
    """A convex quadratic whose free minimum lies in a forbidden ellipsoid: BB-P's problem."""
    root = rng.normal(size=(n, n)) / np.sqrt(n)
    data = {"Q": root @ root.T + 0.5 * np.eye(n), "p": rng.uniform(-0.5, 0.5, n)}
    data["C"] = rng.normal(size=(k, n)) / np.sqrt(n) + np.eye(k, n)
    data["d"] = data["C"] @ data["p"] + rng.uniform(-0.15, 0.15, k)
    data["q"], data["q0"] = -2 * data["Q"] @ data["p"], float(data["p"] @ data["Q"] @ data["p"])
    outside = "sum_squares(C @ x - d) >= 2.25"
    return _case(n, "quad_form(x, Q) + q @ x + q0", [outside], data, lb=-1.0, ub=1.0 + k / n)


def convex_ratio(rng: Rng, n: int, k: int) -> Case:
    """A ratio of two smooth convex functions on a ball, all n variables nonconvex: SAM's problem."""
    data = {"F": rng.normal(size=(n, n)), "p": rng.normal(size=n), "E": rng.normal(size=(3, n)) / np.sqrt(n)}
    data |= {"G": rng.normal(size=(k, n)), "q": rng.normal(size=k)}
    objective = "(sum_squares(F @ x - p) + sum(exp(E @ x)) + 1) / (sum_squares(G @ x - q) + 1)"
    return _case(n, objective, ["sum_squares(x) <= 4"], data, lb=-2.0, ub=2.0)


def predictability(rng: Rng, n: int, k: int) -> Case:
    """The long-only portfolio with the largest share of variance explained by k factors."""
    loadings = rng.normal(size=(k, n)) * 0.3
    common = rng.normal(size=(n, 5))
    data = {"B": loadings, "S": loadings.T @ loadings + common @ common.T + np.diag(rng.uniform(1, 4, n))}
    shared = {"sense": "max", "ub": 1.0}
    case = _case(n, "sum_squares(B @ x) / quad_form(x, S)", ["sum(x) == 1"], data, **shared)
    factored = data | {"R": np.linalg.cholesky(data["S"]).T}
    scaled = _case(n, "sum_squares(B @ x)", ["sum_squares(R @ x) <= 1"], factored, **shared)
    return case | {"for_peers": scaled}


def concave_quadratic(rng: Rng, n: int, k: int) -> Case:
    """A linear cost less a quadratic of rank k, on a polytope."""
    data = _polytope(rng, n) | {"c": rng.uniform(-1, 1, n), "C": rng.uniform(-1, 1, (k, n))}
    return _case(n, "c @ x - 0.5 * sum_squares(C @ x)", ["A @ x <= b"], data)


def economies_of_scale(rng: Rng, n: int, k: int) -> Case:
    """Linear profit against k square-root plant costs."""
    plants = rng.uniform(0.5, 1.5, (k, n)) * (np.arange(n) % k == np.arange(k)[:, None])
    data = _polytope(rng, n) | {"c": rng.uniform(-3.0, -1.0, n), "C": plants, "w": rng.uniform(1.0, 2.0, k)}
    return _case(n, "c @ x + w @ sqrt(C @ x + 0.01)", ["A @ x <= b"], data)


def sum_of_ratios(rng: Rng, n: int, k: int) -> Case:
    """A sum of k linear ratios on a polytope."""
    data = _polytope(rng, n) | {"C": rng.uniform(0, 1, (k, n)), "D": rng.uniform(0, 1, (k, n))}
    data |= {"c0": rng.uniform(1, 2, k), "d0": rng.uniform(1, 2, k)}
    return _case(n, "sum((C @ x + c0) / (D @ x + d0))", ["A @ x <= b"], data)


def product(rng: Rng, n: int, k: int) -> Case:
    """A product of k positive linear functions on a polytope."""
    data = _polytope(rng, n) | {"C": rng.uniform(-0.18, 0.3, (k, n))}
    case = _case(n, "prod(C @ x + 1)", ["A @ x <= b"], data)
    return case | {"for_peers": case | {"objective": "exp(sum(log(C @ x + 1)))"}}


def box_quadratic(rng: Rng, n: int, k: int) -> Case:
    """A quadratic on a box, sparse and indefinite in its first k variables. With k = n it has no low rank to use."""
    links = np.zeros((n, n))
    links[:k, :k] = np.triu(rng.normal(size=(k, k)) * (rng.random((k, k)) < 0.3))
    return _case(n, "quad_form(x, Q) + c @ x", [], {"Q": links + links.T, "c": rng.normal(size=n)}, ub=1.0)


FAMILIES: dict[str, Callable[[Rng, int, int], Case]] = {
    f.__name__: f
    for f in (
        convex_ratio,
        predictability,
        keep_out,
        lp_reverse_convex,
        concave_quadratic,
        economies_of_scale,
        sum_of_ratios,
        product,
        box_quadratic,
    )
}

# Each row is (family, n, k). The faster peer solves these in seconds, so the ratio of times can be measured.
SPEED = [
    ("convex_ratio", 2, 2), ("convex_ratio", 4, 4), ("convex_ratio", 12, 2),
    ("predictability", 30, 3), ("predictability", 60, 3),
    ("keep_out", 3, 3), ("keep_out", 6, 6), ("keep_out", 40, 4),
    ("lp_reverse_convex", 40, 3), ("lp_reverse_convex", 100, 3), ("lp_reverse_convex", 100, 6),
    ("concave_quadratic", 100, 3), ("concave_quadratic", 100, 6), ("concave_quadratic", 60, 12),
    ("economies_of_scale", 100, 4), ("economies_of_scale", 100, 10),
    ("sum_of_ratios", 60, 3), ("sum_of_ratios", 100, 5),
    ("product", 100, 3), ("product", 100, 6),
]  # fmt: skip

# Where the peers should do best: problems so small that set-up decides, and a rank as high as the dimension.
TINY = [("concave_quadratic", 4, 1), ("lp_reverse_convex", 4, 2), ("sum_of_ratios", 4, 2)]
HIGH_RANK = [("economies_of_scale", 40, 40), ("box_quadratic", 30, 30), ("box_quadratic", 60, 60)]

BY_SIZE = [("concave_quadratic", n, 3) for n in (10, 30, 100, 180, 400)]
BY_RANK = [("concave_quadratic", 60, k) for k in (1, 2, 4, 6, 8, 12)]


def make(family: str, n: int, k: int, seed: int = 0) -> Case:
    """Return one instance of a family."""
    return FAMILIES[family](np.random.default_rng([seed, n, k]), n, k)
