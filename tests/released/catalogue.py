"""One object of every kind that users store. Pickles name this module's functions, so those keep their names."""

import math

import numpy as np
import pandas as pd
from scipy import sparse

import globopt as go

SQUARE = np.array([[2.0, 1.0], [1.0, 3.0]])


def bowl(y):
    return y @ y


def bowl_slope(y):
    return 2 * y


def dome(y):
    return -(y @ y)


def dome_slope(y):
    return -2 * y


# A formula in x, with x[0] from 1 to 2 and x[1] from 3 to 4, and its minimum.
ATOMS = {
    "add": (lambda x: x[0] + x[1] + 1, 5),
    "subtract": (lambda x: x[0] - x[1], -3),
    "multiple": (lambda x: -2 * x[0], -4),
    "scale": (lambda x: go.sum(np.array([1.0, -1.0]) * x), -3),
    "take": (lambda x: go.sum(x[[1, 1, 0]]), 7),
    "slice": (lambda x: go.sum(x[1:]), 3),
    "concatenate": (lambda x: go.sum(go.concatenate([x, 5.0, x[0]])), 10),
    "matmul": (lambda x: go.sum(SQUARE @ x), 15),
    "sparse matmul": (lambda x: go.sum(sparse.csr_array(SQUARE) @ x), 15),
    "multiply": (lambda x: -x[0] * x[1], -8),
    "divide": (lambda x: x[0] / x[1], 0.25),
    "prod": (go.prod, 3),
    "power": (lambda x: x[0] ** 3 + x[1] ** -1, 1.25),
    "sqrt": (lambda x: go.sum(go.sqrt(x)), 1 + math.sqrt(3)),
    "exp": (lambda x: -go.exp(x[0]), -math.exp(2)),
    "log": (lambda x: go.log(x[1]), math.log(3)),
    "log_sum_exp": (go.log_sum_exp, math.log(math.e + math.exp(3))),
    "abs": (lambda x: -abs(x[0] - 1.25), -0.75),
    "maximum": (lambda x: go.maximum(x[0], 5 - x[1], 1.5), 1.5),
    "minimum": (lambda x: go.minimum(x[0], 4.5 - x[1]), 0.5),
    "max": (go.max, 3),
    "min": (go.min, 1),
    "norm": (lambda x: go.norm(x) + go.norm(x, 1) + go.norm(x, np.inf), math.sqrt(10) + 7),
    "sum_squares": (lambda x: -go.sum_squares(x), -20),
    "quad_form": (lambda x: go.quad_form(x, SQUARE), 35),
    "sparse quad_form": (lambda x: go.quad_form(x, sparse.csr_array(SQUARE)), 35),
    "convex": (lambda x: go.convex(bowl, bowl_slope, name="bowl")(x), 10),
    "concave": (lambda x: go.concave(dome, dome_slope)(x), -20),
}


def ended_in_every_way():
    x, y = go.Variable(lb=0, name="x"), go.Variable(2, lb=-1, ub=1, name="y")
    saddle = go.Problem(y[0] * y[1] + y[0] ** 3 - 0.5 * y[0], [go.sum(y) == 0.25, go.norm(y) >= 0.5], "max")
    return {
        "optimal": saddle.solve(),
        "infeasible": go.minimize(x, [x <= -1]),
        "unbounded": go.maximize(x),
        "unattained": go.minimize(1 / (1 + x)),
        "undefined": go.minimize(1 / y[0]),
        "iteration_limit": saddle.solve(max_iter=0),
    }


def objects():
    """The objects by name."""
    x = go.Variable(2, lb=[1, 3], ub=[2, 4], name="x")
    w = go.Variable(lb=0, name="w", index=pd.Index(["a", "b"], dtype=object))
    t = go.Variable(lb=0, ub=1)
    cut_cube = go.Polytope.box([0, 0, 0], [1, 1, 1])
    cut_cube.cut([1, 1, 1], 2.5)
    empty = go.Polytope.box([0], [1])
    empty.cut([1], -1)
    labelled = go.Problem(go.sum_squares(w - np.array([1.0, 0.5])), [go.sum(w) == 1])
    rooted = go.parametric_curve(2 + t, 1 + 4 * t)
    assert rooted.root  # it is cached, and stored with the curve
    return {
        **{f"problem: {name}": go.Problem(formula(x)) for name, (formula, _) in ATOMS.items()},
        **{f"result: {status}": result for status, result in ended_in_every_way().items()},
        "statuses": list(go.Status),
        "parts": (x, x[0] * x[1], [x[0] + x[1] >= 5, x[0] <= 1.5, x[1] == 3.5]),
        "black box": go.convex(bowl, bowl_slope, name="bowl"),
        "labelled": (w, labelled, labelled.solve()),
        "polytope: cut cube": cut_cube,
        "polytope: flat": go.Polytope.simplex([[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
        "polytope: halfspaces": go.Polytope.from_halfspaces([[-1, 0], [0, -1], [1, 1]], [0, 0, 1]),
        "polytope: empty": empty,
        "curve: linear": go.parametric_curve(2 + t, 1 + 4 * t),
        "curve: with its root": rooted,
        "curve: solved": go.parametric_curve(0.25 + t**2, t + 0.0, [t >= 0.1]),
    }
