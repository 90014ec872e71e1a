cdef enum Outcome:
    # How a convex subproblem ended. Its bound is valid in every case, and -inf if nothing is known.
    SOLVED = 0
    INFEASIBLE = 1  # proved by checked multipliers; the bound is +inf
    UNBOUNDED = 2  # the point is feasible and the ray improves it without end
    CUT_OFF = 3  # the checked bound reached the cutoff
    STOPPED = 4  # the clock expired
    FAILED = 5  # numerical trouble, or too many iterations
