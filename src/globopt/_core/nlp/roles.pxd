from libcpp.vector cimport vector

from globopt._core.base.clock cimport Clock
from globopt._core.tape.tape cimport Tape


cdef class ConvexSolver:
    # Minimises a weighted sum of a tape's nodes over the tape's constraints and ranges, again and again. The tape is
    # analysed and has no nonconvex side; each weight is on an affine node or has a sign that the node's `need` covers.
    # One per thread.
    cdef readonly Tape tape
    cdef readonly Clock clock

    # The question, set by the caller.
    cdef vector[int] cost_nodes
    cdef vector[double] cost_weights
    # One more constraint, sum(row_weights * row_nodes) >= row_lower, on affine nodes. None if row_nodes is empty.
    cdef vector[int] row_nodes
    cdef vector[double] row_weights
    cdef double row_lower

    # The answer. At every feasible point, whether or not it meets the extra row,
    #     cost >= bound + multiplier * (row - row_lower),
    # recomputed from multipliers and ranges, never a solver's say-so. It holds after any Outcome.
    cdef readonly double bound, multiplier
    cdef readonly bint has_point
    cdef vector[double] x  # length n; the last iterate, feasible to about 1e-11 when SOLVED
    cdef vector[double] direction  # length n; after UNBOUNDED

    # Returns an Outcome. SOLVED means that the cost at x is within max(atol, rtol * |cost|) of the bound, or as near as
    # round-off allows.
    cdef int solve(self, double atol, double rtol) except -1 nogil
    # Warm starts. remember stores the state of the last solve and returns a ticket, or -1; recall goes back to it.
    cdef int remember(self) except -2 nogil
    cdef int recall(self, int ticket) except -1 nogil


cdef class LocalSolver:
    # Looks for good feasible points of a nonconvex tape and offers them to a ledger. Proves nothing. One per thread.
    cdef readonly long long work  # roughly the multiplications spent so far, for rationing

    # Descends from start[:n], which need not be feasible. Returns 1 if the ledger kept a point.
    cdef int improve(self, const double* start) except -1 nogil
