from libcpp.vector cimport vector

from globopt._core.tape.tape cimport Tape


cdef class Cuts:
    # A list of inequalities sum(coef * node) >= rhs, each made for one nonlinear node, its term, or for none (-1).
    cdef vector[int] start, node, term
    cdef vector[double] coef, rhs

    # A cut is built by calls of put and then one of close.
    cdef int put(self, int node, double coef) except -1 nogil
    cdef int close(self, int term, double rhs) except -1 nogil
    cdef int append(self, Cuts source, int i) except -1 nogil
    cdef void truncate(self, int count) noexcept nogil
    cdef void retain(self, const unsigned char* keep) noexcept nogil
    # By how much z misses cut i, less round-off.
    cdef double violation(self, int i, const double* z) noexcept nogil


# Appends the cut that best enforces sign * z[j] >= sign * f(arguments) at z, valid wherever the nodes lie in [lo, hi].
# Returns 1, or 0 if there is none. The upper side of an OPAQUE node is left to its simplex.
cdef int support(
    Tape tape, int j, double sign, const double* z, const double* lo, const double* hi, Cuts cuts
) except -1 nogil
# Whether node j is convex whatever its arguments' ranges, and only that side is needed.
cdef bint ignores_ranges(Tape tape, int j) noexcept nogil
