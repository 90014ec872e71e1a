"""The tables and plots that compare.py writes."""

from __future__ import annotations

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import pyscipopt
from matplotlib.figure import Figure

import globopt

PEERS = ("Gurobi", "SCIP")
COLOURS = {"globopt": "#0072b2", "Gurobi": "#d55e00", "SCIP": "#009e73"}
BY_SIZE, BY_RANK = "Time against n", "Time against rank"
PLOTS = {BY_SIZE: ("n", "variables", "time_by_size.png"), BY_RANK: ("rank", "rank", "time_by_rank.png")}
BEGIN, END = "<!-- begin bench/compare.py -->", "<!-- end bench/compare.py -->"


class Timing(NamedTuple):
    seconds: float  # the geometric mean over the seeds
    finished: bool  # on every seed; otherwise the time is a lower bound

    @classmethod
    def of(cls, times: list[float | None], limit: float) -> Timing:
        return cls(geometric_mean(limit if seconds is None else seconds for seconds in times), None not in times)

    def __str__(self) -> str:
        return ("" if self.finished else "> ") + figure(1e3 * self.seconds)


class Row(NamedTuple):
    family: str
    n: int
    rank: int
    timings: dict[str, Timing]  # without a solver whose licence refuses the problem

    @property
    def rival(self) -> str:
        return min((name for name in PEERS if name in self.timings), key=lambda name: self.timings[name].seconds)

    @property
    def ratio(self) -> float:
        return self.timings[self.rival].seconds / self.timings["globopt"].seconds

    def markdown(self) -> str:
        ours, theirs = self.timings["globopt"].finished, self.timings[self.rival].finished
        if ours or theirs:
            ratio = ("" if ours == theirs else "> " if ours else "< ") + figure(self.ratio)
            fastest = "globopt" if self.ratio > 1 else f"**{self.rival}**"
        else:
            ratio, fastest = "", "none finished"
        times = [self.timings.get(name, "licence") for name in COLOURS]
        return "| " + " | ".join(map(str, [self.family, self.n, self.rank, *times, ratio, fastest])) + " |"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}" if value >= 1 else f"{value:.2g}"


def summary(rows: list[Row]) -> str:
    ratios = [row.ratio for row in rows if any(timing.finished for timing in row.timings.values())]
    if not ratios:
        return "No solver finished any row."
    return (
        f"The ratio's geometric mean is {figure(geometric_mean(ratios))}, and its least value {figure(min(ratios))}. "
        f"A peer is faster in {sum(ratio < 1 for ratio in ratios)} of the {len(ratios)} rows that some solver finished."
    )


def processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.processor() or platform.machine()


def sample(seeds: list[int]) -> str:
    listed = ", ".join(map(str, seeds))
    if len(seeds) == 1:
        return f"Each row is one random instance (made with seed {listed}), which each solver solves once."
    return f"Each row is the geometric mean over {len(seeds)} random instances (made with seeds {listed}), solved once."


def method(seeds: list[int], limit: float) -> str:
    return f"""\
Times are in milliseconds, for the solve call alone, on one thread, to a relative gap of 1e-6, all in one run.
globopt's time includes its analysis of the formulas. The peers get their default settings otherwise, a variable for
each nonlinear argument, and an easier equivalent form where `bench/families.py` has one.
{sample(seeds)}
A solver that has not finished after {limit:g} s is charged that time and marked `>`. "licence" means that Gurobi's
size-limited licence refused the problem. The ratio is the faster peer's time over globopt's.
No solver's bound contradicted another's answer.

Versions: globopt {globopt.__version__}, Gurobi {version("gurobipy")}, SCIP {pyscipopt.Model().version()}, \
NumPy {version("numpy")}, Python {platform.python_version()}.
Hardware: {processor()}, {os.cpu_count()} logical cores, {platform.system()}."""


def plot(rows: list[Row], field: str, label: str, path: Path) -> None:
    canvas = Figure(figsize=(6, 3.8), layout="constrained")
    ax, places = canvas.subplots(), [getattr(row, field) for row in rows]
    for name, colour in COLOURS.items():
        timed = [(at, row.timings[name]) for at, row in zip(places, rows, strict=True) if name in row.timings]
        ax.plot([at for at, _ in timed], [1e3 * timing.seconds for _, timing in timed], color=colour, label=name)
        for at, timing in timed:
            ax.plot(at, 1e3 * timing.seconds, "o", color=colour, markerfacecolor=colour if timing.finished else "white")
    fixed = f"rank {rows[0].rank}" if field == "n" else f"{rows[0].n} variables"
    ax.set(xscale="log" if field == "n" else "linear", yscale="log", xlabel=label, title=f"{rows[0].family}, {fixed}")
    ax.set_ylabel("milliseconds (hollow: not finished)")
    ax.set_xticks(places, map(str, places))
    ax.set_xticks([], minor=True)
    ax.grid(alpha=0.3)
    ax.legend()
    canvas.savefig(path, dpi=110)


def split_page(page: Path) -> tuple[str, str]:
    """The text before and after the marked part. A page that does not exist yet has only a title."""
    if not page.exists():
        return "# Performance\n\n", "\n"
    before, _, rest = page.read_text("utf-8").partition(BEGIN)
    _, end, after = rest.partition(END)
    if not end:
        raise SystemExit(f"{page} needs the lines {BEGIN} and {END}, between which the results go.")
    return before, after


def rewrite(page: Path, tables: dict[str, list[Row]], seeds: list[int], limit: float) -> None:
    parts = [method(seeds, limit)]
    for title, rows in tables.items():
        parts += [f"### {title}", summary(rows)]
        if title in PLOTS:
            field, label, name = PLOTS[title]
            plot(rows, field, label, page.with_name(name))
            parts.append(f"![{title}]({name})")
        head = f"| family | n | rank | {' | '.join(COLOURS)} | ratio | fastest |\n|---|{'--:|' * 6}---|"
        parts.append("\n".join([head, *(row.markdown() for row in rows)]))
    before, after = split_page(page)
    page.write_text(before + "\n\n".join([BEGIN, *parts, END]) + after, "utf-8")
