"""Time large sparse models beside SCIP and one bare LP, and factor models. Prints Markdown tables.

python bench/large.py [peers] [growth] [arrival] [factors]
"""

import one_thread  # noqa: F401  # isort: skip

import argparse
import resource
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import geometric_mean

import cases
import cvxpy as cp
import highspy
import numpy as np
import scipy.sparse as sp
import sparse_families
import sparse_peers

import globopt as go
import globopt.interop.cvxpy
from globopt.subproblems.oracles.warm_lp import WarmLP

LIMIT = 20.0


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n|---|{'--:|' * (len(headings) - 1)}")


def row(*cells):
    print(f"| {' | '.join(f'{cell:.2f}' if isinstance(cell, float) else str(cell) for cell in cells)} |", flush=True)


def solved(problem, **options):
    result = problem.solve(time_limit=LIMIT, verbose=False, **options)
    assert result.success, result
    return result


def peers():
    table("family, n, rank", "variables", "globopt", "SCIP", "ratio", "bare LP", "in bare LPs")
    ratios, multiples = [], []
    for size in sparse_families.SPARSE + sparse_families.SPARSE_REACH:
        case = sparse_families.make(*size)
        result, bare = solved(cases.build(case)), sparse_peers.bare_lp_seconds(case)
        beside = "", ""
        if size in sparse_families.SPARSE:
            scip = sparse_peers.scip_solve(case, LIMIT)
            assert scip.x is None or result.bound <= scip.fun + 1e-5 * abs(scip.fun)
            seconds = scip.seconds if scip.status == "optimal" else LIMIT
            ratios.append(seconds / result.time)
            beside = seconds, f"{ratios[-1]:.1f}"
        else:
            multiples.append(result.time / bare)
        name = "`{}`, {}, {}".format(*size)
        row(name, f"{case['n']:,}", result.time, *beside, bare, f"{result.time / bare:.1f}")
    print(f"\n{geometric_mean(ratios):.1f} times SCIP's speed; the rest take {geometric_mean(multiples):.1f} bare LPs.")
    print(f"The process has peaked at {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MiB.")


def growth():
    """The time outside the fixing oracle's simplex, and the memory that Python and NumPy hold."""
    solve, inside = WarmLP.solve, []

    def timed(*arguments, **options):
        start = time.perf_counter()
        claim = solve(*arguments, **options)
        inside.append(time.perf_counter() - start)
        return claim

    WarmLP.solve = timed
    table("family, rank", "variables", "seconds", "outside the simplex", "MiB")
    for family, n, k in (("capacity_expansion", 876, 4), ("production_transportation", 1000, 10)):
        for case in (sparse_families.make(family, size, k) for size in (n, 10 * n)):
            problem = cases.build(case)
            inside.clear()
            seconds = solved(problem).time
            times = seconds, seconds - sum(inside)
            tracemalloc.start()
            problem.solve(verbose=False)
            row(f"`{family}`, {k}", f"{case['n']:,}", *times, f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f}")
            tracemalloc.stop()
    WarmLP.solve = solve


