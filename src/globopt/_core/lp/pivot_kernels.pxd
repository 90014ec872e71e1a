cdef extern from "pivot_kernels.h" nogil:
    int padded(int length) noexcept
    void combine(
        int count, const int* index, const double* weight, const double* matrix, Py_ssize_t stride, int length,
        double* out,
    ) noexcept
    void combine_with_terms(
        int count, const int* index, const double* weight, const double* matrix, Py_ssize_t stride, int length,
        double* out, double* terms,
    ) noexcept
    void dot_lines(
        int count, const double* matrix, Py_ssize_t stride, int length, const double* x, double* out
    ) noexcept
    void add_outer(
        int count, const int* lines, double factor, const double* weight, const double* x, double* matrix,
        Py_ssize_t stride, int length,
    ) noexcept
    void add_sparse_outer(
        int count, const int* lines, double factor, const double* weight, const double* x, double* matrix,
        Py_ssize_t stride, int length, const int* places,
    ) noexcept
