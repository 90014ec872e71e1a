from globopt._core.tape.tape import Tape

class Derivatives:
    def __init__(self, tape: Tape) -> None: ...
