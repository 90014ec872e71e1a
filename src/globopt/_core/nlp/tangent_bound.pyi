from globopt._core.nlp.derivatives import Derivatives

class TangentBound:
    def __init__(self, point: Derivatives) -> None: ...
