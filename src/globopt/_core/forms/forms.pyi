from collections.abc import Sequence

from globopt._core.forms.program import Program

class Forms:
    def __init__(self, program: Program) -> None: ...
    def on_box(
        self, lo: Sequence[float], hi: Sequence[float]
    ) -> list[tuple[float, list[float], float, float, float]] | None: ...
