from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

class Function:
    @property
    def arity(self) -> int: ...
    def __call__(self, y: ArrayLike) -> tuple[float, NDArray[np.float64]]: ...

class BlackBoxFunction(Function):
    @property
    def box(self) -> Any: ...
    def __init__(self, box: Any, arity: int) -> None: ...
