"""Time each search method on the same problems, for the rules of ``method="auto"``. Prints a Markdown table."""

import one_thread  # noqa: F401  # isort: skip

from statistics import geometric_mean

import cases
import families
import sparse_families

import globopt as go

METHODS = ("sam", "box", "projection", "bbp", "conical", "auto")
SEEDS, LIMIT = (0, 1), 3.0
ROWS = [
    *(("concave_quadratic", 100, rank) for rank in (3, 5, 6, 7)),
    ("concave_quadratic", 400, 5),
    *(("product", 100, rank) for rank in (6, 9)),
    *(("lp_reverse_convex", 100, rank) for rank in (3, 6)),
    ("keep_out", 40, 4),
    ("predictability", 30, 3),
    *(("capacity_expansion", hours, 4) for hours in (12, 48, 168)),
    *(("hub_network", towns, 5) for towns in (16, 100)),
    *(("production_transportation", customers, 6) for customers in (30, 300)),
    ("levelised_cost_with_scale", 48, 4),
]


def cell(problems, method):
    try:
        results = [problem.solve(method=method, time_limit=LIMIT, verbose=False) for problem in problems]
    except go.StructureError:
        return "refuses"
    milliseconds = f"{1e3 * geometric_mean(result.time for result in results):,.0f}"
    text = milliseconds if all(result.success for result in results) else f"over {milliseconds}"
    return f"{text} ({results[0].method})" if method == "auto" else text


def main():
    cell([cases.build(families.make("product", 10, 2))], "projection")  # pays for the imports
    print(f"| family | n | rank | {' | '.join(METHODS)} |\n|{'---|' * (3 + len(METHODS))}")
    for family, n, rank in ROWS:
        maker = families if family in families.FAMILIES else sparse_families
        problems = [cases.build(maker.make(family, n, rank, seed)) for seed in SEEDS]
        print(f"| `{family}` | {n} | {rank} | {' | '.join(cell(problems, method) for method in METHODS)} |", flush=True)


if __name__ == "__main__":
    main()
