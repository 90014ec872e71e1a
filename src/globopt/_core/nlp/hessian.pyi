from globopt._core.base.clock import Clock
from globopt._core.nlp.derivatives import Derivatives

class Hessian:
    def __init__(self, point: Derivatives, clock: Clock) -> None: ...
