// Dense vector kernels. Each is compiled for several instruction sets and chosen when the module loads.
// The order of operations is fixed in the source, so all clones give the same bits.
#pragma once

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__SANITIZE_ADDRESS__)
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
