from .convex import LocalSolver
from .ledger import Ledger
from .tape import Tape

class QuadraticDescent(LocalSolver):
    @property
    def steps(self) -> int: ...
    def __init__(self, tape: Tape, ledger: Ledger) -> None: ...
