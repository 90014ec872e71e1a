"""The bound on a box that its affine forms give, and the part of the box that can beat the incumbent."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt

from globopt._core.base.interval cimport clamped
from globopt._core.base.kernels cimport add_scaled, inner, inner_magnitudes, set_zero
from globopt._core.base.tolerances cimport FORMULA_ERROR, OVERLAP, ROUNDING, TINY
from globopt._core.forms.forms cimport slopes
from globopt._core.forms.program cimport MOST_VARIABLES

cdef int MOST_STEPS = 8  # of Newton's method
cdef int SWEEPS = 3  # over the multipliers
cdef double NEAR_ENOUGH = 0.1  # of the way from the minorant to the cutoff
cdef double RIDGE = 1e-12  # of the Hessian's trace
cdef double UNPRICED = 0.1  # the worth, in gaps, of a constraint's whole width when it has no multiplier


cdef inline double* column(Minorant self, int i) noexcept nogil:
    return self.gradient.data() + <size_t>i * self.count


cdef bint factorise(int n, double* a) noexcept nogil:
    """Cholesky's, in the lower triangle."""
    cdef int i, j
    for j in range(n):
        a[j * n + j] -= inner(j, a + j * n, a + j * n)
        if not 0.0 < a[j * n + j] < INFINITY:
            return False
        a[j * n + j] = sqrt(a[j * n + j])
        for i in range(j + 1, n):
            a[i * n + j] = (a[i * n + j] - inner(j, a + i * n, a + j * n)) / a[j * n + j]
    return True


cdef void substitute(int n, const double* a, double* b) noexcept nogil:
    cdef int i, k
    for i in range(n):
        b[i] = (b[i] - inner(i, a + i * n, b)) / a[i * n + i]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            b[i] -= a[k * n + i] * b[k]
        b[i] /= a[i * n + i]


cdef void read_forms(Minorant self) noexcept nogil:
    cdef int i, k, j
    cdef double root, end, sign
    for k in range(self.count):
        j, root = self.forms.program.bases[k], sqrt(self.forms.program.weights[k])
        if not self.forms.handed[j] < INFINITY:
            self.centre[k] = self.error[k] = root = 0.0  # the square is left out
        else:
            self.centre[k], self.error[k] = root * self.forms.centre[j], root * self.forms.handed[j]
        for i in range(self.n):
            column(self, i)[k] = root * slopes(self.forms, i)[j]
    self.sides.clear()  # it has room for all
    for j in self.forms.program.tape.constraints:
        k = self.forms.program.step_of[j]
        for i in range(2):
            sign, end = -1.0, self.forms.program.tape.upper[j]
            if i:
                sign, end = 1.0, self.forms.program.tape.lower[j]
            if isfinite(end):
                end = sign * (end - self.forms.centre[k]) - self.forms.handed[k] - OVERLAP * fabs(end)
                if end + 2.0 * self.forms.handed[k] > -self.forms.reach[k]:
                    self.sides.push_back(Side(k, sign, end, 0.0))


cdef double squares_at(Minorant self, const double* d) noexcept nogil:
    """Sets each square's signed root in `residual`, and returns their sum."""
    cdef double* residual = self.residual.data()
    cdef int i, k
    for k in range(self.count):
        residual[k] = self.centre[k]
    for i in range(self.n):
        add_scaled(self.count, d[i], column(self, i), residual)
    for k in range(self.count):
        residual[k] = copysign(max(fabs(residual[k]) - self.error[k], 0.0), residual[k])
    return inner(self.count, residual, residual)


cdef void gram(Minorant self, bint of_all) noexcept nogil:
    """Of the slopes of all squares, or of those that are not 0."""
    cdef int i, k
    for k in range(self.count):
        self.active[k] = of_all or self.residual[k] != 0.0
    for i in range(self.n):
        for k in range(self.count):
            self.scratch[k] = self.active[k] * column(self, i)[k]
        for k in range(i + 1):
            self.hessian[i * self.n + k] = inner(self.count, self.scratch.data(), column(self, k))
            self.hessian[k * self.n + i] = self.hessian[i * self.n + k]


cdef void raise_multiplier(Minorant self, Side* side) noexcept nogil:
    """Maximise the bound over one multiplier. It is concave in that, with a kink where each slope vanishes."""
    cdef double[MOST_VARIABLES] row
    cdef double rate, best = 0.0, nearest, at
    cdef int i
    for i in range(self.n):
        row[i] = side.sign * slopes(self.forms, i)[side.step]
        self.slope[i] += side.multiplier * row[i]
    for _ in range(self.n + 1):
        rate, nearest = side.floor, INFINITY
        for i in range(self.n):
            at = self.slope[i] / row[i] if row[i] != 0.0 else 0.0
            rate += fabs(row[i]) if at > best else -fabs(row[i])
            nearest = min(nearest, at) if at > best else nearest
        if not (rate > 0.0 and nearest < INFINITY):
            break
        best = nearest
    side.multiplier = best
    for i in range(self.n):
        self.slope[i] -= best * row[i]


