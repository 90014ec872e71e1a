"""A local search in the continuous variables, with the integers fixed."""

cimport cython
from libc.math cimport isfinite, rint
from libcpp.vector cimport vector

from globopt._core.base.interval cimport clamped
from globopt._core.ledger cimport Ledger
from globopt._core.nlp.roles cimport LocalSolver
from globopt._core.tape.ranges cimport propagate
from globopt._core.tape.tape cimport Tape


@cython.final
cdef class FixedIntegers(LocalSolver):
    """`build` makes the inner solver, on a fork of the tape whose ranges change from start to start."""

    cdef Tape tape, fixed
    cdef Ledger ledger
    cdef LocalSolver inner
    cdef vector[int] nodes
    cdef vector[double] lo, hi
    cdef long long own_work

    def __init__(self, Tape tape, Ledger ledger, build):
        self.tape, self.ledger = tape, ledger
        if <int>tape.whole.size() < tape.n:
            self.fixed, self.nodes = tape.fork(), range(tape.n, tape.size)
            self.inner = build(self.fixed, ledger)

    cdef int improve(self, const double* start) except -1 nogil:
        cdef int j, kept = self.ledger.offer(start)
        self.own_work += 20 * self.tape.arg.size()
        self.work = self.own_work
        if self.inner is None:
            return kept
        self.lo, self.hi = self.tape.lo, self.tape.hi
        for j in self.tape.whole:
            self.lo[j] = self.hi[j] = clamped(rint(start[j]) if isfinite(start[j]) else 0.0, self.lo[j], self.hi[j])
        if propagate(self.tape, self.nodes, self.lo.data(), self.hi.data(), 2):
            for j in range(self.tape.n):
                self.fixed.lo[j], self.fixed.hi[j] = self.lo[j], self.hi[j]
            kept |= self.inner.improve(start)
        self.work += self.inner.work
        return kept
