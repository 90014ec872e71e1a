import numpy as np
from numpy.typing import NDArray

from globopt._core.relax.relaxation import Relaxation
from globopt._core.tape.tape import Tape

class VertexPool:
    def __init__(self, tape: Tape, node: int, corners: NDArray[np.float64]) -> None: ...

class SimplexCell:
    def __init__(self, pool: VertexPool, relaxation: Relaxation) -> None: ...