def arrival():
    """A dispatch whose capital costs are concave quadratics, so that a file can hold it."""
    case = sparse_families.make("capacity_expansion", 2000, 4)
    data, (lb, ub), n = case["data"], cases.bounds(case), case["n"]
    cost, bends = np.append(0.35 * data["a"], data["c"][4:]), 4e-5 * data["a"]

    def with_matrices(x, library=go):
        rows = [data["A"] @ x <= data["b"], data["E"] @ x == data["f"]]
        return cost @ x - library.sum_squares(sp.diags_array(np.sqrt(bends)) @ x[:4]), rows

    def sums(matrix, x):
        terms = [value * x[j] for j, value in zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True)]
        return (sum(terms[i:j]) for i, j in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True))

    def term_by_term():
        x = go.Variable(n, lb=lb, ub=ub)
        rows = [a <= b for a, b in zip(sums(data["A"], x), data["b"], strict=True)]
        rows += [a == b for a, b in zip(sums(data["E"], x), data["f"], strict=True)]
        return go.Problem(with_matrices(x)[0], rows)

    def through_cvxpy():
        objective, rows = with_matrices(cp.Variable(n, bounds=[lb, ub]), cp)
        return cp.Problem(cp.Minimize(objective), rows)

    highs, matrix = highspy.Highs(), sp.vstack([data["A"], data["E"]], format="csr")
    highs.setOptionValue("output_flag", False)
    highs.addCols(n, cost, lb, ub, 0, [], [], [])
    sides = np.append(np.full(len(data["b"]), -np.inf), data["f"]), np.append(data["b"], data["f"])
    highs.addRows(matrix.shape[0], *sides, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.passHessian(n, 4, 1, np.minimum(np.arange(n + 1), 4), np.arange(4), -2 * bends)
    table(f"{n:,} variables, {matrix.nnz:,} entries", "to type or read", "to solve")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("lp", "mps"):
            highs.writeModel(str(Path(folder, f"model.{suffix}")))
        ways = {
            "sparse matrices": lambda: go.Problem(*with_matrices(go.Variable(n, lb=lb, ub=ub))),
            "the same in CVXPY": through_cvxpy,
            "term by term in a loop": term_by_term,
            "an LP file": lambda: go.read(Path(folder, "model.lp")),
            "an MPS file": lambda: go.read(Path(folder, "model.mps")),
        }
        for name, make in ways.items():
            start = time.perf_counter()
            problem, typed = make(), time.perf_counter()
            problem.solve(method="globopt") if isinstance(problem, cp.Problem) else solved(problem)
            row(name, typed - start, time.perf_counter() - typed)


def portfolios(n):
    rng = np.random.default_rng(0)
    loadings, specific = 0.05 * rng.normal(size=(12, n)) + 0.15 * np.eye(12, 1), rng.uniform(0.01, 0.09, n)
    returns, signals = rng.uniform(0, 0.1, n) + 0.2 * loadings[0], 0.3 * rng.normal(size=(3, n))
    x, sectors = go.Variable(n, lb=0, ub=20 / n), 1.0 * (np.arange(n) % 4 == np.arange(4)[:, None])
    risk, budget = go.sum_squares(loadings @ x) + specific @ x**2, [go.sum(x) == 1]
    return {
        "mean and variance": go.Problem(risk - 0.3 * returns @ x, budget),
        "Sharpe ratio, with a limit on turnover": go.Problem(
            returns @ x / go.sqrt(risk), [*budget, go.norm(x - 1 / n, 1) <= 0.4], "max"
        ),
        "risk less three squares": go.Problem(risk - go.sum_squares(signals @ x), budget),
        "concave costs of four sectors": go.Problem(
            risk - 0.3 * returns @ x + 0.004 * go.sum(go.sqrt(sectors @ x)), budget
        ),
        "risk times a cost": go.Problem(risk * (rng.uniform(0, 0.01, n) @ x + 0.002), budget),
    }


def factors():
    table("12 factors", "method", "1,000 assets", "5,000 assets", "`projection`, 1,000 assets")
    small, large = portfolios(1000), portfolios(5000)
    for name, problem in small.items():
        result = solved(problem)
        projected = solved(problem, method="projection").time if result.method == "sam" else ""
        row(name, f"`{result.method}`", result.time, solved(large[name]).time, projected)


def main():
    measures = {measure.__name__: measure for measure in (peers, growth, arrival, factors)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"some of {', '.join(measures)}; all by default")
    names = parser.parse_args().tables or list(measures)
    if unknown := set(names) - set(measures):
        parser.error(f"no such table: {', '.join(unknown)}")
    for problem in (cases.build(sparse_families.make("capacity_expansion", 96, 4)), *portfolios(400).values()):
        solved(problem)  # pays for the imports
    for name in names:
        measures[name]()


if __name__ == "__main__":
    main()
