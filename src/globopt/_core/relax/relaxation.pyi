from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from globopt._core.base.clock import Clock
from globopt._core.relax.cuts import Separator
from globopt._core.tape.tape import Tape

MOST_COEFFICIENTS: float

class Relaxation:
    def __init__(self, tape: Tape, clock: Clock, separators: Sequence[Separator] = ()) -> None: ...
    def minimize_ratio(self, top: int, bottom: int) -> tuple[int, float, float]: ...
    def minimize(
        self, nodes: Sequence[int], weights: Sequence[float] | NDArray[np.float64], rounds: int = 4
    ) -> int: ...
    @property
    def tape(self) -> Tape: ...
    @property
    def bound(self) -> float: ...
    @property
    def point(self) -> NDArray[np.float64]: ...
    @property
    def ray(self) -> NDArray[np.float64]: ...
    @property
    def pivots(self) -> int: ...