cdef double dual_bound(Minorant self) noexcept nogil:
    """For any r, max(|v| - e, 0)**2 >= 2 r v - 2 |r| e - r**2. With the residuals as r, that is the tangent."""
    cdef const double* residual = self.residual.data()
    cdef int i, k, rest = self.forms.program.rest
    cdef double loss = 2.0 * inner_magnitudes(self.count, residual, self.error.data())
    loss += inner(self.count, residual, residual) + self.forms.handed[rest]
    cdef double value = self.forms.centre[rest] + 2.0 * inner(self.count, residual, self.centre.data()) - loss
    cdef double size = fabs(self.forms.centre[rest]) + self.forms.reach[rest] + loss
    size += 2.0 * inner_magnitudes(self.count, residual, self.centre.data())
    for i in range(self.n):
        self.slope[i] = slopes(self.forms, i)[rest] + 2.0 * inner(self.count, residual, column(self, i))
        size += 2.0 * inner_magnitudes(self.count, residual, column(self, i))
    for k in range(<int>self.sides.size()):
        self.sides[k].multiplier = 0.0
    for _ in range(min(SWEEPS, <int>self.sides.size())):
        for k in range(<int>self.sides.size()):
            raise_multiplier(self, &self.sides[k])
    # The sweeps leave their own round-off in the slopes, so those are summed anew.
    for i in range(self.n):
        self.linear[i] = slopes(self.forms, i)[rest]
    for side in self.sides:
        value += side.multiplier * side.floor
        size += side.multiplier * (fabs(side.floor) + self.forms.reach[side.step])
        for i in range(self.n):
            self.linear[i] -= side.multiplier * side.sign * slopes(self.forms, i)[side.step]
    for i in range(self.n):
        self.slope[i] = self.linear[i] + 2.0 * inner(self.count, residual, column(self, i))
        value -= fabs(self.slope[i])
    value -= (self.count + self.sides.size() + self.n + 8) * ROUNDING * size
    return value if value < INFINITY else -INFINITY


cdef void newton_point(Minorant self, double* d) noexcept nogil:
    """Minimise the quadratic model around self.d over the box, by an active set."""
    cdef double[MOST_VARIABLES] step, half_slope
    cdef bint[MOST_VARIABLES] is_fixed
    cdef double length, trace = 0.0
    cdef int i, k, chosen, n = self.n
    for i in range(n):
        trace += self.hessian[i * n + i] + fabs(self.slope[i])
        d[i], half_slope[i] = self.d[i], 0.5 * self.slope[i]
        is_fixed[i] = fabs(d[i]) == 1.0 and d[i] * half_slope[i] <= 0.0
    for _ in range(4 * n):
        for i in range(n):
            step[i] = 0.0 if is_fixed[i] else -half_slope[i]
            for k in range(i + 1):
                self.factor[i * n + k] = 0.0 if is_fixed[i] or is_fixed[k] else self.hessian[i * n + k]
            self.factor[i * n + i] += RIDGE * trace + TINY
        if not factorise(n, self.factor.data()):
            return
        substitute(n, self.factor.data(), step)
        length, chosen = 1.0, -1
        for i in range(n):
            if fabs(d[i] + length * step[i]) > 1.0:
                length, chosen = (copysign(1.0, step[i]) - d[i]) / step[i], i
        for i in range(n):
            d[i] = copysign(1.0, step[i]) if i == chosen else clamped(d[i] + length * step[i], -1.0, 1.0)
            half_slope[i] += length * inner(n, &self.hessian[i * n], step)
        if chosen < 0:
            length = 0.0
            for i in range(n):
                if is_fixed[i] and d[i] * half_slope[i] > length:
                    length, chosen = d[i] * half_slope[i], i
            if chosen < 0:
                return
        is_fixed[chosen] = not is_fixed[chosen]


cdef void cut(int n, const double* row, double sign, double floor, double* lo, double* hi) noexcept nogil:
    """Narrow the ranges to sign * row @ d >= floor."""
    cdef double a, room = -floor, size = fabs(floor)
    cdef int i
    for i in range(n):
        room += max(sign * row[i] * lo[i], sign * row[i] * hi[i])
        size += fabs(row[i])
    room += FORMULA_ERROR * size
    for i in range(n if isfinite(room) else 0):
        a = sign * row[i]
        if a > 0.0:
            lo[i] = max(lo[i], hi[i] - room / a)
        elif a < 0.0:
            hi[i] = min(hi[i], lo[i] - room / a)


