from globopt._core.relax.cuts import Separator
from globopt._core.tape.tape import Tape

class RowProducts(Separator):
    def __init__(self, tape: Tape) -> None: ...
