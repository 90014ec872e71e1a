"""Line charts: the course of a solve, and the parametric curve of a ratio."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from globopt.errors import ModelError
from globopt.plot.canvas import BLUE, GREY, ORANGE, axes, interval, label_axes
from globopt.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SAMPLES = 41  # of a curve without breakpoints; each costs a solve


class Curve(Protocol):
    @property
    def root(self) -> float | None: ...
    @property
    def breakpoints(self) -> Any: ...
    def __call__(self, lam: float, /) -> Any: ...


def convergence(result: Result, *, ax: Any = None) -> Axes:
    """Draw the best value and the proven bound against time.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional
    """
    if not isinstance(result, Result):
        raise ModelError(f"convergence draws the Result of a solve, not a {type(result).__name__}.")
    rows = np.vstack(
        (result.history, (max(result.time, result.history[:, 0].max(initial=0)), result.fun, result.bound))
    )
    time, fun, bound = np.where(np.isfinite(rows), rows, np.nan).T
    factor, unit = (1.0, "s") if time[-1] >= 1.0 else (1000.0, "ms")
    ax = axes(ax)
    for values, colour, label in (fun, BLUE, "best value"), (bound, ORANGE, "proven bound"):
        ax.step(factor * time, values, where="post", color=colour, label=label, marker="o", markevery=[-1])
    ax.fill_between(factor * time, fun, bound, step="post", color=GREY, alpha=0.12, linewidth=0)
    _leave_out_wild_start(ax, fun, bound)
    label_axes(ax, (f"time ({unit})", "objective"))
    ax.set_title(f"{result.status}, gap {result.gap:.2g}")
    ax.legend()
    drawn: Axes = ax
    return drawn


def _leave_out_wild_start(ax: Any, fun: Any, bound: Any) -> None:
    """A first bound can be so far off that it would flatten all the rest."""
    values = np.concatenate((fun, bound))
    values = values[np.isfinite(values)]
    if not len(values):
        return
    ends = [series[-1] for series in (fun, bound) if np.isfinite(series[-1])] or [values[-1]]
    reach = max(5.0 * max(map(abs, ends)), float(np.quantile(np.abs(values - ends[0]), 0.75)))
    lo, hi = max(values.min(), min(ends) - reach), min(values.max(), max(ends) + reach)
    if 0.0 < hi - lo < np.ptp(values):
        ax.set_ylim(lo - 0.05 * (hi - lo), hi + 0.05 * (hi - lo))


def parametric_curve(curve: Curve, *, xlim: tuple[float, float] | None = None, ax: Any = None) -> Axes:
    """Draw ``F(λ) = min f - λ g`` with its root and breakpoints.

    Parameters
    ----------
    curve
        What `globopt.parametric_curve` returns.
    xlim : pair of float, optional
        The range of λ. By default it holds the root and every breakpoint.
    ax : matplotlib.axes.Axes, optional
    """
    if not (callable(curve) and hasattr(curve, "root") and hasattr(curve, "breakpoints")):
        raise ModelError(f"Pass the curve that globopt.parametric_curve returns, not a {type(curve).__name__}.")
    corners = np.array(() if curve.breakpoints is None else curve.breakpoints, dtype=float)
    if xlim is None:
        marks = [*corners, *(() if curve.root is None else (curve.root,))] or [0.0]
        margin = 0.2 * (max(marks) - min(marks)) or abs(marks[0]) or 1.0
        xlim = min(marks) - margin, max(marks) + margin
    lo, hi = interval("xlim", xlim)
    ax = axes(ax)
    corners = corners[(lo <= corners) & (corners <= hi)]
    roots = [curve.root] if curve.root is not None and lo <= curve.root <= hi else []
    samples = np.unique([*np.linspace(lo, hi, SAMPLES if curve.breakpoints is None else 2), *corners, *roots])
    values = np.array([curve(float(lam)) for lam in samples], dtype=float)
    ax.axhline(0.0, color=GREY, linewidth=0.8)
    ax.plot(samples, np.where(np.isfinite(values), values, np.nan), color=BLUE, label="F(λ)")
    if len(corners):
        ax.plot(corners, values[np.searchsorted(samples, corners)], "o", color=BLUE, markersize=4, label="breakpoints")
    for root in roots:
        ax.plot(root, 0.0, "*", color=ORANGE, markersize=14, label=f"root {root:.6g}")
    label_axes(ax, ("λ", "min f − λ g"))
    ax.legend()
    drawn: Axes = ax
    return drawn
