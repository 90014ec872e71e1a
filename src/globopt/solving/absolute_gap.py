"""The default ``atol``, which follows the objective's units. The ledger refines it around each incumbent."""

from __future__ import annotations

import math

import numpy as np

from globopt._core.tape.ranges import enclosures
from globopt.modeling.model import Model
from globopt.structure.normal_form import NormalForm
from globopt.tolerances import ATOL_FLOOR, ATOL_SHARE

_SMALL_SIZE = 1e-3  # below this, the size may be round-off


def default_atol(model: Model, form: NormalForm) -> float:
    return ATOL_SHARE * min(1.0, _size_at_root(model, form))


def _size_at_root(model: Model, form: NormalForm) -> float:
    """An enclosure of the objective's magnitude. Where the constraints pin the objective near 0, it is kept above
    the round-off of the objective's terms."""
    tape, (typed, shift, *_) = form.tape, form.lifted
    lo, hi = tape.range(tape.objective)
    size = max(-lo, hi) if math.isfinite(hi - lo) else float(tape.scales()[tape.objective])
    if size >= _SMALL_SIZE:
        return size
    least, most = enclosures(
        typed, *((ends - (0.0 if shift is None else shift)).tolist() for ends in (model.lb, model.ub))
    )
    floors = [max(-least[typed.objective], most[typed.objective])]
    if not tape.functions:
        lower, upper = (ends[: tape.n] for ends in tape.all_ranges())
        floors.append(
            tape.sensitivities(np.nan_to_num(0.5 * lower + 0.5 * upper, posinf=0.0, neginf=0.0))[tape.objective]
        )
    return max(size, *(ATOL_FLOOR * floor if math.isfinite(floor) else 0.0 for floor in floors))
