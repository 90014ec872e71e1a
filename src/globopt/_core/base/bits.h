// The places of the lowest and the highest set bit of a word that is not zero.
#pragma once

#if defined(__GNUC__)
static inline int lowest_bit(unsigned long long word) { return __builtin_ctzll(word); }
static inline int highest_bit(unsigned long long word) { return 63 - __builtin_clzll(word); }
#else
static inline int lowest_bit(unsigned long long word) {
    int bit = 0;
    while (!(word >> bit & 1)) ++bit;
    return bit;
}
static inline int highest_bit(unsigned long long word) {
    int bit = 63;
    while (!(word >> bit & 1)) --bit;
    return bit;
}
#endif
