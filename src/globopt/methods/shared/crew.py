"""One search, which starts on one thread and takes the others if it lasts."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from globopt._core.codes import Stop
from globopt._core.search.frontier import Frontier, Subdivision

_NODES_ALONE = 200  # before other threads are worth starting

Searcher = TypeVar("Searcher", bound=Subdivision)


class Crew(Generic[Searcher]):
    """`recruit` makes the searcher of one thread, and may let it learn from the first."""

    def __init__(self, recruit: Callable[[Searcher | None], Searcher], workers: int) -> None:
        self._recruit, self._workers = recruit, workers
        self.searchers = [recruit(None)]
        self._frontier = Frontier(self.searchers[0], workers)

    def grow(self, nodes: int | None = None) -> int:
        """Search until a Stop applies, which after so many more nodes is ``BUDGET``."""
        first = self.searchers[0]
        if self._workers == 1 or (nodes is not None and nodes <= _NODES_ALONE):
            return self._frontier.run(first, 0, nodes)
        if len(self.searchers) == 1 and (stop := self._frontier.run(first, 0, _NODES_ALONE)) != Stop.BUDGET:
            return stop
        while len(self.searchers) < self._workers:
            self.searchers.append(self._recruit(first))
        return self._run_together(nodes)

    def _run_together(self, nodes: int | None) -> int:
        """The calling thread searches too, since only the main thread hears Ctrl-C."""
        errors: list[BaseException] = []

        def work(thread: int) -> None:
            try:
                self._frontier.run(self.searchers[thread], thread, nodes)
            except BaseException as error:
                errors.append(error)

        threads = [threading.Thread(target=work, args=(i,), daemon=True) for i in range(1, len(self.searchers))]
        for thread in threads:
            thread.start()
        try:
            stop = self._frontier.run(self.searchers[0], 0, nodes)
        finally:
            for thread in threads:
                thread.join()
        if errors:
            raise errors[0]
        return stop
