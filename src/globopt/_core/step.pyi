from .clock import Clock
from .tape import Tape

class StepModel:
    def __init__(self, tape: Tape, clock: Clock) -> None: ...
