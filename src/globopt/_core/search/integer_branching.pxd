cimport cython
from libcpp.vector cimport vector

from globopt._core.relax.relaxation cimport Relaxation
from globopt._core.search.branching cimport Branching, Split
from globopt._core.search.whole_poles cimport WholePoles

cdef enum Choice:
    NO_SPLIT = 0
    SPLIT = 1
    NO_VALUE = 2  # the formula has no value anywhere in the cell

cdef struct Descent:
    # How a node came from its parent, so that its bound can teach what such a split gains.
    int entry  # in the table of pseudo-costs, or -1
    double distance, before


@cython.final
cdef class IntegerBranching:
    # Lets integers and ranges compete for each split, by what such splits have gained so far. One per thread.
    cdef Relaxation relaxation
    cdef Branching branching
    cdef WholePoles poles
    cdef vector[double] nearly_whole  # per variable: the fraction that counts as none
    cdef vector[unsigned char] is_nonlinear  # per node: some nonconvex term depends on it
    cdef bint ranges_compete  # unless they outnumber the integers, which then go first
    cdef vector[double] gains, counts  # per entry: a node, a kind of split and a side; then the same for all nodes

    cdef vector[int] fractional  # the integers that are not whole at the LP's point
    cdef Descent[2] descents  # set by choose, for the lower child and the upper

    # Fills `fractional`, and returns its size.
    cdef int find_fractional(self) except -1 nogil
    cdef void learn(self, Descent descent, double bound) noexcept nogil
    # After Branching.weigh. Returns a Choice. `bound` is the cell's, and no better point is above `level`.
    cdef int choose(self, double bound, double level, bint is_solved, Split* split) except -1 nogil

    cdef double rate(self, int entry) noexcept nogil
    cdef double merit(self, int entry, double down, double up, double least) noexcept nogil
    cdef int best_fractional(self, double least, double rival) noexcept nogil
    cdef int least_whole(self, bint nonlinear_only) noexcept nogil
    cdef int split_integer(self, int j, double bound, Split* split) noexcept nogil
    cdef int split_range(self, double bound, double worth, Split* split) noexcept nogil
