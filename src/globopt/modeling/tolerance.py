"""By how much a row may miss."""

from __future__ import annotations

from typing import Any

import numpy as np

from globopt.tolerances import CHECK_ROUND_OFF


def allowance(sides: Any, term_size: Any, feas_tol: float, most_round_off: Any = np.inf) -> Any:
    """The miss allowed to rows whose larger side has the magnitude ``sides``. Some round-off is excused."""
    return feas_tol * np.maximum(sides, np.minimum(1.0, term_size)) + np.minimum(
        CHECK_ROUND_OFF * term_size, most_round_off
    )


def curved_term_size(value: Any, first_order: Any) -> Any:
    """The term size of a nonlinear atom, where ``first_order`` is its slope times its argument's term size.

    The slope gives ``log(x) >= 0`` and ``(x - y)**2 <= 0`` a scale. It counts only up to 1, so that a large
    offset, as in ``(x - 1e6)**2``, cannot pass for round-off.
    """
    return np.maximum(abs(value), np.minimum(1.0, first_order))
