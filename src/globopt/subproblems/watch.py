"""Running a solver library so that Ctrl-C and the time limit are answered at once."""

from __future__ import annotations

from collections.abc import Callable
from threading import Event, Thread

from globopt._core.base.clock import Clock
from globopt._typing import T

LOOK_INTERVAL = 0.025  # seconds


def watched(job: Callable[[Event], T], clock: Clock) -> T | None:
    """Run a job in a thread of its own while this one looks at the clock.

    The job should end soon after its event is set. One that is slow to do so is left to end alone, and None is
    returned. Looking at the clock from a library's callback would not do: they come seconds apart in a large
    factorisation, and a KeyboardInterrupt raised in one is swallowed.
    """
    stop, done = Event(), Event()
    results: list[T] = []
    errors: list[BaseException] = []

    def work() -> None:
        try:
            results.append(job(stop))
        except BaseException as error:
            errors.append(error)
        finally:
            done.set()

    try:
        Thread(target=work, name="globopt subproblem").start()
        while not done.wait(LOOK_INTERVAL) and not clock.is_over():
            pass
    finally:
        stop.set()
    if not done.wait(2 * LOOK_INTERVAL):
        return None
    if errors:
        raise errors[0]
    return results[0]
