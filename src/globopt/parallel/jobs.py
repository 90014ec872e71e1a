"""What a worker does with a chunk of problems, and how they travel to it."""

from __future__ import annotations

import math
import pickle
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from globopt.problem import Problem
from globopt.result import Result, Status


class Reply(NamedTuple):
    results: list[Result | None]  # None for a problem that could not travel
    seconds: float


class Pool(Protocol):
    """Workers that take chunks of a batch, given as lists of positions in it."""

    isolates_chunks: bool  # whether a chunk can be lost only through a fault of its own worker, while that solves it

    @property
    def width(self) -> int:
        """How many chunks should be under way. 0 once the pool can take no more."""

    def submit(self, chunk: list[int]) -> None: ...

    def collect(self, seconds: float) -> list[tuple[list[int], Reply | BaseException]]:
        """Wait at most so long for chunks to end. A chunk that was lost comes with the cause."""

    def close(self) -> None:
        """Give up the chunks that are under way."""


class NotStarted(Exception):
    """A chunk was lost through no fault of its problems, and should be tried elsewhere."""


def unsolved(problem: Problem, status: Status, message: str) -> Result:
    worst = math.inf if problem.model.sense == "min" else -math.inf
    return Result(status=status, fun=worst, bound=-worst, message=message)


def failure(problem: Problem, error: BaseException) -> Result:
    return unsolved(problem, Status.error, f"{type(error).__name__}: {error}".removesuffix(": "))


def solve_one(problem: Problem, options: Mapping[str, Any]) -> Result:
    try:
        return problem.solve(**options)
    except Exception as error:
        return failure(problem, error)


def solve_chunk(problems: Iterable[Problem | None], options: Mapping[str, Any]) -> Reply:
    """The results leave their models behind: the caller has them, and they are most of the weight."""
    started = time.perf_counter()
    results = [None if p is None else replace(solve_one(p, options), _evaluator=None) for p in problems]
    return Reply(results, time.perf_counter() - started)


def pack(
    problems: Iterable[Problem], options: Mapping[str, Any], dumps: Callable[[Any], bytes] = pickle.dumps
) -> list[bytes | None]:
    """Pickle each on its own, so that one that cannot travel holds up no other."""

    def attempt(item: object) -> bytes | None:
        try:
            return dumps(item)
        except Exception:
            return None

    return [attempt(item) for item in (options, *problems)]


def solve_packed(parcels: list[bytes | None]) -> Reply:
    def attempt(parcel: bytes | None) -> Any:
        try:
            return None if parcel is None else pickle.loads(parcel)
        except Exception:  # such as a function that only the caller's __main__ has
            return None

    options = attempt(parcels[0])
    if options is None:
        return Reply([None] * (len(parcels) - 1), 0.0)
    return solve_chunk(map(attempt, parcels[1:]), options)
