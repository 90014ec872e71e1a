from libcpp.vector cimport vector

from globopt._core.base.clock cimport Clock
from globopt._core.nlp.derivatives cimport Derivatives
from globopt._core.nlp.hessian cimport Hessian
from globopt._core.nlp.qp cimport QuadraticProgram
from globopt._core.nlp.tangent_bound cimport TangentBound
from globopt._core.tape.tape cimport Tape


cdef class StepModel:
    # A tape near one point, as a quadratic program in the step. Constraint v of the program is about node[v]: first
    # the variables, then affine rows, then from `curved` on the nonlinear rows. The last, `extra`, is the caller's.
    # One per thread.
    cdef Tape tape
    cdef Derivatives point
    cdef Hessian hessian
    cdef TangentBound lagrangian
    cdef QuadraticProgram qp
    cdef int curved, extra
    cdef vector[int] node
    cdef vector[double] lower, upper  # on the node, or on the extra row
    cdef vector[unsigned char] confined  # the node must stay in its range, where a curve above it bends the right way
    cdef vector[signed char] pole  # 1 or -1 if the node must keep that sign strictly, else 0
    cdef bint has_poles
    cdef vector[double] value, size  # of each constraint at the point, and of its terms; set by `measure`
    cdef vector[double] multiplier  # positive at a lower bound
    cdef vector[double] origin  # every node, at the point that the step starts from
    cdef vector[double] row

    # Reads the bounds from the tape, whose ranges may have narrowed.
    cdef void read_bounds(self) noexcept nogil
    # Goes to x[:n], clipped to the ranges, and makes the bounds that it touches the active set.
    cdef int start_at(self, const double* x) except -1 nogil
    # Makes the program's objective the squared length of the scaled step. Returns an Outcome.
    cdef int factor_distance(self) except -1 nogil
    # Moves to the nearest point that meets the affine rows and, if it can, keeps `margin` scales from every pole.
    # Spoils the program's Hessian. Returns an Outcome.
    cdef int move_inside(self, double margin) except -1 nogil
    # Sets `value` and `size`. Returns the largest violation, relative to the size.
    cdef double measure(self) noexcept nogil
    # Adds the terms of the rows before `extra` to the Lagrangian, each with its multiplier if that has a bound.
    cdef int add_rows_to_lagrangian(self, double* multiplier) except -1 nogil
    # Writes the nonlinear rows' gradients to the program. False unless they are finite.
    cdef bint linearise(self) noexcept nogil
    # Writes the bounds on the step, which leave a node at least `share` of its distance from a pole.
    cdef void bound_step(self, double share) noexcept nogil
    # Solves the program, nearing the poles as slowly as it can, and keeps the point as `origin`. Returns an Outcome.
    cdef int find_step(self) except -1 nogil
    # Sets the nonlinear rows' multipliers to the slopes of the sum of their squared, scaled violations. Returns it.
    cdef double price_violations(self, double* multiplier) noexcept nogil
    # After a sweep with those multipliers: takes a Newton step on that sum, within the affine rows, whose multipliers
    # it sets. `trusting` takes any finite step. Spoils the program's Hessian. Returns an Outcome.
    cdef int lower_violations(self, double* multiplier, bint trusting) except -1 nogil
    # Evaluates the tape at origin + length * step.
    cdef int advance(self, const double* step, double length) except -1 nogil
    # The share of the step that moves no variable by much more than its scale or its size.
    cdef double first_length(self, const double* step) noexcept nogil


cdef inline double model_bytes(Tape tape) noexcept nogil:
    """About the most that a StepModel takes: the Hessian, its factors, and a dense row for each constraint."""
    return 8.0 * tape.n * (4.0 * tape.n + tape.constraints.size())
