"""Choosing independent rows. SciPy's pivoted QR would add its import time to small solves."""

from __future__ import annotations

import numpy as np

from globopt._typing import Floats


def independent_rows(
    rows: Floats, basis: Floats, floor: float, *, most: int | None = None, good_enough: float = 1.0
) -> tuple[list[int], Floats]:
    """Gram-Schmidt with pivoting: the unit rows that extend an orthonormal basis, as chosen, and the extended basis.

    Each step takes the first row whose new part is `good_enough` times the longest. One below `floor` is round-off.
    """
    chosen: list[int] = []
    residual = rows - rows @ basis.T @ basis
    while len(residual) and len(basis) < (basis.shape[1] if most is None else most):
        squares = (residual * residual).sum(axis=1)
        longest = squares.max()
        if longest <= floor**2:
            break
        best = int(np.argmax(squares >= good_enough**2 * longest))
        direction = residual[best] - basis @ residual[best] @ basis
        direction /= np.linalg.norm(direction)
        residual = residual - np.outer(residual @ direction, direction)
        residual[best] = 0.0
        chosen.append(best)
        basis = np.vstack([basis, direction])
    return chosen, basis
