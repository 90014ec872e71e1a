from .clock import Clock
from .convex import ConvexSolver
from .relaxation import Relaxation
from .tape import Tape

class TangentSolver(ConvexSolver):
    def __init__(self, tape: Tape, clock: Clock) -> None: ...
    @property
    def relaxation(self) -> Relaxation: ...
