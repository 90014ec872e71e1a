"""Whole points at which the formula has no value."""

cimport cython
from libc.math cimport isfinite, rint

from globopt._core.base.interval cimport clamped
from globopt._core.tape.ops cimport SQUARE_RATIO, has_pole


@cython.final
cdef class WholePoles:
    def __init__(self, Tape tape):
        cdef int j
        self.tape = tape
        self.z.resize(tape.size)
        poles = [j for j in range(tape.n, tape.size) if has_pole(tape.op[j], tape.param[j])]
        for node in sorted({tape.arg[tape.start[j + 1] - 1] for j in poles if tape.op[j] != SQUARE_RATIO}):
            self.denominators.push_back(node)
            self.variables.push_back(sorted({j for u in tape.below((node,)) for j in tape.terms(u)[0] if j < tape.n}))

    cdef int culprit(self, const double* x, const double* lo, const double* hi) except -3 nogil:
        cdef int i, j, found = OFF_POLES
        cdef bint is_fixed
        if self.denominators.empty():
            return OFF_POLES
        for j in range(self.tape.n):
            self.z[j] = clamped(x[j] if isfinite(x[j]) else 0.0, lo[j], hi[j])
        for j in self.tape.whole:
            self.z[j] = rint(self.z[j])
        self.tape.evaluate(self.z.data())
        for i in range(<int>self.denominators.size()):
            if self.z[self.denominators[i]] == 0.0:
                is_fixed = True
                for j in self.variables[i]:
                    if lo[j] < hi[j]:
                        is_fixed, found = False, j if self.tape.lattice[j].step > 0.0 else found
                if is_fixed:
                    return ALL_ON_POLE
        return found
