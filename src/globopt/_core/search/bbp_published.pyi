from globopt._core.ledger import Ledger
from globopt._core.search.frontier import Subdivision
from globopt.methods.bbp.published import PenaltyProblem

class PenaltySimplices(Subdivision):
    def __init__(self, problem: PenaltyProblem, ledger: Ledger, mu: float, growth: float, power: float) -> None: ...
