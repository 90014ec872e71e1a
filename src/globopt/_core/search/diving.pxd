cimport cython
from libcpp.vector cimport vector

from globopt._core.ledger cimport Ledger
from globopt._core.nlp.roles cimport LocalSolver
from globopt._core.relax.relaxation cimport Relaxation
from globopt._core.search.integer_branching cimport IntegerBranching


@cython.final
cdef class Diver:
    # Looks for whole points near the solution of a relaxation. Proves nothing. One per thread.
    cdef Relaxation relaxation
    cdef IntegerBranching integers
    cdef Ledger ledger
    cdef LocalSolver local
    cdef vector[double] trial, saved_lo, saved_hi
    cdef vector[int] nodes
    cdef readonly long long pivots, dives

    # Offers the LP's point with its fractions rounded down, and up.
    cdef int round(self) except -1 nogil
    # Fixes one integer after another, solving the LP each time. It leaves the relaxation with other ranges and cuts.
    cdef int dive(self, double level) except -1 nogil
    cdef int next_to_fix(self, bint* upward) noexcept nogil
    cdef int try_side(self, int j, double value, bint upward, double level) except -1 nogil
