from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from globopt._core.base.clock import Clock
from globopt._core.tape.tape import Tape
from globopt.subproblems.answer import Answer

_Row: TypeAlias = tuple[list[int], list[float], float]

class ConvexSolver:
    @property
    def tape(self) -> Tape: ...
    @property
    def clock(self) -> Clock: ...
    @property
    def bound(self) -> float: ...
    @property
    def multiplier(self) -> float: ...
    @property
    def has_point(self) -> bool: ...
    @property
    def point(self) -> NDArray[np.float64] | None: ...
    @property
    def ray(self) -> NDArray[np.float64]: ...
    def __init__(self, tape: Tape, clock: Clock) -> None: ...
    def minimize(
        self,
        nodes: Iterable[int],
        weights: ArrayLike,
        atol: float = ...,
        rtol: float = ...,
        row: tuple[Sequence[int], ArrayLike, float] | None = ...,
    ) -> int: ...

class ExternalSolver(ConvexSolver):
    def __init__(
        self, tape: Tape, clock: Clock, answer: Callable[[list[int], list[float], float, float, _Row | None], Answer]
    ) -> None: ...

class FallbackSolver(ConvexSolver):
    def __init__(self, first: ConvexSolver, build_second: Callable[[], ConvexSolver]) -> None: ...

class LocalSolver:
    @property
    def work(self) -> int: ...
    def descend(self, start: ArrayLike) -> bool: ...
