from libcpp.vector cimport vector

from globopt._core.nlp.derivatives cimport Derivatives
from globopt._core.tape.tape cimport Tape


cdef class TangentBound:
    # Bounds a weighted sum of nodes from below, at every point whose nodes lie in the tape's ranges, by its tangent at
    # the point of a Derivatives. It checks for itself that the tangent lies below. One per thread.
    cdef Derivatives point
    cdef Tape tape
    cdef vector[int] nodes  # the sum, which the caller writes
    cdef vector[double] weights
    cdef double constant, constant_size  # its constant term, and the size of the terms behind that
    cdef double value  # at the point; set by `sweep`
    cdef double slack  # set by `bound`: how much of value - bound can be put down to round-off
    cdef vector[double] terms, noise, sizes

    cdef void clear(self) noexcept nogil
    cdef int add(self, int j, double weight) except -1 nogil
    # Evaluates the sum, and leaves its derivatives in point.adjoint. False unless all is finite.
    cdef bint sweep(self) noexcept nogil
    # After `sweep`: about value - bound, cheaply and without proof. An endless range counts as one scale.
    cdef double estimate(self) noexcept nogil
    # After `sweep`: the bound, or -inf. On an endless range, a slope within round-off counts as zero. `thorough` takes
    # three times as long, and also counts the round-off that comes from the point itself.
    cdef double bound(self, bint thorough) noexcept nogil
