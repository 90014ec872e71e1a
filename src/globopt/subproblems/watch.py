"""Looking at the clock from inside a solver library's callback."""

from __future__ import annotations

from collections.abc import Generator

from globopt._core.clock import Clock


class Watch:
    """``should_stop(anything)`` never raises: it keeps the exception for `finish`, and says to stop."""

    def __init__(self, clock: Clock) -> None:
        self.errors: list[BaseException] = []
        looks = look(clock, self.errors)
        next(looks)
        self.should_stop = looks.send

    def finish(self) -> None:
        if self.errors:
            raise self.errors.pop()


def look(clock: Clock, errors: list[BaseException]) -> Generator[bool, object, None]:
    # Python delivers a pending Ctrl-C as soon as it runs again. A function would get it before entering its `try`,
    # whereas a generator resumes inside.
    try:
        yield False
        while True:
            yield clock.is_over()
    except GeneratorExit:
        return
    except BaseException as error:
        errors.append(error)
    while True:
        yield True
