import numpy as np
from numpy.typing import NDArray

from globopt._core.ledger import Ledger
from globopt.methods.conical.spaces import LinearKeepOut

class TangentLP:
    def __init__(self, problem: LinearKeepOut, ledger: Ledger) -> None: ...
    def solve_alone(self) -> tuple[int, float, NDArray[np.float64], NDArray[np.uint8], NDArray[np.float64]]: ...
