// The matrix kernels of the simplex method. A matrix is a run of lines, `stride` apart. Lengths are rounded up to a
// multiple of 4, so that no loop has a remainder: every line and vector needs that much room, with finite contents.
#pragma once

#include <cmath>
#include <cstddef>

#include "kernels.h"

static inline int padded(int length) { return (length + 3) & ~3; }

// out += sum of weight[t] * line index[t]. A product passes through at most count / 4 + 5 additions.
GLOBOPT_CLONES static void combine(int count, const int* index, const double* weight, const double* matrix,
                                   std::ptrdiff_t stride, int length, double* __restrict out) {
    const std::ptrdiff_t end = 4 * std::ptrdiff_t((length + 3) >> 2);
    int t = 0;
    for (; t + 4 <= count; t += 4) {
        const double *a = matrix + index[t] * stride, *b = matrix + index[t + 1] * stride;
        const double *c = matrix + index[t + 2] * stride, *d = matrix + index[t + 3] * stride;
        const double wa = weight[t], wb = weight[t + 1], wc = weight[t + 2], wd = weight[t + 3];
        for (std::ptrdiff_t i = 0; i < end; ++i) out[i] += (wa * a[i] + wb * b[i]) + (wc * c[i] + wd * d[i]);
    }
    for (; t < count; ++t) {
        const double *a = matrix + index[t] * stride, wa = weight[t];
        for (std::ptrdiff_t i = 0; i < end; ++i) out[i] += wa * a[i];
    }
}

// As combine, and adds the products' absolute values to `terms`.
GLOBOPT_CLONES static void combine_with_terms(int count, const int* index, const double* weight, const double* matrix,
                                              std::ptrdiff_t stride, int length, double* __restrict out,
                                              double* __restrict terms) {
    const std::ptrdiff_t end = 4 * std::ptrdiff_t((length + 3) >> 2);
    int t = 0;
    for (; t + 4 <= count; t += 4) {
        const double *a = matrix + index[t] * stride, *b = matrix + index[t + 1] * stride;
        const double *c = matrix + index[t + 2] * stride, *d = matrix + index[t + 3] * stride;
        const double wa = weight[t], wb = weight[t + 1], wc = weight[t + 2], wd = weight[t + 3];
        for (std::ptrdiff_t i = 0; i < end; ++i) {
            const double pa = wa * a[i], pb = wb * b[i], pc = wc * c[i], pd = wd * d[i];
            out[i] += (pa + pb) + (pc + pd);
            terms[i] += (std::fabs(pa) + std::fabs(pb)) + (std::fabs(pc) + std::fabs(pd));
        }
    }
    for (; t < count; ++t) {
        const double *a = matrix + index[t] * stride, wa = weight[t];
        for (std::ptrdiff_t i = 0; i < end; ++i) {
            out[i] += wa * a[i];
            terms[i] += std::fabs(wa * a[i]);
        }
    }
}

// out[t] = line t @ x, for t < padded(count).
GLOBOPT_CLONES static void dot_lines(int count, const double* matrix, std::ptrdiff_t stride, int length,
                                     const double* __restrict x, double* __restrict out) {
#if defined(__GNUC__)
    // Compilers vectorise the plain loop below across the wrong index.
    typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
    for (int t = 0; t < count; t += 4) {
        const double* line = matrix + t * stride;
        Lanes a = {}, b = {}, c = {}, d = {};
        for (int i = 0; i < length; i += 4) {
            const Lanes part = *(const Lanes*)(x + i);
            a += part * *(const Lanes*)(line + i);
            b += part * *(const Lanes*)(line + stride + i);
            c += part * *(const Lanes*)(line + 2 * stride + i);
            d += part * *(const Lanes*)(line + 3 * stride + i);
        }
        out[t] = (a[0] + a[2]) + (a[1] + a[3]);
        out[t + 1] = (b[0] + b[2]) + (b[1] + b[3]);
        out[t + 2] = (c[0] + c[2]) + (c[1] + c[3]);
        out[t + 3] = (d[0] + d[2]) + (d[1] + d[3]);
    }
#else
    for (int t = 0; t < padded(count); ++t) {
        double lanes[4] = {};
        for (int i = 0; i < padded(length); ++i) lanes[i & 3] += x[i] * matrix[t * stride + i];
        out[t] = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    }
#endif
}

// An entry that cancels to round-off becomes 0, which keeps an inverse sparse.
#define GLOBOPT_CANCELS(sum, entry) (std::fabs(sum) < 1e-14 * std::fabs(entry))

// Line lines[t] += factor * weight[lines[t]] * x.
GLOBOPT_CLONES static void add_outer(int count, const int* lines, double factor, const double* weight,
                                     const double* __restrict x, double* __restrict matrix, std::ptrdiff_t stride,
                                     int length) {
    const std::ptrdiff_t end = 4 * std::ptrdiff_t((length + 3) >> 2);
    for (int t = 0; t < count; ++t) {
        const double w = factor * weight[lines[t]];
        double* line = matrix + lines[t] * stride;
        for (std::ptrdiff_t i = 0; i < end; ++i) {
            const double sum = line[i] + w * x[i];
            line[i] = GLOBOPT_CANCELS(sum, line[i]) ? 0.0 : sum;
        }
    }
}

// As add_outer, for an x that is 0 but at `length` places.
static inline void add_sparse_outer(int count, const int* lines, double factor, const double* weight, const double* x,
                                    double* matrix, std::ptrdiff_t stride, int length, const int* places) {
    for (int t = 0; t < count; ++t) {
        const double w = factor * weight[lines[t]];
        double* line = matrix + lines[t] * stride;
        for (int s = 0; s < length; ++s) {
            const double sum = line[places[s]] + w * x[places[s]];
            line[places[s]] = sum * !GLOBOPT_CANCELS(sum, line[places[s]]);
        }
    }
}
