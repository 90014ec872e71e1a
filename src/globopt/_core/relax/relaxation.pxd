from libcpp.vector cimport vector

from globopt._core.base.clock cimport Clock
from globopt._core.lp.simplex cimport Simplex
from globopt._core.relax.envelopes cimport Cuts
from globopt._core.tape.tape cimport Tape


cdef class Relaxation:
    # An LP that holds every feasible point of an analysed tape within the ranges lo and hi. Its columns are the
    # variables and the nonlinear nodes, its rows the sums that carry a bound, and then the cuts. One per thread.
    cdef readonly Tape tape
    cdef Clock clock
    cdef Simplex lp
    cdef vector[int] slot  # each node's variable in the LP, or -1
    cdef vector[int] terms  # the nonlinear nodes with a needed side
    cdef vector[int] bounded  # the nodes whose range is a bound of the LP
    cdef vector[int] unslotted  # the sums without a row
    cdef vector[double] lo, hi  # the caller narrows or resets these, and then calls load_ranges
    cdef vector[double] z  # the last solution, as a value for each node
    cdef vector[int] choice  # of a MAX node: the argument that has been decided to be largest, or -1
    cdef readonly double bound  # on the cost, from the last solve
    cdef double cost_offset

    cdef Cuts cuts  # cut i is LP variable first_cut + i
    cdef int first_cut
    cdef Cuts found  # by separate
    cdef vector[double] depth  # beside `found`: by how much z misses each
    cdef vector[double] error  # set by separate, per term: by how much z misses a needed side

    cdef vector[double] dense, second_dense, far
    cdef vector[unsigned char] keep

    # Adds weight times a node to a dense row of the LP, and returns the constant part.
    cdef double expand(self, int node, double weight, double* row) noexcept nogil
    cdef int set_cost(self, int count, const int* nodes, const double* weights) except -1 nogil
    cdef void load_ranges(self) noexcept nogil
    # Adds a row that stays, before any cut, and returns its LP variable. It starts empty; see set_row.
    cdef int add_fixed_row(self) except -1 nogil
    cdef int set_row(self, int v, int count, const int* nodes, const double* coefs, double lower) except -1 nogil
    # Copies cut i of `source` into the LP. A positive `depth` is a violation that the LP must not tolerate.
    cdef int add_cut(self, Cuts source, int i, double depth) except -1 nogil
    cdef int drop_cuts(self) except -1 nogil
    # Drops the inactive cuts, except the last `recent` and those without a term.
    cdef int drop_slack_cuts(self, int recent) except -1 nogil
    # Fills found, depth and error at a point, and returns the number of cuts found.
    cdef int separate(self, const double* z) except -1 nogil
    cdef int add_found(self) except -1 nogil
    # Solves the LP and returns an Outcome. While the LP is unbounded it is cut far out along its ray; UNBOUNDED means
    # that this no longer helps.
    cdef int solve(self, double cutoff) except -1 nogil
    # solve, alternating with at most `rounds` rounds of cuts.
    cdef int solve_with_cuts(self, double cutoff, int rounds) except -1 nogil
    cdef void read_point(self, const double* values, double* z) noexcept nogil
    cdef int cut_ray(self, double* distance) except -1 nogil
