"""Time the textbook models at growing sizes, on one thread. Prints the Markdown table of docs/gallery.md."""

from __future__ import annotations

import one_thread  # noqa: F401  # isort: skip

import argparse
import statistics

import numpy as np
from textbook import FAMILIES, Family

import globopt as go


def measure(family: Family, size: int, seeds: list[int], limit: float) -> tuple[float, str] | None:
    """The median time and a method, or None unless most seeds close."""
    times, method = [], ""
    for seed in seeds:
        try:
            result = family.build(np.random.default_rng(seed), size).solve(time_limit=limit, verbose=False)
        except go.StructureError:
            return None
        times.append(result.time if result.success else np.inf)
        method = result.method if result.success else method
        if 2 * times.count(np.inf) >= len(seeds):
            return None
    return statistics.median(times), method


def row(family: Family, seeds: list[int], limit: float) -> str:
    measure(family, family.sizes[0], seeds[:1], limit)  # pays for the imports
    closed, first_open = [], "–"
    for size in family.sizes:
        if (found := measure(family, size, seeds, limit)) is None:
            first_open = f"{size:,}"
            break
        closed.append((f"{size:,}", f"{found[0]:.2g} s", f"`{found[1]}`"))
    first, last = (closed[0], closed[-1]) if closed else [("", "", "")] * 2
    cells = family.title, f"`{family.build.__doc__}`", first[2], family.unit, f"{first[0]}: {first[1]}"
    return f"| {' | '.join(cells)} | {last[0]}: {last[1]} | {first_open} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--limit", type=float, default=3.0, help="seconds for each solve")
    args = parser.parse_args()
    print("| model | as typed | method | size in | typical | largest closed | open at |\n|---|---|---|---|--:|--:|--:|")
    for name in args.families:
        print(row(FAMILIES[name], args.seeds, args.limit), flush=True)


if __name__ == "__main__":
    main()
