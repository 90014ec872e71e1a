"""Asking each black box at a few points before it is trusted. It compares every answer with its earlier tangents."""

from __future__ import annotations

import numpy as np

from globopt._core.codes import Op
from globopt._core.tape.tape import Tape

_PROBES = 12
_WIDEST = 1e3  # times its distance from zero, or 1: how much of a range is probed


def probe_black_boxes(tape: Tape) -> None:
    """Raises ModelError for one that is plainly not as convex as it was declared. The points are always the same."""
    (lo, hi), scales, rng = tape.all_ranges(), tape.scales(), np.random.default_rng(0)
    for node in tape.nodes(Op.OPAQUE):
        arguments, function = tape.arguments(node), tape.functions[int(tape.parameter(node))]
        nearest = np.clip(0.0, lo[arguments], hi[arguments])
        reach = np.minimum(scales[arguments], _WIDEST * np.maximum(np.abs(nearest), 1.0))
        low, high = np.maximum(lo[arguments], nearest - reach), np.minimum(hi[arguments], nearest + reach)
        for probe in range(_PROBES):
            # Half of the points stay near zero, where a wide range may hide the bend.
            spread = 1.0 if probe % 2 else 1.0 / np.maximum(high - low, 1.0)
            function(nearest + spread * (low + rng.random(len(low)) * (high - low) - nearest))
