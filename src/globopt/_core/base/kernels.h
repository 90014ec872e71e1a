// Dense vector kernels. Where it can, the compiler clones each for several instruction sets, and one is chosen when the
// module loads. The order of operations is fixed in the source, so all clones give the same bits.
#pragma once

#include <cmath>  // also defines __GLIBC__

// Clones need glibc's indirect functions. Clang defines __GNUC__ too, but has no `optimize` attribute.
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && \
    !defined(__SANITIZE_ADDRESS__)
#define GLOBOPT_CLONES __attribute__((target_clones("avx2", "default"), optimize("O3"), unused))
#else
#define GLOBOPT_CLONES
#endif

// y += a * x
GLOBOPT_CLONES static void axpy(int n, double a, const double* __restrict x, double* __restrict y) {
    for (int i = 0; i < n; ++i) y[i] += a * x[i];
}

GLOBOPT_CLONES static double dot(int n, const double* __restrict x, const double* __restrict y) {
    double lanes[8] = {};
    int i = 0;
    for (; i + 8 <= n; i += 8)
        for (int k = 0; k < 8; ++k) lanes[k] += x[i + k] * y[i + k];
    double sum = ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) + ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7]));
    for (; i < n; ++i) sum += x[i] * y[i];
    return sum;
}

constexpr int SHORT_VECTOR = 8;  // shorter ones stay inline: a call would cost more than the arithmetic

// Four running sums, which compilers keep in one register.
struct Lanes {
#ifdef __GNUC__
    typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
    Four lane;
    __attribute__((always_inline)) void add_products(const double* x, const double* y) {
        lane += *reinterpret_cast<const Four*>(x) * *reinterpret_cast<const Four*>(y);
    }
    __attribute__((always_inline))
#else
    double lane[4];
    void add_products(const double* x, const double* y) {
        for (int k = 0; k < 4; ++k) lane[k] += x[k] * y[k];
    }
#endif
    double sum() const { return (lane[0] + lane[2]) + (lane[1] + lane[3]); }
};

static inline double inner(int n, const double* x, const double* y) {
    if (n >= SHORT_VECTOR) return dot(n, x, y);
    double sum = 0.0;
    for (int i = 0; i < n; ++i) sum += x[i] * y[i];
    return sum;
}

static inline void add_scaled(int n, double a, const double* x, double* y) {
    if (n >= SHORT_VECTOR) return axpy(n, a, x, y);
    for (int i = 0; i < n; ++i) y[i] += a * x[i];
}

GLOBOPT_CLONES static void combine_long(int n, int count, const double* a, double* const* x, int first,
                                        double* __restrict y) {
    int k = 0;
    for (; k + 4 <= count; k += 4) {
        const double *x0 = x[k] + first, *x1 = x[k + 1] + first, *x2 = x[k + 2] + first, *x3 = x[k + 3] + first;
        const double a0 = a[k], a1 = a[k + 1], a2 = a[k + 2], a3 = a[k + 3];
        for (int i = 0; i < n; ++i) y[i] += (a0 * x0[i] + a1 * x1[i]) + (a2 * x2[i] + a3 * x3[i]);
    }
    for (; k < count; ++k) {
        const double *x0 = x[k] + first, a0 = a[k];
        for (int i = 0; i < n; ++i) y[i] += a0 * x0[i];
    }
}

// y[:n] += sum(a[k] * x[k][first:first + n])
static inline void combine(int n, int count, const double* a, double* const* x, int first, double* y) {
    if (n >= SHORT_VECTOR) return combine_long(n, count, a, x, first, y);
    for (int i = 0; i < n; ++i) {
        double sum = y[i];
        for (int k = 0; k < count; ++k) sum += a[k] * x[k][first + i];
        y[i] = sum;
    }
}

// out[k] = x[k][:n] @ y. Four at a time share the loads of y.
GLOBOPT_CLONES static void project_long(int n, int count, double* const* x, const double* y, double* out) {
    int k = 0;
    for (; k + 4 <= count; k += 4) {
        const double *x0 = x[k], *x1 = x[k + 1], *x2 = x[k + 2], *x3 = x[k + 3];
        Lanes s0 = {}, s1 = {}, s2 = {}, s3 = {};
        int i = 0;
        for (; i + 4 <= n; i += 4) {
            s0.add_products(x0 + i, y + i);
            s1.add_products(x1 + i, y + i);
            s2.add_products(x2 + i, y + i);
            s3.add_products(x3 + i, y + i);
        }
        double t0 = s0.sum(), t1 = s1.sum(), t2 = s2.sum(), t3 = s3.sum();
        for (; i < n; ++i) t0 += x0[i] * y[i], t1 += x1[i] * y[i], t2 += x2[i] * y[i], t3 += x3[i] * y[i];
        out[k] = t0, out[k + 1] = t1, out[k + 2] = t2, out[k + 3] = t3;
    }
    for (; k < count; ++k) out[k] = dot(n, x[k], y);
}

static inline void project(int n, int count, double* const* x, const double* y, double* out) {
    if (n >= SHORT_VECTOR) return project_long(n, count, x, y, out);
    for (int k = 0; k < count; ++k) out[k] = inner(n, x[k], y);
}

GLOBOPT_CLONES static void rotate(int n, double c, double s, double* __restrict x, double* __restrict y) {
    for (int i = 0; i < n; ++i) {
        const double first = x[i], second = y[i];
        x[i] = c * first + s * second;
        y[i] = c * second - s * first;
    }
}

// y += a * |x|
GLOBOPT_CLONES static void add_magnitudes(int n, double a, const double* __restrict x, double* __restrict y) {
    for (int i = 0; i < n; ++i) y[i] += a * std::fabs(x[i]);
}

// sum(|x * y|)
GLOBOPT_CLONES static double inner_magnitudes(int n, const double* __restrict x, const double* __restrict y) {
    double lanes[4] = {};
    int i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; ++k) lanes[k] += std::fabs(x[i + k] * y[i + k]);
    double sum = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    for (; i < n; ++i) sum += std::fabs(x[i] * y[i]);
    return sum;
}
