from ..methods.bbp_published import PenaltyProblem
from .ledger import Ledger
from .search import Subdivision

class PenaltySimplices(Subdivision):
    def __init__(self, problem: PenaltyProblem, ledger: Ledger, mu: float, growth: float, power: float) -> None: ...
