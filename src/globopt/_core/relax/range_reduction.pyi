from collections.abc import Sequence

from globopt._core.ledger import Ledger
from globopt._core.relax.relaxation import Relaxation

def squeeze_ranges(relaxation: Relaxation, ledger: Ledger | None, nodes: Sequence[int], rounds: int = 2) -> int: ...
def least_linear_ratio(relaxation: Relaxation, top: int, bottom: int) -> tuple[int, float, float]: ...
