"""Where a ray leaves a convex set."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, isfinite, isnan, sqrt

from globopt._core.base.arrays cimport fill
from globopt._core.base.tolerances cimport HUGE

cnp.import_array()

cdef double PRECISION = 5e-14  # half the relative width of a final bracket
cdef double STRIDE = 1e4  # the growth of a step, once doubling has taken too long


cdef inline double parabola_root(double a, double fa, double b, double fb, double c, double fc) noexcept nogil:
    """The root in [a, b] of the parabola through three points, or of the secant if the third is of no use."""
    cdef double slope = (fb - fa) / (b - a), bend = ((fc - fb) / (c - b) - slope) / (c - a)
    if not 0.0 < bend < INFINITY:
        return a - fa / slope
    slope -= bend * (b - a)
    cdef double root = sqrt(slope * slope - 4.0 * bend * fa)
    return a + (-2.0 * fa / (slope + root) if slope > 0.0 else (root - slope) / (2.0 * bend))


@cython.final
cdef class Crossing:
    def __init__(self, Function function not None, floor=None):
        self.function = function
        self.point.resize(function.arity)
        if floor is not None:
            fill(self.floor, floor, function.arity)

    cdef int value(self, const double* origin, const double* direction, double step, double* result) except -1 nogil:
        cdef int i
        for i in range(self.function.arity):
            self.point[i] = origin[i] + step * direction[i]
        for i in range(<int>self.floor.size()):
            if self.point[i] < self.floor[i]:
                result[0] = INFINITY
                return 0
        self.function.evaluate(self.point.data(), result, NULL)
        if isnan(result[0]):
            result[0] = INFINITY
        return 0

    cdef int leave(
        self, const double* origin, double depth, const double* direction, double guess, double limit
    ) except -1 nogil:
        cdef double a = 0.0, fa = depth, b = min(guess, limit), fb, c = NAN, fc = NAN
        cdef double t, ft, margin, width = INFINITY, nudge = PRECISION
        cdef int turn = 0
        self.value(origin, direction, b, &fb)
        while fb < 0.0:
            if b >= min(limit, HUGE):
                self.inner, self.outer, self.at_wall = INFINITY, INFINITY, False
                return 0
            turn += 1
            c, fc, a, fa, b = a, fa, b, fb, min(limit, b * (2.0 if turn < 30 else STRIDE))
            self.value(origin, direction, b, &fb)

        for turn in range(400):
            if fb == 0.0:
                a = b
            if b - a <= 2.0 * PRECISION * b:
                break
            t = parabola_root(a, fa, b, fb, c, fc) if isfinite(fb) else NAN
            if not a <= t <= b or (turn % 4 == 3 and b - a > 0.25 * width):
                t = sqrt(a * b) if 0.0 < 8.0 * a < b else 0.5 * (a + b) if a > 0.0 or turn < 8 else 0.01 * b
            if turn % 4 == 3:
                width = b - a
            # An estimate at one end is moved off it, so that the other end closes in too.
            margin = min(nudge * t, 0.5 * (b - a))
            if not a + margin <= t <= b - margin:
                t, nudge = min(max(t, a + margin), b - margin), 8.0 * nudge
            if not a < t < b:
                break
            self.value(origin, direction, t, &ft)
            if ft < 0.0:
                c, fc, a, fa = a, fa, t, ft
            else:
                c, fc, b, fb = b, fb, t, ft
        self.inner, self.outer, self.at_wall = a, b, fb == INFINITY
        return 0

    def distance(self, origin, direction, double guess=1.0):
        """The inner end of the bracket, from Python."""
        cdef vector[double] start, way
        cdef double depth
        fill(start, origin, self.function.arity)
        fill(way, direction, self.function.arity)
        self.value(start.data(), way.data(), 0.0, &depth)
        if not depth < 0.0:
            return 0.0
        self.leave(start.data(), depth, way.data(), guess, INFINITY)
        return self.inner
