"""What the pictures share: Matplotlib, colours and ranges."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from globopt.errors import ModelError

BLUE, ORANGE, GREY, PALE_GREY = "#1f66b0", "#e0600c", "#555555", "#dcdcdc"


def axes(ax: Any, projection: str | None = None) -> Any:
    """The given axes, or those of a new figure."""
    if ax is not None:
        if (getattr(ax, "name", None) == "3d") != (projection == "3d") or not hasattr(ax, "plot"):
            raise ModelError(f"ax must be Matplotlib axes made with projection={projection!r}, or None.")
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("globopt.plot needs the extra globopt[plot]. In the clone: pip install '.[plot]'") from error
    return plt.figure(layout="constrained").add_subplot(projection=projection)


def label_axes(ax: Any, names: Sequence[str]) -> None:
    """Names may be the user's, and so are never read as TeX."""
    for axis, name in zip("xyz", names, strict=False):
        getattr(ax, f"set_{axis}label")(name, parse_math=False, usetex=False)


def interval(name: str, given: Any) -> tuple[float, float]:
    try:
        lo, hi = map(float, given)
    except (TypeError, ValueError):
        lo = hi = math.nan
    if not -math.inf < lo < hi < math.inf:
        raise ModelError(f"{name} must be two finite numbers, the lesser first, not {given!r}.")
    return lo, hi
