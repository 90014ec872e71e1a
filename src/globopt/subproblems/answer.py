"""What is asked of an external solver, what it claims, and what is left of that once it is checked."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from globopt._typing import Floats


class Answer(NamedTuple):
    """The checked reply to an ``ExternalSolver``. roles.pxd says what each field promises."""

    outcome: int
    bound: float
    multiplier: float = 0.0
    x: Floats | None = None
    ray: Floats | None = None


class Question(NamedTuple):
    """Minimise ``constant + slope @ v + curvature @ v**2 / 2`` over a program, with ``row @ v >= row_lower`` added."""

    slope: Floats
    curvature: Floats
    constant: float
    row: Floats | None
    row_lower: float


class Claim(NamedTuple):
    """A solver's own account, unchecked."""

    outcome: int
    point: Floats | None = None  # a ray, if UNBOUNDED
    multipliers: Floats | None = None  # of the program's rows, positive on lower sides; a Farkas ray, if INFEASIBLE
    row_multiplier: float = 0.0


class Backend(Protocol):
    """A solver library, set up for one scaled program."""

    def solve(self, question: Question, effort: int) -> Claim:
        """Try the settings numbered `effort`, which counts the tries that fell short."""
