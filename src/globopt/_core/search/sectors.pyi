from typing import Any

from globopt._core.ledger import Ledger
from globopt._core.search.frontier import Subdivision

WIDEST_BALL: int

class SectorSearch(Subdivision):
    def __init__(self, problem: Any, ledger: Ledger) -> None: ...
