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
    cdef long long pivots, dives

    # Offers the LP's point with its fractions rounded to nearest, down and up.
    cdef int round(self) except -1 nogil
    # Whether dives have had less than their share of the work.
    cdef bint is_due(self) noexcept nogil
    # Fixes one integer after another, solving the LP each time. It leaves the relaxation with other ranges and cuts.
    cdef int dive(self, double cutoff) except -1 nogil
    cdef int next_to_fix(self, bint* upward) noexcept nogil
    cdef int try_side(self, int j, double value, bint upward, double cutoff) except -1 nogil
