"""Saying that a tape is not of the form that was asked for."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from globopt._core.tape.tape import Tape

Describe = Callable[[Tape, int], str]  # a node in the user's terms


class Refusal(NamedTuple):
    """Most refusals are never read, so the node is put into words only on demand."""

    reason: str  # with {} for the node
    tape: Tape | None = None
    node: int = 0
    fix: str = ""  # if it lies in the model, and not in the choice of method

    def text(self, describe: Describe) -> str:
        return self.reason if self.tape is None else self.reason.format(describe(self.tape, self.node))


class NoBound(Refusal):
    """A node's range is infinite where a search needs it finite."""


def no_bound(tape: Tape, node: int) -> NoBound:
    side = "upper" if tape.range(node)[1] == math.inf else "lower"
    return NoBound(
        f"The problem is not convex in {{}}, and no {side} bound on that follows from the constraints or the "
        "objective.",
        tape,
        node,
        "Give its variables bounds with lb= and ub=; the answer then holds within them.",
    )
