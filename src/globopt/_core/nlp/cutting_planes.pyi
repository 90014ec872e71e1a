from globopt._core.base.clock import Clock
from globopt._core.nlp.roles import ConvexSolver
from globopt._core.relax.relaxation import Relaxation
from globopt._core.tape.tape import Tape

class TangentSolver(ConvexSolver):
    def __init__(self, tape: Tape, clock: Clock) -> None: ...
    @property
    def relaxation(self) -> Relaxation: ...
