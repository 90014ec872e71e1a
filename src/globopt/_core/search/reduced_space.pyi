from globopt._core.forms.program import Program
from globopt._core.ledger import Ledger
from globopt._core.nlp.roles import LocalSolver
from globopt._core.search.frontier import Subdivision

class ReducedSearch(Subdivision):
    @property
    def blame(self) -> list[float]: ...
    def __init__(self, program: Program, ledger: Ledger, local: LocalSolver) -> None: ...
