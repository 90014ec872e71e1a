from collections.abc import Sequence

from globopt._core.ledger import Ledger
from globopt._core.relax.relaxation import Relaxation

def squeeze_ranges(relaxation: Relaxation, ledger: Ledger | None, nodes: Sequence[int], rounds: int = 2) -> int: ...
