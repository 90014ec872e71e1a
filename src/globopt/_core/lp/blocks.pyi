from numpy.typing import ArrayLike

from globopt._typing import Floats

class BlockLP:
    def __init__(
        self,
        starts: list[int],
        coefs: Floats,
        sides: Floats,
        box: Floats,
        term_starts: ArrayLike,
        forms: ArrayLike,
        values: Floats,
        form_count: int,
    ) -> None: ...
    def minimize(self, weights: Floats) -> tuple[float, Floats]: ...
    @property
    def point(self) -> Floats: ...
