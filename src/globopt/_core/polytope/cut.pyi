from globopt._core.base.clock import Clock
from globopt._core.polytope.store import VertexStore

class VertexGraph(VertexStore):
    doubtful: bool
    clock: Clock | None
    horizon: int
    @property
    def loosened(self) -> float: ...
    @property
    def broken(self) -> bool: ...
