// The few operations of the polytope's inner loops that processors have instructions for.
#pragma once

#include "bits.h"

#if defined(__SSE2__) && defined(__GNUC__)
#include <emmintrin.h>

// The first k < n with list[k] == value, or a number >= n. May read up to 7 entries past the end of the list.
static inline int position(const int* list, int n, int value) {
    const __m128i wanted = _mm_set1_epi32(value);
    for (int k = 0; k < n; k += 8) {
        const __m128i low = _mm_cmpeq_epi32(_mm_loadu_si128((const __m128i*)(list + k)), wanted);
        const __m128i high = _mm_cmpeq_epi32(_mm_loadu_si128((const __m128i*)(list + k + 4)), wanted);
        const int matches = _mm_movemask_epi8(_mm_packs_epi32(low, high));
        if (matches) return k + (__builtin_ctz(matches) >> 1);
    }
    return n;
}
#else
static inline int position(const int* list, int n, int value) {
    int k = 0;
    while (k < n && list[k] != value) ++k;
    return k;
}
#endif

#if defined(__GNUC__)
static inline void prefetch(const void* address) { __builtin_prefetch(address); }
#else
static inline void prefetch(const void*) {}
#endif
