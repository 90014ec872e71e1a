from libcpp.vector cimport vector

from globopt._core.forms.program cimport Program


cdef class Forms:
    # With each variable written as its middle plus d times its radius, for d in [-1, 1], step j of a program lies
    # within error[j] of centre[j] + sum(slopes(i)[j] * d[i]), and within lo[j] and hi[j]. That holds, round-off
    # included, at every point of interest in the box. One per thread.
    cdef readonly Program program
    cdef int n, size
    cdef vector[double] centre, error, lo, hi
    cdef vector[double] gradient  # n rows of `size`
    cdef vector[double] reach  # the sum of a step's slopes' magnitudes
    cdef vector[double] handed  # its error and the round-off of using it
    cdef vector[double] own  # the part of its error that it adds itself
    cdef vector[double] factors
    cdef vector[double] worth, pull  # see blame

    # Returns False if the box holds no point of interest.
    cdef bint enclose(self, const double* lo, const double* hi) noexcept nogil
    # Given in `worth` what an error in each step costs, sets how much of that cost each variable's width causes.
    cdef void blame(self, double* shares) noexcept nogil


cdef inline double* slopes(Forms forms, int i) noexcept nogil:
    return forms.gradient.data() + <size_t>i * forms.size
