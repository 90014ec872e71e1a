// Kernels over a batch of terms. An argument's entries lie `stride` apart, which is mostly 1, or 0 for a shared one.
#pragma once

#include "kernels.h"

#define GLOBOPT_EACH_TERM(body)                            \
    if (stride == 1)                                       \
        for (int t = 0; t < n; ++t) { const int u = t; body }   \
    else if (stride == 0)                                  \
        for (int t = 0; t < n; ++t) { const int u = 0; body }   \
    else                                                   \
        for (int t = 0; t < n; ++t) { const int u = t * stride; body }

// y += a * x, entry by entry
GLOBOPT_CLONES static void add_each(int n, const double* __restrict a, const double* __restrict x, int stride,
                                    double* __restrict y) {
    GLOBOPT_EACH_TERM(y[t] += a[t] * x[u];)
}

// y += |a| * x
GLOBOPT_CLONES static void add_each_magnitude(int n, const double* __restrict a, const double* __restrict x,
                                              int stride, double* __restrict y) {
    GLOBOPT_EACH_TERM(y[t] += std::fabs(a[t]) * x[u];)
}

// [least, most] += a * [lo, hi], each end moved outward by `rounding` of its term
GLOBOPT_CLONES static void add_each_range(int n, const double* __restrict a, const double* __restrict lo,
                                          const double* __restrict hi, int stride, double rounding,
                                          double* __restrict least, double* __restrict most) {
    GLOBOPT_EACH_TERM(
        const double p = a[t] * lo[u]; const double q = a[t] * hi[u];
        const double low = p < q ? p : q; const double high = p < q ? q : p;
        least[t] += low - rounding * std::fabs(low);
        most[t] += high + rounding * std::fabs(high);)
}

#undef GLOBOPT_EACH_TERM
