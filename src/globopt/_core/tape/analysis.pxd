from globopt._core.tape.tape cimport Tape


# CONVEX and CONCAVE bits of nonlinear node j as a function of its arguments, on their ranges.
cdef int local_bend(Tape tape, int j, const double* lo, const double* hi) noexcept nogil
# RISING and FALLING bits of node j in its k-th argument, on the arguments' ranges.
cdef int local_trend(Tape tape, int j, int k, const double* lo, const double* hi) noexcept nogil
