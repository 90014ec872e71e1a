from globopt._core.base.clock import Clock
from globopt._core.lp.row_matrix import RowMatrix

class Basis:
    def __init__(self, matrix: RowMatrix, clock: Clock) -> None: ...
