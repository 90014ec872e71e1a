from collections.abc import Iterable, Sequence

from globopt._core.tape.tape import Tape
from globopt._typing import Floats

class Separator:
    @property
    def tape(self) -> Tape: ...
    def __init__(self, tape: Tape) -> None: ...
    def find(
        self, z: Floats, lo: Floats, hi: Floats
    ) -> Iterable[tuple[Sequence[int], Sequence[float], float, int]]: ...
