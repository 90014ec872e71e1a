"""Time problems with integers beside Gurobi and SCIP, one thread each. Prints Markdown tables."""

from __future__ import annotations

import one_thread  # noqa: F401  # isort: skip

import argparse
import math

import cases
import integer_families
import peers
import report
from compare import GAP, contradictions, run_globopt
from report import Row, Timing


def run_peer(case: cases.Case, solver: str, limit: float) -> peers.Answer:
    """The quicker of its answers to the problem as typed and to an expert's form of it."""
    best = None
    for form in filter(None, (case.get("for_peers"), case)):
        answer = peers.solve(form, solver, limit, GAP)
        if answer.status == "optimal" and answer.seconds < limit:
            answer.fun = answer.bound = eval(form.get("value", "fun"), {"fun": answer.fun, "exp": math.exp})
            best, limit = answer, answer.seconds
    return best or answer


def measure(size: tuple[str, int, int], seeds: list[int], limit: float) -> Row:
    times: dict[str, list[float | None]] = {name: [] for name in report.COLOURS}
    for seed in seeds:
        case = integer_families.make(*size, seed)
        answers = {"globopt": run_globopt(case, limit)} | {n: run_peer(case, n.lower(), limit) for n in report.PEERS}
        assert not (faults := contradictions(case, answers)), (size, seed, faults)
        for name, answer in answers.items():
            times[name].append(answer.seconds if answer.status == "optimal" else None)
    return Row(*size, {name: Timing.of(seconds, limit) for name, seconds in times.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--limit", type=float, default=3.0, help="seconds for each solve")
    args = parser.parse_args()
    for family in ("sparse_sharpe", "linear_fixed_charge"):  # pays for the imports
        run_globopt(integer_families.make(family, 60, 3, 99), args.limit)
    for sizes in (integer_families.INTEGER, integer_families.NOT_LOW_RANK):
        print("\n| family | n | k | globopt | Gurobi | SCIP | ratio | fastest |\n|---|--:|--:|--:|--:|--:|--:|---|")
        rows = []
        for size in sizes:
            rows.append(measure(size, args.seeds, args.limit))
            print(rows[-1].markdown(), flush=True)
        print(f"\n{report.summary(rows)}")


if __name__ == "__main__":
    main()
