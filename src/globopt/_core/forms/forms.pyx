"""One pass over a program, which gives each step a range and an affine form on a box."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from globopt._core.base.interval cimport Interval, between, multiplied
from globopt._core.base.kernels cimport add_magnitudes, inner, inner_magnitudes, set_zero
from globopt._core.base.tolerances cimport FEW_ROUNDINGS, HUGE, OVERLAP, ROUNDING, TINY
from globopt._core.forms.bands cimport Band, find_band
from globopt._core.forms.program cimport SHORT_SUM, Batch, Slot
from globopt._core.tape.ops cimport LINEAR, PRODUCT

cdef extern from "batches.h" nogil:
    void add_each(int n, const double* a, const double* x, int stride, double* y) noexcept
    void add_each_magnitude(int n, const double* a, const double* x, int stride, double* y) noexcept
    void add_each_range(
        int n, const double* a, const double* lo, const double* hi, int stride, double rounding, double* least,
        double* most
    ) noexcept

cdef double STEP_ROUNDING = (SHORT_SUM + 2) * 0.5 * ROUNDING


cdef inline double radius_of(double lo, double hi, double middle) noexcept nogil:
    return max(hi - middle, middle - lo) * (1.0 + FEW_ROUNDINGS)


cdef void start_sums(Forms self, const Batch* batch) noexcept nogil:
    cdef const Slot* slot
    cdef int j, k
    for j in range(batch.first, batch.first + batch.count):
        self.centre[j] = self.program.offset[j]
        self.lo[j] = self.centre[j] - STEP_ROUNDING * fabs(self.centre[j])
        self.hi[j] = self.centre[j] + STEP_ROUNDING * fabs(self.centre[j])
    for k in range(0 if batch.is_long else batch.arity):
        slot = &self.program.slots[batch.slots + k]
        add_each_range(
            batch.count, &self.factors[slot.factors], &self.lo[slot.first], &self.hi[slot.first], slot.stride,
            STEP_ROUNDING, &self.lo[batch.first], &self.hi[batch.first]
        )


cdef void start_products(Forms self, const Batch* batch) noexcept nogil:
    """Around the middles a and b of the ranges, u * v = b * u + a * v - a * b + (u - a) * (v - b)."""
    cdef const Slot* slot = &self.program.slots[batch.slots]
    cdef Interval image
    cdef double a, b
    cdef int t, j, u, v
    for t in range(batch.count):
        j, u, v = batch.first + t, slot[0].first + t * slot[0].stride, slot[1].first + t * slot[1].stride
        a, b = 0.5 * self.lo[u] + 0.5 * self.hi[u], 0.5 * self.lo[v] + 0.5 * self.hi[v]
        self.factors[slot[0].factors + t], self.factors[slot[1].factors + t], self.centre[j] = b, a, -a * b
        self.own[j] = radius_of(self.lo[u], self.hi[u], a) * radius_of(self.lo[v], self.hi[v], b)
        image = multiplied(between(self.lo[u], self.hi[u]), between(self.lo[v], self.hi[v]))
        self.lo[j], self.hi[j] = image.lo, image.hi


cdef void start_curves(Forms self, const Batch* batch) noexcept nogil:
    cdef const Slot* slot = &self.program.slots[batch.slots]
    cdef Band band
    cdef int t, j, u
    for t in range(batch.count):
        j, u = batch.first + t, slot.first + t * slot.stride
        find_band(batch.curve, between(self.lo[u], self.hi[u]), &band)
        self.factors[slot.factors + t], self.centre[j], self.own[j] = band.slope, band.middle, band.error
        self.lo[j], self.hi[j] = band.image.lo, band.image.hi


cdef void add_arguments(Forms self, const Batch* batch) noexcept nogil:
    cdef const Slot* slot
    cdef const double* factors
    cdef int i, k
    for k in range(batch.arity):
        slot = &self.program.slots[batch.slots + k]
        factors = &self.factors[slot.factors]
        add_each(batch.count, factors, &self.centre[slot.first], slot.stride, &self.centre[batch.first])
        add_each_magnitude(batch.count, factors, &self.handed[slot.first], slot.stride, &self.error[batch.first])
        for i in range(self.n):
            if batch.variables >> i & 1 and (slot.first >= self.n or slot.first == i):
                add_each(batch.count, factors, slopes(self, i) + slot.first, slot.stride, slopes(self, i) + batch.first)


cdef void add_long_sum(Forms self, const Batch* batch) noexcept nogil:
    cdef const Slot* run
    cdef const double* factors
    cdef double low, high, size = fabs(self.centre[batch.first]), lows = size, highs = size, count = 2.0
    cdef int i, k, j = batch.first
    for k in range(batch.arity):
        run = &self.program.slots[batch.slots + k]
        factors = &self.factors[run.factors]
        count += run.stride
        self.centre[j] += inner(run.stride, factors, &self.centre[run.first])
        self.error[j] += inner_magnitudes(run.stride, factors, &self.handed[run.first])
        size += inner_magnitudes(run.stride, factors, &self.centre[run.first])
        size += inner_magnitudes(run.stride, factors, &self.reach[run.first])
        for i in range(self.n):
            slopes(self, i)[j] += inner(run.stride, factors, slopes(self, i) + run.first)
        for i in range(run.stride):
            low, high = factors[i] * self.lo[run.first + i], factors[i] * self.hi[run.first + i]
            low, high = min(low, high), max(low, high)
            self.lo[j] += low
            self.hi[j] += high
            lows, highs = lows + fabs(low), highs + fabs(high)
    count *= 0.5 * ROUNDING
    self.error[j] += count * (size + self.error[j])
    self.lo[j] -= count * lows
    self.hi[j] += count * highs


cdef bint finish(Forms self, const Batch* batch) noexcept nogil:
    """Let each form and its range improve on the other."""
    cdef double lo, hi, size, spread
    cdef int i, j
    for j in range(batch.first, batch.first + batch.count):
        lo, hi = self.program.lo[j], self.program.hi[j]
        if lo < self.lo[j] < INFINITY:  # an overflow or a NaN is passed over
            lo = self.lo[j]
        if hi > self.hi[j] > -INFINITY:
            hi = self.hi[j]
        size = fabs(self.centre[j]) + self.reach[j] + self.error[j]
        if size < INFINITY:
            spread = self.reach[j] + self.error[j] + (self.n + 3) * ROUNDING * size
            lo, hi = max(lo, self.centre[j] - spread), min(hi, self.centre[j] + spread)
        if lo > hi:
            if not lo - hi < OVERLAP * min(fabs(lo), fabs(hi)):
                return False
            lo, hi = hi, lo
        lo, hi = min(lo, HUGE), max(hi, -HUGE)  # so that sums of such ends do not overflow
        self.lo[j], self.hi[j] = lo, hi
        if not (size < INFINITY and self.error[j] <= 0.5 * (hi - lo)):
            self.centre[j] = 0.5 * lo + 0.5 * hi if isfinite(hi - lo) else 0.0
            self.error[j], self.reach[j] = radius_of(lo, hi, self.centre[j]), 0.0
            size = fabs(self.centre[j]) + self.error[j]
            for i in range(self.n):
                slopes(self, i)[j] = 0.0
        self.handed[j] = self.error[j] + STEP_ROUNDING * size
    return True


@cython.final
cdef class Forms:
    def __init__(self, Program program):
        self.program, self.n, self.size, self.factors = program, program.tape.n, program.size, program.factors
        self.centre.resize(self.size)
        self.error = self.lo = self.hi = self.reach = self.handed = self.own = self.worth = self.pull = self.centre
        self.gradient.resize(<size_t>self.n * self.size)

    cdef bint enclose(self, const double* lo, const double* hi) noexcept nogil:
        cdef const Batch* batch
        cdef size_t b
        cdef int i, j
        for j in range(self.n):
            self.lo[j], self.hi[j], self.centre[j] = lo[j], hi[j], 0.5 * lo[j] + 0.5 * hi[j]
            self.reach[j] = slopes(self, j)[j] = radius_of(lo[j], hi[j], self.centre[j])
            self.handed[j] = STEP_ROUNDING * (fabs(self.centre[j]) + self.reach[j])
        for b in range(self.program.batches.size()):
            batch = &self.program.batches[b]
            if batch.op == LINEAR:
                start_sums(self, batch)
            elif batch.op == PRODUCT:
                start_products(self, batch)
            else:
                start_curves(self, batch)
            for j in range(batch.first, batch.first + batch.count):
                self.error[j] = self.own[j] + STEP_ROUNDING * (self.own[j] + fabs(self.centre[j])) + TINY
                self.reach[j] = 0.0
            for i in range(self.n):
                if batch.variables >> i & 1:
                    set_zero(batch.count, slopes(self, i) + batch.first)
            if batch.is_long:
                add_long_sum(self, batch)
            else:
                add_arguments(self, batch)
            for i in range(self.n):
                if batch.variables >> i & 1:
                    add_magnitudes(batch.count, 1.0, slopes(self, i) + batch.first, &self.reach[batch.first])
            if not finish(self, batch):
                return False
        return True

    cdef void blame(self, double* shares) noexcept nogil:
        """A step's own error is due to the widths of its arguments, which are made of slopes and of errors."""
        cdef const Batch* batch
        cdef const Slot* slot
        cdef double part
        cdef int b, k, t, j, u
        set_zero(self.size, self.pull.data())
        for b in range(<int>self.program.batches.size() - 1, -1, -1):
            batch = &self.program.batches[b]
            for k in range(batch.arity):
                slot = &self.program.slots[batch.slots + k]
                for t in range(slot.stride if batch.is_long else batch.count):
                    j = batch.first + (0 if batch.is_long else t)
                    u = slot.first + (t if batch.is_long else t * slot.stride)
                    if self.worth[j] != 0.0:
                        part = self.worth[j] * self.own[j] / (batch.arity * (self.reach[u] + self.error[u]) + TINY)
                        self.pull[u] += part
                        self.worth[u] += part + self.worth[j] * fabs(self.factors[slot.factors + t])
        for k in range(self.n):
            shares[k] = inner_magnitudes(self.size, self.pull.data(), slopes(self, k))

    def on_box(self, vector[double] lo, vector[double] hi):
        """enclose, from Python. For each node of the tape: its centre, slopes, error and range."""
        cdef int i, j
        if not <int>lo.size() == <int>hi.size() == self.n:
            raise ValueError("the box needs one range for each variable")
        if not self.enclose(lo.data(), hi.data()):
            return None
        return [
            (self.centre[j], [slopes(self, i)[j] for i in range(self.n)], self.error[j], self.lo[j], self.hi[j])
            for j in self.program.step_of
        ]
