"""The limits of a solve, and its regular visits to Python for Ctrl-C and progress."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

cdef extern from *:
    """
    #include <chrono>
    static inline double steady_seconds() {
        return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
    }
    """
    double steady_seconds() noexcept nogil

cdef double VISIT_INTERVAL = 0.05


class OutOfTime(Exception):
    """The clock expired in the middle of a step."""


class OutOfMemory(Exception):
    """An allocation would pass the memory limit."""


cdef class Clock:
    def __init__(self, double time_limit=INFINITY, double memory_limit=INFINITY):
        self.memory_limit = memory_limit
        self.started = steady_seconds()
        self.deadline = self.started + time_limit
        self.next_visit = self.started + VISIT_INTERVAL

    cdef double elapsed(self) noexcept nogil:
        return steady_seconds() - self.started

    def seconds(self):
        return self.elapsed()

    def is_over(self):
        return self.expired() != 0

    def remaining(self):
        return 0.0 if self.stopped else max(0.0, self.deadline - steady_seconds())

    def stop(self):
        self.stopped = True

    cdef int expired(self) except -1 nogil:
        cdef double now = steady_seconds()
        if now >= self.next_visit:
            self.next_visit = now + VISIT_INTERVAL
            with gil:
                self.visit()
        return self.stopped or now >= self.deadline

    cdef int enforce(self) except -1 nogil:
        if self.expired():
            with gil:
                raise OutOfTime
        return 0

    cdef int afford(self, double size) except -1 nogil:
        if size > self.memory_limit:
            with gil:
                raise OutOfMemory
        return 0

    cdef int visit(self) except -1:
        PyErr_CheckSignals()
        if self.on_visit is not None:
            self.on_visit()
        return 0
