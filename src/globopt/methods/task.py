"""What every method is given, and what it hands back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from globopt._core.ledger import Ledger
from globopt._core.tape.tape import Tape
from globopt._typing import Floats
from globopt.options import Options
from globopt.result import Status


@dataclass(slots=True)
class Task:
    """A minimisation. The method offers points and bounds to the ledger, and counts its steps in ``ledger.nit``."""

    tape: Tape  # analysed; it has the ledger's variables, and the same objective value at every feasible point
    ledger: Ledger
    options: Options
    describe: Callable[[Tape, int], str]  # a node in the user's terms, for messages
    method: str = ""  # the method at work, kept up to date for reports on the way

    def exhausted(self) -> Verdict:
        """The verdict when no point is left that beats the incumbent, or none at all."""
        return Verdict(self.ledger.certify(math.inf))


class Verdict(NamedTuple):
    """How a method ended. The point and the bound are in the ledger."""

    stop: int  # a Stop
    status: Status | None = None  # for the endings that no Stop names: unbounded, unattained and undefined
    message: str = ""
    ray: Floats | None = None
    start: Floats | None = None  # of the ray
    limit: float | None = None  # the infimum, if unattained
