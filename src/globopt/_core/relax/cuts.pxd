from libcpp.vector cimport vector

from globopt._core.tape.tape cimport Tape

cdef enum Scope:
    # Mirrored for Python by globopt._core.codes.Scope.
    LOCAL = 0  # holds within the ranges that it was made for
    GLOBAL = 1  # holds at every point of interest; like a local cut, it may be dropped while it is slack
    PERMANENT = 2  # global, and stays while it is slack

cdef enum:
    NO_TERM = -1


cdef class Cuts:
    # A list of inequalities sum(coef * node) >= rhs, each made for one nonlinear node, its term, or for NO_TERM.
    cdef vector[int] start, node, term
    cdef vector[double] coef, rhs
    cdef vector[unsigned char] scope

    # A cut is built by calls of put and then one of close.
    cdef int put(self, int node, double coef) except -1 nogil
    cdef int close(self, int term, double rhs, int scope) except -1 nogil
    cdef int append(self, Cuts source, int i) except -1 nogil
    cdef void truncate(self, int count) noexcept nogil
    cdef void retain(self, const unsigned char* keep) noexcept nogil
    # By how much z misses cut i, less round-off.
    cdef double violation(self, int i, const double* z) noexcept nogil


cdef class Separator:
    # A source of cuts for one relaxation.
    cdef readonly Tape tape

    # Appends cuts that hold at every feasible point within lo and hi. The relaxation keeps those that z misses.
    cdef int separate(self, const double* z, const double* lo, const double* hi, Cuts found) except -1 nogil
