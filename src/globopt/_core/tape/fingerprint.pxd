# Telling equal nodes, so that they can be shared.
from libc.string cimport memcmp, memcpy


cdef inline size_t mixed(size_t state, double value) noexcept:
    cdef unsigned long long bits
    memcpy(&bits, &value, 8)
    return (state ^ bits ^ (bits >> 32)) * <size_t>0x9E3779B97F4A7C15ULL + 1


cdef inline size_t fingerprint(int op, const int* arg, const double* coef, int count, double param) noexcept:
    """Of a sample of the arguments: a collision costs only a lost chance to share. `coef` may be NULL for all 1."""
    cdef size_t key = mixed(op + 16 * count, param)
    cdef int k
    for k in range(0, count, 1 + count // 16):
        key = mixed(key + arg[k], coef[k] if coef != NULL else 1.0)
    return key


cdef inline bint same_arguments(
    const int* arg, const double* coef, const int* other_arg, const double* other_coef, int count
) noexcept:
    return count == 0 or (
        memcmp(arg, other_arg, count * sizeof(int)) == 0
        and (coef == NULL or memcmp(coef, other_coef, count * sizeof(double)) == 0)
    )
