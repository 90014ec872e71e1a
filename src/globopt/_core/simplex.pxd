from libcpp.vector cimport vector

from .clock cimport Clock

cdef enum State:
    BASIC = 0  # for a row: inactive
    AT_LOWER = 1
    AT_UPPER = 2
    FREE = 3  # nonbasic between its bounds


cdef class Simplex:
    # Minimises cost @ x subject to bounds on x and on the rows' activities. Owns its storage; one per thread.
    # Variable v < n is a column; variable n + i is the activity of row i. Every change keeps the basis, and the
    # next solve starts from it. Methods that return int return an Outcome, or 0, unless they say otherwise.
    cdef readonly int n, m
    cdef readonly long pivots
    cdef Clock clock

    # Read these; change them through the methods. All have length n + m.
    cdef vector[double] lower, upper
    cdef vector[double] value
    cdef vector[double] reduced  # of a row: its multiplier. Positive at a lower bound, 0 if basic.
    cdef vector[double] ray  # after UNBOUNDED
    cdef vector[unsigned char] state
    # Recomputed from the multipliers, the original rows and the columns' bounds, less its own round-off, so it
    # holds whatever the pivots did: cost @ x >= bound + sum(reduced[v] * distance of v from its active bound).
    cdef readonly double bound

    # Appends a row, inactive, with n dense coefficients, and returns its variable. `scale` is as in set_scale;
    # 0 derives it from the columns' scales.
    cdef int add_row(self, const double* coefficients, double lower, double upper, double scale) except -1 nogil
    # Borrowed, valid until rows are added or removed.
    cdef const double* row(self, int v) noexcept nogil
    cdef int replace_row(self, int v, const double* coefficients, double lower, double upper) except -1 nogil
    # Removes the rows from variable `first` on with keep[v - first] == 0, or all of them if keep is NULL. The
    # others keep their order. Removing only inactive rows leaves the factorisation as it is.
    cdef int remove_rows(self, int first, const unsigned char* keep) except -1 nogil
    cdef void set_bounds(self, int v, double lower, double upper) noexcept nogil
    # The size of a meaningful change in v, such as the width of its range. It steers pricing, the choice of pivots
    # and the tolerances, and nothing else: the data are never rescaled. Also resets v's tolerance to the default.
    cdef void set_scale(self, int v, double scale) noexcept nogil
    # How far v may lie outside its bounds. The default is 1e-11 * scale plus round-off.
    cdef void set_tolerance(self, int v, double tolerance) noexcept nogil
    cdef void set_cost(self, const double* cost) noexcept nogil
    # Installs n + m states, as copied from `state` at some time. A singular or miscounted basis is repaired.
    cdef int set_basis(self, const unsigned char* states) except -1 nogil

    # Primal or dual simplex, whichever suits the basis. Stops early with CUT_OFF once the bound reaches `cutoff`.
    cdef int solve(self, double cutoff) except -1 nogil
    # The ratio simplex: minimises (top @ x + top0) / (bottom @ x + bottom0), whose denominator must be positive on
    # the feasible set. On SOLVED, `ratio` is the least value and `bound` bounds the minimum of
    # (top @ x + top0) - ratio * (bottom @ x + bottom0), which is then 0 up to round-off. UNBOUNDED means only that
    # an improving edge has no end. Overwrites the cost.
    cdef int solve_ratio(
        self, const double* top, double top0, const double* bottom, double bottom0, double* ratio
    ) except -1 nogil
