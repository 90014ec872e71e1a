from libcpp.vector cimport vector

from globopt._core.tape.function cimport Function


cdef class Crossing:
    # Finds where a ray from inside the convex set {function < 0} leaves it. One per thread.
    cdef readonly Function function
    cdef vector[double] floor  # empty, or the function counts as +inf below it
    cdef vector[double] point  # of the last call to `value`

    # The last bracket, in steps along the ray: the function is negative before `inner` and not at `outer`. Both are
    # +inf if the ray stays inside up to its limit.
    cdef double inner, outer
    cdef bint at_wall  # the ray left the function's domain first

    cdef int value(self, const double* origin, const double* direction, double step, double* result) except -1 nogil
    # `depth` is the function at the origin, and negative. `guess` is a positive first step.
    cdef int leave(
        self, const double* origin, double depth, const double* direction, double guess, double limit
    ) except -1 nogil
