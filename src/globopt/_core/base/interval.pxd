from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, copysign, fabs, isnan

from globopt._core.base.tolerances cimport FEW_ROUNDINGS, LARGEST, NARROWEST_AT_ZERO, NARROWEST_RANGE, TINY

cdef struct Interval:
    double lo, hi  # empty if lo > hi


cdef inline double lowered(double value, double error) noexcept nogil:
    """Move a lower bound down by its rounding error, but not across zero: curvature hangs on exact signs."""
    if value == INFINITY:
        return LARGEST  # an overflow
    if isnan(value) or isnan(error):
        return -INFINITY
    if value != 0.0 and fabs(value) < TINY:  # an underflow may have taken any of its digits
        return 0.0 if value > 0.0 else -TINY
    return 0.0 if 0.0 <= value < error else value - error


cdef inline double raised(double value, double error) noexcept nogil:
    return -lowered(-value, error)


cdef inline Interval outward(double lo, double hi) noexcept nogil:
    """The interval, widened by a few roundings."""
    cdef Interval result
    result.lo = lowered(lo, FEW_ROUNDINGS * fabs(lo))
    result.hi = raised(hi, FEW_ROUNDINGS * fabs(hi))
    return result


cdef inline Interval between(double lo, double hi) noexcept nogil:
    cdef Interval result
    result.lo = lo
    result.hi = hi
    return result


cdef inline double times(double a, double b) noexcept nogil:
    if a == 0.0 or b == 0.0:
        return 0.0
    return a * b if a * b != 0.0 else copysign(DBL_MIN, a * b)  # an underflow keeps its sign


cdef inline Interval multiplied(Interval a, Interval b) noexcept nogil:
    cdef double p = times(a.lo, b.lo), q = times(a.lo, b.hi), r = times(a.hi, b.lo), s = times(a.hi, b.hi)
    return outward(min(min(p, q), min(r, s)), max(max(p, q), max(r, s)))


cdef inline Interval divided(Interval a, Interval b) noexcept nogil:
    """Encloses a / b over the nonzero b."""
    if b.lo >= 0.0 and b.hi > 0.0:
        return multiplied(a, between(1.0 / b.hi, 1.0 / b.lo if b.lo > 0.0 else INFINITY))
    if b.hi <= 0.0 and b.lo < 0.0:
        return multiplied(a, between(1.0 / b.hi if b.hi < 0.0 else -INFINITY, 1.0 / b.lo))
    return between(-INFINITY, INFINITY)


cdef inline double nearest_to_zero(Interval a) noexcept nogil:
    return max(0.0, max(a.lo, -a.hi))


cdef inline double farthest_from_zero(Interval a) noexcept nogil:
    return max(-a.lo, a.hi)


cdef inline double clamped(double value, double lo, double hi) noexcept nogil:
    return min(max(value, lo), hi)


cdef inline bint can_split(double lo, double hi, double root_width) noexcept nogil:
    """Whether a range is wider than round-off."""
    return hi - lo > max(NARROWEST_RANGE * max(-lo, hi), NARROWEST_AT_ZERO * root_width)
