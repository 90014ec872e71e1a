"""A pool of worker processes that needs no main guard in the caller's script, and outlives the death of a worker."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import gc
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NoReturn

from globopt.parallel.jobs import NotStarted, Reply, pack, solve_chunk, solve_packed
from globopt.problem import Problem

IS_AVAILABLE = os.name == "posix" and bool(sys.executable) and not getattr(sys, "frozen", False)
_BOOT = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve_packed; serve_packed(int(sys.argv[1]))"
_PR_SET_PDEATHSIG = 1  # from linux/prctl.h
_WATCH_INTERVAL = 0.2  # seconds


class WorkerDied(Exception):
    """The process that was solving a problem ended without an answer."""


def kernel_ends_us_with_parent() -> bool:
    """Ask Linux for it, which needs no GIL. The parent is the thread that started us, and it outlasts its pool."""
    prctl = getattr(ctypes.CDLL(None), "prctl", None) if sys.platform == "linux" else None
    return prctl is not None and bool(prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL)) == 0)


def watch(parent: int) -> NoReturn:
    while os.getppid() == parent:
        time.sleep(_WATCH_INTERVAL)
    os._exit(1)


def serve(connection: Connection, solve: Callable[[Any], Reply]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller answers Ctrl-C, and ends its workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # A caller that is killed cannot end us. One that is dead already sends no work, and its connection is closed.
    if not kernel_ends_us_with_parent():
        threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        connection.send(None)  # ready
        while True:
            reply = solve(connection.recv())
            flush_output()
            connection.send(reply)


def serve_packed(descriptor: int) -> None:
    serve(Connection(descriptor), solve_packed)


def flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()


def may_fork() -> bool:
    """Another thread may hold a lock that the child would wait on for ever, and macOS forbids most use of fork."""
    return sys.platform == "linux" and threading.active_count() == 1


class Worker:
    """A fork, which starts at once and has the problems already, or else a new interpreter that is sent them."""

    def __init__(self, problems: Sequence[Problem], options: Mapping[str, Any], others: Iterable[Connection]) -> None:
        self.problems, self.options = problems, options
        self.chunk: list[int] | None = None
        self.is_ready = False
        self.interpreter: subprocess.Popen[bytes] | None = None
        self.connection, far_end = Pipe()
        with far_end:
            if may_fork():
                flush_output()  # or the child would write it again
                self.pid = os.fork()
                if self.pid == 0:
                    self.live_as_fork(far_end, (self.connection, *others))
            else:
                self.interpreter = subprocess.Popen(
                    [sys.executable, "-c", _BOOT, str(far_end.fileno()), *map(str, sys.path)],
                    stdin=subprocess.DEVNULL,
                    pass_fds=[far_end.fileno()],
                    env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", **os.environ},
                    process_group=0,  # out of reach of the terminal's Ctrl-C while it starts
                )

    def live_as_fork(self, connection: Connection, inherited: Iterable[Connection]) -> NoReturn:
        try:
            gc.freeze()  # a collection would touch, and so copy, all of the parent's memory
            for other in inherited:
                other.close()
            serve(connection, lambda chunk: solve_chunk([self.problems[i] for i in chunk], self.options))
        finally:
            os._exit(1)

    def send(self) -> None:
        assert self.chunk is not None
        is_fork = self.interpreter is None
        with contextlib.suppress(OSError):  # its death shows when we next listen
            self.connection.send(self.chunk if is_fork else pack([self.problems[i] for i in self.chunk], self.options))

    def end(self) -> None:
        self.connection.close()
        if self.interpreter is not None:
            self.interpreter.kill()
            self.interpreter.wait()
            return
        with contextlib.suppress(ChildProcessError):  # the caller's own handler has reaped it
            if os.waitpid(self.pid, os.WNOHANG)[0] == 0:
                os.kill(self.pid, signal.SIGKILL)
                os.waitpid(self.pid, 0)


class ProcessPool:
    """Each worker has at most one chunk, so a death says which problems were at stake."""

    isolates_chunks = True

    def __init__(self, width: int, problems: Sequence[Problem], options: Mapping[str, Any]) -> None:
        self.width = width
        self.workers: dict[Any, Worker] = {}  # by connection
        self.new_worker = functools.partial(Worker, problems, options, self.workers)
        self.refused: list[list[int]] = []

    def submit(self, chunk: list[int]) -> None:
        worker = next((worker for worker in self.workers.values() if worker.chunk is None), None)
        if worker is None:
            try:
                worker = self.new_worker()
            except OSError:  # the system allows no more processes
                self.width = len(self.workers)
                self.refused.append(chunk)
                return
            self.workers[worker.connection] = worker
        worker.chunk = chunk
        if worker.is_ready:
            worker.send()

    def collect(self, seconds: float) -> list[tuple[list[int], Reply | BaseException]]:
        ended: list[tuple[list[int], Reply | BaseException]] = [(chunk, NotStarted()) for chunk in self.refused]
        self.refused.clear()
        for connection in wait(list(self.workers), 0.0 if ended else seconds):
            worker = self.workers[connection]
            try:
                reply = worker.connection.recv()
            except (EOFError, OSError):
                self.workers.pop(connection).end()
                reply = WorkerDied("The process that was solving this problem crashed or was killed.")
                if not worker.is_ready:
                    self.width, reply = len(self.workers), NotStarted()
            if reply is None:
                worker.is_ready = True
                worker.send()
            elif worker.chunk is not None:
                ended.append((worker.chunk, reply))
                worker.chunk = None
        return ended

    def close(self) -> None:
        while self.workers:
            self.workers.popitem()[1].end()
