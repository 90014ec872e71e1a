"""The progress bars of ``verbose``."""

from __future__ import annotations

import functools
import math
import sys
import threading
import time
from typing import Any

from globopt.result import Result
from globopt.tolerances import DEFAULT_RTOL

PATIENCE = 2.0  # seconds before a bar that nobody asked for appears
_LEAST_GOAL = 1e-16  # a relative gap, for an rtol of 0


class _LazyBar:
    """A bar on standard error, made when it is first due."""

    layout: str

    def __init__(self, verbose: bool | None, total: int) -> None:
        self._verbose, self._total = verbose, total
        self._bar: Any = None

    def is_due(self, seconds: float) -> bool:
        if self._verbose is None and seconds >= PATIENCE:
            self._verbose = _has_audience()
        return bool(self._verbose) and sys.stderr is not None

    def _show(self, done: int, text: str) -> None:
        if self._bar is None:
            self._bar = _bar_class()(
                desc=text, total=self._total, initial=done, bar_format=self.layout, dynamic_ncols=True, miniters=0
            )
        else:
            self._bar.set_description_str(text, refresh=False)
            self._bar.update(done - self._bar.n)

    def close(self) -> None:
        """Leave the last state on its line."""
        self._verbose = False
        if self._bar is not None:
            self._bar.close()


class ProgressBar(_LazyBar):
    """The progress of one solve: the share of digits gained between the first relative gap and `rtol`."""

    layout = "{percentage:3.0f}%|{bar}| {desc}"

    def __init__(self, verbose: bool | None, rtol: float = DEFAULT_RTOL) -> None:
        super().__init__(verbose, total=100)
        self._goal, self._first_gap, self._percent = max(rtol, _LEAST_GOAL), 0.0, 0

    def update(self, result: Result) -> None:
        """Take the result so far, or the final one."""
        gap = _relative_gap(result)
        if math.isfinite(gap):
            self._first_gap = max(self._first_gap, gap)
            if self._first_gap > self._goal:
                share = math.log(self._first_gap / max(gap, self._goal)) / math.log(self._first_gap / self._goal)
                self._percent = max(self._percent, int(99 * share))
        if self.is_due(result.time):
            state = f"gap {gap:.1e}, fun {result.fun:.7g}, bound {result.bound:.7g}, nit {result.nit:,}"
            self._show(100 if result.success or gap <= self._goal else self._percent, f"{state}, {result.time:.1f} s")


class BatchBar(_LazyBar):
    """The progress of many solves."""

    layout = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} problems{desc}, {remaining} left"

    def __init__(self, verbose: bool | None, total: int) -> None:
        super().__init__(verbose, total)
        self._started = time.monotonic()

    def update(self, done: int, not_optimal: int) -> None:
        if self.is_due(time.monotonic() - self._started):
            self._show(done, f", {not_optimal:,} not optimal" if not_optimal else "")


def _relative_gap(result: Result) -> float:
    if not 0.0 < result.gap < math.inf:
        return result.gap
    return result.gap / max(abs(result.fun), abs(result.bound))


def _has_audience() -> bool:
    """Whether standard error is a terminal or a notebook."""
    if type(sys.stderr).__module__.partition(".")[0] == "ipykernel":
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


@functools.cache
def _bar_class() -> Any:
    from tqdm import tqdm

    # By default tqdm leaves a thread running, which rules out forking, and makes a lock between processes.
    return type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})
