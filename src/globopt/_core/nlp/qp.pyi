from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from globopt._core.base.clock import Clock
from globopt._core.nlp.working_set import WorkingSet

class QuadraticProgram(WorkingSet):
    @property
    def changes(self) -> int: ...
    def __init__(self, scale: ArrayLike, clock: Clock) -> None: ...
    def define(self, hessian: ArrayLike, rows: Iterable[ArrayLike]) -> None: ...
    def minimize(
        self, gradient: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> tuple[int, NDArray[np.float64], NDArray[np.float64]]: ...
