"""One large sparse model, in every way that it can arrive."""

import cvxpy as cp
import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from support.sparse_models import instance

import globopt as go
import globopt.interop.cvxpy

CASE = next(case for seed in range(2, 99, 2) if (case := instance(seed, 120)).matrix.shape == (480, 363))
MATRIX, N = sp.csr_array(CASE.matrix), len(CASE.cost)
TOP, BENDS = np.append(np.full(3, 12.0), CASE.top[3:]), np.array([1.0, 1.5, 0.5])
COST = CASE.cost + np.append([40.0, 50.0, 30.0], np.zeros(N - 3))


def objective(x):
    return sum(COST[j] * x[j] for j in range(N) if COST[j]) - sum(BENDS[j] * x[j] ** 2 for j in range(3))


def compared(rows):
    return [
        row <= high if low < high else row == high for row, low, high in zip(rows, CASE.lower, CASE.upper, strict=True)
    ]


def term_by_term(x):
    return compared(sum(row[j] * x[j] for j in np.flatnonzero(row).tolist()) for row in CASE.matrix)


def by_entries(_):
    x = go.Variable(N, lb=0, ub=TOP)
    return go.minimize(objective(x), term_by_term(x))


def by_scalars(_):
    x = [go.Variable(lb=0, ub=top) for top in TOP]
    return go.minimize(objective(x), term_by_term(x))


def by_sparse_rows(_):
    x = go.Variable(N, lb=0, ub=TOP)
    return go.minimize(objective(x), compared(MATRIX[[i]] @ x for i in range(MATRIX.shape[0])))


def by_cvxpy(_):
    table = cp.Variable((N // 3, 3), bounds=[0, np.minimum(TOP, 99).reshape(-1, 3)])
    x = [table[j // 3, j % 3] for j in range(N)]
    problem = cp.Problem(cp.Minimize(objective(x)), term_by_term(x))
    problem.solve(method="globopt")
    return problem.solver_stats.extra_stats


def from_file(path):
    highs, places = highspy.Highs(), np.arange(N + 1, dtype=np.int32)
    highs.setOptionValue("output_flag", False)
    highs.addCols(N, COST, np.zeros(N), TOP, 0, [], [], [])
    highs.addRows(len(CASE.lower), CASE.lower, CASE.upper, MATRIX.nnz, MATRIX.indptr[:-1], MATRIX.indices, MATRIX.data)
    highs.passHessian(N, 3, 1, np.minimum(places, 3), places[:3], -2 * BENDS)
    highs.writeModel(str(path))
    return go.read(path).solve()


def by_lp_file(folder):
    return from_file(folder / "model.lp")


def by_mps_file(folder):
    return from_file(folder / "model.mps")


@pytest.fixture(scope="module")
def by_boxes():
    x = go.Variable(N, lb=0, ub=TOP)
    return go.minimize(objective(x), term_by_term(x), method="box")


@pytest.mark.parametrize("way", [by_entries, by_scalars, by_sparse_rows, by_cvxpy, by_lp_file, by_mps_file])
def test_it_is_projected_to_the_same_optimum(way, by_boxes, tmp_path):
    result = way(tmp_path)
    assert (by_boxes.status, result.status, result.method) == ("optimal", "optimal", "projection")
    assert result.fun == pytest.approx(by_boxes.fun, rel=2e-6)


def test_a_sparse_product_lists_no_entries(monkeypatch):
    """That would cost the whole vector's length for each row."""
    x = go.Variable(N)
    monkeypatch.setattr(go.Variable, "__iter__", None)
    assert (MATRIX[[0]] @ x).shape == (1,)
