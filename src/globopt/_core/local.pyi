from .convex import LocalSolver
from .ledger import Ledger
from .tape import Tape

class LinearDescent(LocalSolver):
    @property
    def steps(self) -> int: ...
    def __init__(self, tape: Tape, ledger: Ledger) -> None: ...

def local_solver(tape: Tape, ledger: Ledger) -> LocalSolver: ...
