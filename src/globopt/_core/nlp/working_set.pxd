from libcpp.vector cimport vector

from globopt._core.base.kernels cimport sparse_add, sparse_inner


cdef class WorkingSet:
    # The factors of a quadratic program in which some variables are fixed and some rows are held. With H the Hessian
    # and A the held rows, both on the free variables alone, it keeps a square J and an upper triangular R such that
    #     J' H J = I   and   J' A' = [R; 0].
    # So the columns of J from `held` on span the directions that keep the rows. Owns its storage; one per thread.
    # Constraint v < n is a variable, and n + i is row i.
    cdef readonly int n, m
    cdef vector[double] hessian  # n by n, both triangles
    cdef vector[double] flat  # the curvature given to a variable that has less
    cdef vector[int] start, index  # row i has the entries start[i]:start[i + 1], with rising indices
    cdef vector[double] entry

    cdef int free, held
    cdef vector[int] variable  # at each of the first `free` places
    cdef vector[int] place  # of a free variable, or of a held row in `rows`; otherwise -1
    cdef vector[int] rows
    cdef vector[double*] column  # of J, into `storage`
    cdef vector[double] storage
    cdef vector[double] triangle  # R, in rows of length `stride`
    cdef int stride
    cdef bint staggered  # J is still triangular
    cdef vector[double] reach  # by variable: the squared length that its row of J has had, which scales its errors
    cdef bint indefinite  # a pivot since the last reset was negative beyond round-off

    cdef vector[double] image  # J' a, by column
    cdef vector[double] move  # by place
    cdef vector[double] packed, spread

    # Fixes every variable and holds no row.
    cdef int reset(self) except -1 nogil
    # Frees variable v. If H would then not be safely positive definite, raises its diagonal entry; returns by how much.
    cdef double release(self, int v) noexcept nogil
    cdef void drop(self, int v) noexcept nogil
    # Sets `image` and `move` for constraint v, with `move` the step that changes it while keeping the others.
    # Returns that change, or 0 if v depends on the others.
    cdef double probe(self, int v) noexcept nogil
    # Fixes the variable, or holds the row, that was just probed with the positive result `change`.
    cdef void hold(self, int v, double change) noexcept nogil
    # image = J' vector, for a vector by variable.
    cdef void transform(self, const double* vector) noexcept nogil
    cdef void solve_triangle(self, double* right) noexcept nogil
    cdef void solve_transposed(self, double* right) noexcept nogil


cdef inline double row_times(WorkingSet work, int v, const double* x) noexcept nogil:
    cdef int first = work.start[v - work.n]
    return sparse_inner(work.start[v - work.n + 1] - first, work.index.data() + first, work.entry.data() + first, x)


cdef inline void add_row_to(WorkingSet work, int v, double factor, double* y) noexcept nogil:
    cdef int first = work.start[v - work.n]
    sparse_add(work.start[v - work.n + 1] - first, work.index.data() + first, work.entry.data() + first, factor, y)
