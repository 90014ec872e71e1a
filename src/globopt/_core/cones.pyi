from .search import Subdivision

class Cones(Subdivision):
    @property
    def bytes(self) -> float: ...
