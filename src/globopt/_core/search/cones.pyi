from globopt._core.search.frontier import Subdivision

class Cones(Subdivision):
    @property
    def bytes(self) -> float: ...
