from globopt._core.tape.tape import Tape

OPERATIONS_TAKEN: frozenset[int]
WIDEST: int

class Program:
    @property
    def tape(self) -> Tape: ...
    @property
    def size(self) -> int: ...
    def __init__(self, tape: Tape) -> None: ...
