from libcpp.vector cimport vector

from globopt._core.forms.forms cimport Forms

cdef struct Side:
    # A constraint that may bind on the box: sign * (the step's slopes @ d) >= floor.
    int step
    double sign, floor, multiplier


cdef class Minorant:
    # A convex function of d below the objective, from the forms of one box. Its outer squares stay exact:
    #     the form of the rest + sum(max(|c + g @ d| - e, 0)**2).
    cdef Forms forms
    cdef int n, count
    cdef vector[double] centre, error, gradient  # of the squares' bases, times the roots of their weights
    cdef vector[double] residual, active, scratch
    cdef vector[Side] sides
    cdef vector[double] d  # where it is least, roughly
    cdef double bound
    cdef vector[double] slope  # the objective is at least bound + sum(|slope| + slope * d)
    cdef vector[double] linear, hessian, factor

    # Reads the forms, and returns a bound on the objective. It works no harder once that reaches the cutoff.
    cdef double minimise(self, double cutoff) noexcept nogil
    # Sets ranges of d that hold every point of interest whose objective is at most the level. False if there is none.
    cdef bint confine(self, double level, double* lo, double* hi) noexcept nogil
    # Sets the forms' `worth`.
    cdef void price_errors(self, double gap) noexcept nogil
