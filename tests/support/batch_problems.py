"""Problems for the tests of solve_many, in a module that worker processes can import."""

import os
import signal
import time
from functools import partial
from pathlib import Path

import globopt as go


def farthest(c):
    """The point of [0, 1]**2 farthest from (c, c), for c <= 0, is (1, 1)."""
    x = go.Variable(2, lb=0, ub=1, name="x")
    return go.Problem(go.sum_squares(x - c), sense="max")


def farthest_value(c):
    return 2 * (1 - c) ** 2


def boxed(fun):
    """For a `fun` that is the square, the minimum is 1."""
    x = go.Variable(1, lb=1, ub=2)
    return go.Problem(go.convex(fun, twice)(x))


def twice(y):
    return 2 * y


def raising(y):
    raise ZeroDivisionError("no data for this day")


def deadly(caller, y):
    assert os.getpid() != caller
    signal.raise_signal(signal.SIGKILL)


def deadly_once(caller, marker, y):
    if not Path(marker).exists():
        Path(marker).touch()
        deadly(caller, y)
    return y @ y


def orphaned(caller, death, y):
    """Kill the caller, and go on as a long solve would."""
    print("solving", flush=True)
    os.kill(caller, death)
    time.sleep(30)
    print("outlived the caller", flush=True)
    os._exit(1)


def killer(marker=None):
    """A problem that kills the worker that solves it: every time, or only until the file `marker` exists."""
    return boxed(partial(deadly, os.getpid()) if marker is None else partial(deadly_once, os.getpid(), str(marker)))
