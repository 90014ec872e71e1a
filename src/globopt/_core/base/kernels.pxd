cdef extern from "kernels.h" nogil:
    void axpy(int n, double a, const double* x, double* y) noexcept
    double dot(int n, const double* x, const double* y) noexcept
    double inner(int n, const double* x, const double* y) noexcept
    double inner_magnitudes(int n, const double* x, const double* y) noexcept
    void add_scaled(int n, double a, const double* x, double* y) noexcept
    void add_magnitudes(int n, double a, const double* x, double* y) noexcept
    void combine(int n, int count, const double* a, double** x, int first, double* y) noexcept
    void project(int n, int count, double** x, const double* y, double* out) noexcept
    void rotate(int n, double c, double s, double* x, double* y) noexcept


cdef inline void set_zero(int n, double* x) noexcept nogil:
    cdef int i
    for i in range(n):
        x[i] = 0.0


cdef inline bint is_run(const int* index, int count) noexcept nogil:
    """Whether rising indices have no gaps."""
    return count > 0 and index[count - 1] - index[0] == count - 1


cdef inline double sparse_inner(int count, const int* index, const double* value, const double* x) noexcept nogil:
    cdef double total = 0.0
    cdef int k
    if count >= 8 and is_run(index, count):
        return inner(count, value, x + index[0])
    for k in range(count):
        total += value[k] * x[index[k]]
    return total


cdef inline void sparse_add(int count, const int* index, const double* value, double a, double* y) noexcept nogil:
    cdef int k
    if count >= 8 and is_run(index, count):
        add_scaled(count, a, value, y + index[0])
        return
    for k in range(count):
        y[index[k]] += a * value[k]


cdef inline double sparse_magnitude(int count, const int* index, const double* value, const double* x) noexcept nogil:
    cdef double total = 0.0
    cdef int k
    if count >= 8 and is_run(index, count):
        return inner_magnitudes(count, value, x + index[0])
    for k in range(count):
        total += abs(value[k] * x[index[k]])
    return total


cdef inline void sparse_add_magnitudes(
    int count, const int* index, const double* value, double a, double* y
) noexcept nogil:
    cdef int k
    if count >= 8 and is_run(index, count):
        add_magnitudes(count, a, value, y + index[0])
        return
    for k in range(count):
        y[index[k]] += a * abs(value[k])
