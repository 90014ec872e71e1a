"""The core's enumerations, for Python. They are plain integers because they sit on the path of every solve."""

from typing import Final


class Op:
    """The kinds of node, as in ops.pxd."""

    VARIABLE: Final = 0
    LINEAR: Final = 1
    POWER: Final = 2
    EXP: Final = 3
    LOG: Final = 4
    ABS: Final = 5
    POLYNOMIAL: Final = 6
    PRODUCT: Final = 7
    RATIO: Final = 8
    SQUARE_RATIO: Final = 9
    MAX: Final = 10
    NORM: Final = 11
    LOG_SUM_EXP: Final = 12
    OPAQUE: Final = 13


class Outcome:
    """How a convex subproblem ended, as in outcome.pxd."""

    SOLVED: Final = 0
    INFEASIBLE: Final = 1
    UNBOUNDED: Final = 2
    CUT_OFF: Final = 3
    STOPPED: Final = 4
    FAILED: Final = 5


class Stop:
    """Why a search ended, as in ledger.pxd."""

    RUNNING: Final = 0
    CLOSED: Final = 1
    TIME: Final = 2
    ITERATIONS: Final = 3
    MEMORY: Final = 4
    STUCK: Final = 5
    BUDGET: Final = 6
    ENDLESS: Final = 7


# Bits, as in ops.pxd.
CONVEX: Final = 1
CONCAVE: Final = 2
RISING: Final = 1
FALLING: Final = 2
BELOW: Final = 1
ABOVE: Final = 2
