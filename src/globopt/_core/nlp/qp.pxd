from libcpp.vector cimport vector

from globopt._core.base.clock cimport Clock
from globopt._core.nlp.working_set cimport WorkingSet


cdef class QuadraticProgram(WorkingSet):
    # Minimises gradient @ x + x @ hessian @ x / 2 subject to bounds on the variables and on the rows, by a dual
    # active-set method that starts from the last active set. Where the Hessian is singular or indefinite its diagonal
    # is raised, so the answer is a proximal step: repeat it from the new point. It proves nothing by itself.
    cdef Clock clock
    cdef readonly long long changes  # of the active set
    cdef long long changes_at_factor
    cdef long long work  # multiplications, roughly

    # The question. Write to these freely; after writing to `hessian`, call factor.
    cdef vector[double] gradient
    cdef vector[double] lower, upper, tolerance  # length n + m
    cdef vector[double] scale  # length n + m: the size of a meaningful change. The rows' follow from the variables'.
    cdef vector[signed char] side  # 1 if active at the lower bound, -1 at the upper, else 0. Call factor after writing.

    # The answer: gradient + hessian @ x = sum(multiplier[v] * constraint v), with the signs of `side`.
    cdef vector[double] x, multiplier
    cdef vector[double] ray  # after INFEASIBLE: multipliers whose constraints cancel and whose bounds do not

    cdef vector[double] slope, residual, rate, weights
    cdef vector[double*] pointers

    # Appends a row without bounds and returns its number. With index NULL, `entries` has length n, or is NULL for 0.
    cdef int add_row(self, int count, const int* index, const double* entries) except -1 nogil
    # Only for a row that was added with index NULL.
    cdef void replace_row(self, int v, const double* entries) noexcept nogil
    # Adds weight / 2 * ((row v - target) / its scale) ** 2 to the objective. Call factor afterwards.
    cdef void add_penalty(self, int v, double weight, double target) noexcept nogil
    # Factors the Hessian on the variables that are not at a bound. `softness` times a typical slope is the curvature
    # that flat directions get. If `strict`, gives up with FAILED at the first negative pivot. Returns an Outcome.
    cdef int factor(self, double softness, bint strict) except -1 nogil
    # Returns an Outcome.
    cdef int solve(self) except -1 nogil
