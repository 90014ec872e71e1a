from .clock import Clock
from .derivatives import Derivatives

class Hessian:
    def __init__(self, point: Derivatives, clock: Clock) -> None: ...
