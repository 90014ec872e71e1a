cdef class Clock:
    # The limits of one solve, and the only place where compiled loops meet Python. Threads may share it.
    cdef double started, deadline, next_visit
    cdef public double memory_limit  # bytes
    cdef readonly bint stopped  # set by stop(); from then on the clock counts as expired
    cdef public object on_visit  # None, or called without arguments at each visit

    cdef double elapsed(self) noexcept nogil
    # 1 if the loop must stop, else 0. Costs about 30 ns. Every 50 ms it visits Python: it takes the GIL, lets
    # Ctrl-C raise, and calls on_visit.
    cdef int expired(self) except -1 nogil
    # For work that has no way to return early: these raise OutOfTime and OutOfMemory, which end the solve.
    cdef int enforce(self) except -1 nogil
    cdef int afford(self, double size) except -1 nogil
    cdef int visit(self) except -1
