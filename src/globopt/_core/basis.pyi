from .clock import Clock
from .row_matrix import RowMatrix

class Basis:
    def __init__(self, matrix: RowMatrix, clock: Clock) -> None: ...
