"""Time globopt beside Gurobi and SCIP, one thread each, and rewrite the results in docs/performance.md.

The exit status is 1, and nothing is written, if the solvers' answers contradict each other.
"""

from __future__ import annotations

import one_thread  # noqa: F401  # isort: skip

import argparse
import sys
import time
from pathlib import Path

import cases
import families
import gurobipy
import peers
import report
from report import Row, Timing

GAP = 1e-6
AGREEMENT = 1e-4  # the peers accept points that miss a row by 1e-6, which moves their values by more than the gap
PAGE = Path(__file__).resolve().parent.parent / "docs" / "performance.md"


def run_globopt(case: cases.Case, limit: float) -> peers.Answer:
    problem = cases.build(case)
    start = time.perf_counter()
    result = problem.solve(rtol=GAP, time_limit=limit, verbose=False)
    return peers.Answer(str(result.status), result.fun, result.bound, result.x, time.perf_counter() - start)


def run_peer(case: cases.Case, solver: str, limit: float) -> peers.Answer | None:
    """None if the problem is too large for Gurobi's licence."""
    try:
        return peers.solve(case.get("for_peers", case), solver, limit, GAP)
    except gurobipy.GurobiError as error:
        if error.errno != gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise
        return None


def run_all(case: cases.Case, limit: float) -> dict[str, peers.Answer | None]:
    return {"globopt": run_globopt(case, limit)} | {name: run_peer(case, name.lower(), limit) for name in report.PEERS}


def contradictions(case: cases.Case, answers: dict[str, peers.Answer | None]) -> list[str]:
    """NumPy checks globopt's point, and no solver's bound may cut off another's value."""
    given = {name: answer for name, answer in answers.items() if answer is not None}
    sign, ours, found = 1 if case["sense"] == "min" else -1, given["globopt"], []
    if ours.x is not None:
        value, violation = cases.evaluate(case, ours.x)
        if violation > 1e-6 or abs(value - ours.fun) > 1e-9 * max(abs(value), 1):
            found.append(f"globopt reports {ours.fun}, but its point gives {value} and misses a row by {violation}")
    for finder, point in given.items():
        for prover, proof in given.items():
            if point.x is not None and sign * (proof.bound - point.fun) > AGREEMENT * (abs(point.fun) + 0.1):
                found.append(f"{prover}'s bound {proof.bound} cuts off {finder}'s value {point.fun}")
    return found


def measure(size: tuple[str, int, int], seeds: list[int], limit: float) -> tuple[Row, list[str]]:
    runs, faults = [], []
    for seed in seeds:
        case = families.make(*size, seed)
        runs.append(run_all(case, limit))
        faults += [f"{size}, seed {seed}: {fault}" for fault in contradictions(case, runs[-1])]
    timings = {}
    for name in runs[0]:
        answers = [answer for run in runs if (answer := run[name]) is not None]
        if len(answers) == len(runs):
            timings[name] = Timing.of([a.seconds if a.status == "optimal" else None for a in answers], limit)
    return Row(*size, timings), faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--limit", type=float, default=4.0, help="seconds for each solve (default: %(default)s)")
    parser.add_argument("--families", nargs="+", choices=families.FAMILIES, default=list(families.FAMILIES))
    parser.add_argument("--page", type=Path, default=PAGE, help="the page to rewrite; the plots go beside it")
    options = parser.parse_args()
    report.split_page(options.page)  # fail before the run, not after it

    groups = {
        "Low rank": families.SPEED,
        "Tiny": families.TINY,
        "High rank": families.HIGH_RANK,
        report.BY_SIZE: families.BY_SIZE,
        report.BY_RANK: families.BY_RANK,
    }
    groups = {title: [size for size in sizes if size[0] in options.families] for title, sizes in groups.items()}
    for family in options.families:  # lazy imports are paid for before the clock starts
        run_all(families.make(family, 6, 2, seed=99), 0.5)
    rows, faults = {}, []
    for size in dict.fromkeys(size for sizes in groups.values() for size in sizes):
        rows[size], found = measure(size, options.seeds, options.limit)
        faults += found
        print(rows[size].markdown(), *found, sep="\n", flush=True)
    if faults:
        print(f"{len(faults)} contradictions, so {options.page} is unchanged.", file=sys.stderr)
        return 1
    tables = {title: [rows[size] for size in sizes] for title, sizes in groups.items() if sizes}
    report.rewrite(options.page, tables, options.seeds, options.limit)
    print(*(f"{title}: {report.summary(table)}" for title, table in tables.items()), sep="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
