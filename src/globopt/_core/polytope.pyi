from .clock import Clock
from .polytope_store import VertexStore

class VertexGraph(VertexStore):
    doubtful: bool
    clock: Clock | None
    horizon: int
    @property
    def loosened(self) -> float: ...
    @property
    def broken(self) -> bool: ...