cdef bint cut_by_ellipsoid(Minorant self, double level, double* lo, double* hi) noexcept nogil:
    """The bases' forms have |c + G d| <= radius, so |G (d - middle)| has a limit too. For any p, that limits
    (G p) @ G (d - middle). Neither the middle nor the p that leaves one variable need be exact.
    False if no d is left."""
    cdef double[MOST_VARIABLES] p, row, middle, lengths
    cdef double* residual = self.scratch.data()
    cdef double reach, noise, extent = 0.0, rounding = (self.count + 2 * self.n + 8) * ROUNDING
    cdef double least = self.forms.lo[self.forms.program.rest]
    cdef int i, k, n = self.n
    cdef double radius = sqrt(max(level - least, 0.0) + FORMULA_ERROR * (fabs(level) + fabs(least)))
    radius += sqrt(inner(self.count, self.error.data(), self.error.data()))
    gram(self, True)
    for i in range(n * n):
        self.factor[i] = self.hessian[i] * (1.0 + RIDGE) + TINY if i % (n + 1) == 0 else self.hessian[i]
    if not (radius < INFINITY and factorise(n, self.factor.data())):
        return True
    for i in range(n):
        middle[i], lengths[i] = -inner(self.count, column(self, i), self.centre.data()), sqrt(self.hessian[i * n + i])
    substitute(n, self.factor.data(), middle)
    for k in range(self.count):
        residual[k] = self.centre[k]
    for i in range(n):
        add_scaled(self.count, middle[i], column(self, i), residual)
        extent += lengths[i] * (1.0 + fabs(middle[i]))
    cdef double squares = inner(self.count, residual, residual)
    radius += rounding * (radius + extent + sqrt(squares))
    cdef double room = radius * radius - squares * (1.0 - rounding) + 2.0 * rounding * sqrt(squares) * extent
    for i in range(n):
        room += 2.0 * fabs(inner(self.count, column(self, i), residual)) * (1.0 + fabs(middle[i]))
    if room < 0.0:
        return False
    for i in range(n):
        set_zero(n, p)
        p[i] = lengths[i]
        substitute(n, self.factor.data(), p)
        for k in range(n):
            row[k] = inner(n, &self.hessian[k * n], p)
        noise = inner_magnitudes(n, p, lengths)
        reach = sqrt(room * (fabs(inner(n, row, p)) + rounding * noise * noise)) + rounding * noise * extent
        cut(n, row, 1.0, inner(n, row, middle) - reach, lo, hi)
        cut(n, row, -1.0, -inner(n, row, middle) - reach, lo, hi)
    return True


@cython.final
cdef class Minorant:
    def __init__(self, Forms forms):
        self.forms, self.n, self.count = forms, forms.n, forms.program.bases.size()
        self.centre.resize(self.count)
        self.error = self.residual = self.active = self.scratch = self.centre
        self.gradient.resize(<size_t>self.n * self.count)
        self.d.resize(self.n)
        self.slope = self.linear = self.d
        self.hessian.resize(self.n * self.n)
        self.factor = self.hessian
        self.sides.reserve(2 * forms.program.tape.constraints.size())

    cdef double minimise(self, double cutoff) noexcept nogil:
        cdef double[MOST_VARIABLES] d
        cdef double squares, value, gap, best = -INFINITY
        cdef int i, turn
        read_forms(self)
        set_zero(self.n, self.d.data())
        squares = squares_at(self, self.d.data())
        for turn in range(MOST_STEPS + 1):
            self.bound = dual_bound(self)
            best, gap = max(best, self.bound), 0.0
            for i in range(self.n):
                gap += fabs(self.slope[i]) + self.slope[i] * self.d[i]
            if best >= cutoff or turn == MOST_STEPS or not self.count or not self.bound > -INFINITY:
                break
            if turn > 0 and gap <= NEAR_ENOUGH * (min(cutoff, self.bound + gap + squares) - self.bound - gap):
                break
            value = squares + inner(self.n, self.linear.data(), self.d.data())
            gram(self, False)
            newton_point(self, d)
            for _ in range(6):
                squares = squares_at(self, d)
                if squares + inner(self.n, self.linear.data(), d) <= value:
                    break
                for i in range(self.n):
                    d[i] = 0.5 * (d[i] + self.d[i])
            for i in range(self.n):
                self.d[i] = d[i]
        return best

    cdef bint confine(self, double level, double* lo, double* hi) noexcept nogil:
        cdef double[MOST_VARIABLES] row
        cdef double room = level - self.bound + FORMULA_ERROR * (fabs(level) + fabs(self.bound))
        cdef int i
        for i in range(self.n):
            lo[i], hi[i] = -1.0, 1.0
            room -= fabs(self.slope[i])
        cut(self.n, self.slope.data(), -1.0, -room, lo, hi)
        for side in self.sides:
            for i in range(self.n):
                row[i] = slopes(self.forms, i)[side.step]
            cut(self.n, row, side.sign, side.floor, lo, hi)
        if self.count and not cut_by_ellipsoid(self, level, lo, hi):
            return False
        for i in range(self.n):
            if lo[i] > hi[i]:
                return False
        return True

    cdef void price_errors(self, double gap) noexcept nogil:
        cdef double* worth = self.forms.worth.data()
        cdef double width
        cdef int k, j
        set_zero(self.forms.size, worth)
        worth[self.forms.program.rest] = 1.0
        for k in range(self.count):
            j = self.forms.program.bases[k]
            width = 2.0 * (fabs(self.residual[k]) + self.error[k]) if self.forms.handed[j] < INFINITY else INFINITY
            worth[j] += sqrt(self.forms.program.weights[k]) * width
        for side in self.sides:
            width = self.forms.reach[side.step] + self.forms.handed[side.step]
            worth[side.step] += side.multiplier + UNPRICED * gap / (width + TINY)
