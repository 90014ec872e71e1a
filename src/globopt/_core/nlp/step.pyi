from globopt._core.base.clock import Clock
from globopt._core.tape.tape import Tape

class StepModel:
    def __init__(self, tape: Tape, clock: Clock) -> None: ...
