cdef extern from "kernels.h" nogil:
    void axpy(int n, double a, const double* x, double* y) noexcept
    double dot(int n, const double* x, const double* y) noexcept
