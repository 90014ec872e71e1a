from collections.abc import Sequence

from globopt._core.relax.relaxation import Relaxation
from globopt._core.tape.tape import Tape

class Branching:
    def __init__(self, relaxation: Relaxation, at_ends: Sequence[int]) -> None: ...

def split_nodes(tape: Tape) -> list[int]: ...
