from collections.abc import Sequence

from .convex import LocalSolver
from .ledger import Ledger
from .search import Subdivision
from .simplices import VertexPool
from .tape import Tape

class BoxSearch(Subdivision):
    def __init__(
        self,
        tape: Tape,
        ledger: Ledger,
        local: LocalSolver | None,
        pools: Sequence[VertexPool] = (),
        at_ends: Sequence[int] = (),
    ) -> None: ...
