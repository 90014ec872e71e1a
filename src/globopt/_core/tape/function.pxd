cdef class Function:
    # A convex function that the core knows only by its values and subgradients. Threads may share it.
    cdef readonly int arity

    # Sets value[0] and, unless it is NULL, gradient[:arity].
    cdef int evaluate(self, const double* y, double* value, double* gradient) except -1 nogil
