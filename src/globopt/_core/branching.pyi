from collections.abc import Sequence

from .relaxation import Relaxation
from .tape import Tape

class Branching:
    def __init__(self, relaxation: Relaxation, at_ends: Sequence[int]) -> None: ...

def split_nodes(tape: Tape) -> list[int]: ...
