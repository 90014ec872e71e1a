cdef enum Op:
    # Mirrored for Python by globopt._core.codes.Op.
    VARIABLE = 0
    LINEAR = 1  # offset + sum(coef * argument)
    POWER = 2  # POWER to POLYNOMIAL are the curves: functions of one argument
    EXP = 3
    LOG = 4
    ABS = 5
    X_LOG_X = 6
    POLYNOMIAL = 7
    PRODUCT = 8  # u * v
    RATIO = 9  # u / v
    SQUARE_RATIO = 10  # u * u / v, where v >= 0
    MAX = 11  # MAX to OPAQUE are convex functions of any number of arguments
    NORM = 12
    LOG_SUM_EXP = 13
    OPAQUE = 14  # a Function

cdef enum:
    # Bits that describe a function on a range. Both are set where it is affine, or constant.
    CONVEX = 1
    CONCAVE = 2
    RISING = 1
    FALLING = 2
    # Bits that name a side of w = f(arguments). BELOW is w >= f, which is convex where f is.
    BELOW = 1
    ABOVE = 2


cdef inline int mirrored(int bits) noexcept nogil:
    """The same bits for the negated function."""
    return ((bits & 1) << 1) | (bits >> 1)


cdef inline bint is_curve(int op) noexcept nogil:
    return POWER <= op <= POLYNOMIAL
