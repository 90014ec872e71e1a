from globopt._core.ledger import Ledger
from globopt._core.nlp.roles import LocalSolver
from globopt._core.tape.tape import Tape

class LinearDescent(LocalSolver):
    @property
    def steps(self) -> int: ...
    def __init__(self, tape: Tape, ledger: Ledger) -> None: ...

def local_solver(tape: Tape, ledger: Ledger) -> LocalSolver: ...
