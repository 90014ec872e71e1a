cimport cython
from libcpp.vector cimport vector

from globopt._core.tape.tape cimport Tape

cdef enum:
    OFF_POLES = -1
    ALL_ON_POLE = -2


@cython.final
cdef class WholePoles:
    # The denominators of a tape with integers. No split of a range gets rid of a whole point where one is zero. One per
    # thread.
    cdef Tape tape
    cdef vector[int] denominators
    cdef vector[vector[int]] variables  # beside them
    cdef vector[double] z

    # If a denominator is zero at the whole point nearest to x in the box: ALL_ON_POLE if the box fixes its variables,
    # or else one of its integers that it does not fix. Otherwise OFF_POLES.
    cdef int culprit(self, const double* x, const double* lo, const double* hi) except -3 nogil
