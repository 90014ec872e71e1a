"""Choosing between the split of an integer and that of a range, by pseudo-costs."""

cimport cython
from libc.math cimport INFINITY, fabs, floor, isfinite, rint

from globopt._core.base.interval cimport clamped
from globopt._core.base.tolerances cimport NEARLY_WHOLE
from globopt._core.search.whole_poles cimport ALL_ON_POLE, OFF_POLES
from globopt._core.tape.tape cimport Tape

cdef enum:
    # An entry is ENTRIES * node + kind + side. A gain is per unit of an integer's fraction, or a range's priced error.
    BY_FRACTION = 0
    BY_ERROR = 2
    ENTRIES = 4

cdef double MOST_GAIN_BY_ERROR = 3.0  # a child that is cut off at once says little about the next
cdef double LEAST_GAIN = 1e-3  # of the gap: a side that gains nothing must not hide what the other gains
cdef double LEAST_GAP = 1e-9  # scales
cdef double WORTH_A_SPLIT = 1e-3  # of a row's least term: what a fraction may add to it


cdef int find_thresholds(Tape tape, vector[double]& nearly_whole) except -1:
    """A large coefficient makes a tiny fraction count: with w <= 1e9 * z, a z of 1e-9 is not 0."""
    cdef double least
    cdef int j, k
    nearly_whole.assign(tape.size, NEARLY_WHOLE)
    for j in tape.constraints:
        least = INFINITY
        for k in range(tape.start[j], tape.start[j + 1]):
            least = min(least, fabs(tape.coef[k]) * min(tape.scale[tape.arg[k]], 1.0))
        for k in range(tape.start[j], tape.start[j + 1]):
            nearly_whole[tape.arg[k]] = min(nearly_whole[tape.arg[k]], WORTH_A_SPLIT * least / fabs(tape.coef[k]))
    return 0


@cython.final
cdef class IntegerBranching:
    def __init__(self, Branching branching, Tape typed):
        """`typed` is the formula before any rewriting, in the same variables."""
        cdef Tape tape = branching.relaxation.tape
        self.branching, self.relaxation, self.poles = branching, branching.relaxation, WholePoles(typed)
        find_thresholds(tape, self.nearly_whole)
        self.is_nonlinear.resize(tape.size)
        for node in tape.below(branching.nonconvex):
            for j in tape.terms(node)[0]:
                self.is_nonlinear[j] = True
        self.ranges_compete = len(set(branching.candidates) - set(tape.whole)) <= tape.whole.size()
        self.gains.resize(ENTRIES * (tape.size + 1))
        self.counts = self.gains

    cdef int find_fractional(self) except -1 nogil:
        cdef const double* z = self.relaxation.z.data()
        cdef double part
        cdef int j
        self.fractional.clear()
        for j in self.relaxation.tape.whole:
            if self.relaxation.lo[j] < z[j] < self.relaxation.hi[j]:
                part = z[j] - floor(z[j])
                if min(part, 1.0 - part) > self.nearly_whole[j]:
                    self.fractional.push_back(j)
        return self.fractional.size()

    cdef void learn(self, Descent descent, double bound) noexcept nogil:
        cdef double gain = max(bound - descent.before, 0.0) / descent.distance
        cdef int shared = ENTRIES * self.relaxation.tape.size + descent.entry % ENTRIES
        if descent.entry >= 0 and isfinite(bound - descent.before) and isfinite(gain):
            if descent.entry & BY_ERROR:
                gain = min(gain, MOST_GAIN_BY_ERROR)
            self.gains[descent.entry] += gain
            self.gains[shared] += gain
            self.counts[descent.entry] += 1.0
            self.counts[shared] += 1.0

    cdef double rate(self, int entry) noexcept nogil:
        if self.counts[entry] == 0.0:
            entry = ENTRIES * self.relaxation.tape.size + entry % ENTRIES
        if entry & BY_ERROR:  # the first splits of a wide range often gain nothing, and must not bar the next
            return (self.gains[entry] + 1.0) / (self.counts[entry] + 1.0)
        return self.gains[entry] / self.counts[entry] if self.counts[entry] > 0.0 else 1.0

    cdef double merit(self, int entry, double down, double up, double least) noexcept nogil:
        return max(self.rate(entry) * down, least) * max(self.rate(entry + 1) * up, least)

    cdef int best_fractional(self, double least, double rival) noexcept nogil:
        """The integer of most merit, or -1 if none passes the rival's."""
        cdef double part, merit
        cdef int j, best = -1
        for j in self.fractional:
            part = self.relaxation.z[j] - floor(self.relaxation.z[j])
            merit = self.merit(ENTRIES * j + BY_FRACTION, part, 1.0 - part, least)
            if merit > rival or (best < 0 and merit == rival):
                best, rival = j, merit
        return best

    cdef int least_whole(self, bint nonlinear_only) noexcept nogil:
        """The integer that is farthest from whole among those that are not fixed, or -1."""
        cdef double distance, width, most = -1.0
        cdef int j, best = -1
        for j in self.relaxation.tape.whole:
            width = self.relaxation.hi[j] - self.relaxation.lo[j]
            distance = fabs(self.relaxation.z[j] - rint(self.relaxation.z[j]))
            if (not nonlinear_only or (self.is_nonlinear[j] and isfinite(width))) and self.branching.share(j) > 0.0:
                if not distance <= most:
                    best, most = j, distance
        return best

    cdef int split_integer(self, int j, double bound, Split* split) noexcept nogil:
        cdef double lo = self.relaxation.lo[j], hi = self.relaxation.hi[j]
        cdef double at = clamped(self.relaxation.z[j] if isfinite(self.relaxation.z[j]) else 0.0, lo, hi)
        cdef double below = min(floor(at), hi - 1.0)
        if not lo <= below < below + 1.0:  # past 2**53
            return NO_SPLIT
        split[0] = Split(j, False, below, below + 1.0, at - below > 0.5)
        self.descents[0], self.descents[1] = descent_of(j, 0, at - below, bound), descent_of(j, 1, at - below, bound)
        return SPLIT

    cdef int split_range(self, double bound, double worth, Split* split) noexcept nogil:
        self.descents[0] = Descent(ENTRIES * split.node + BY_ERROR, worth, bound)
        self.descents[1] = Descent(ENTRIES * split.node + BY_ERROR + 1, worth, bound)
        return SPLIT

    cdef int choose(self, double bound, double level, bint is_solved, Split* split) except -1 nogil:
        cdef double scale = self.relaxation.tape.scale[self.relaxation.tape.objective], worth = 0.0, rival = -1.0
        cdef double least = LEAST_GAIN * min(level - bound, fabs(bound) + LEAST_GAP * scale)
        cdef double room = level - self.relaxation.bound if is_solved else INFINITY
        cdef int j = OFF_POLES
        if self.fractional.empty():
            j = self.poles.culprit(self.relaxation.z.data(), self.relaxation.lo.data(), self.relaxation.hi.data())
        if j != OFF_POLES:
            return NO_VALUE if j == ALL_ON_POLE else self.split_integer(j, bound, split)
        if self.branching.total_lasting > 0.0 and self.branching.choose(room, split):
            worth = self.branching.score[split.node]
            if self.ranges_compete:
                rival = self.merit(ENTRIES * split.node + BY_ERROR, worth, worth, least)
        if is_solved and isfinite(bound):
            j = self.best_fractional(least, rival)
        else:  # a pole between whole points goes only when they are fixed
            j = self.least_whole(self.fractional.empty())
        if j >= 0:
            return self.split_integer(j, bound, split)
        if worth > 0.0:
            return self.split_range(bound, worth, split)
        # Whole within the tolerance and without an error, but not closed.
        j = self.least_whole(False)
        if (j < 0 or self.relaxation.z[j] == rint(self.relaxation.z[j])) and self.branching.choose(room, split):
            return self.split_range(bound, 0.0, split)
        return self.split_integer(j, bound, split) if j >= 0 else NO_SPLIT


cdef inline Descent descent_of(int j, int side, double part, double bound) noexcept nogil:
    """A split at a point that is all but whole teaches nothing."""
    cdef int entry = ENTRIES * j + BY_FRACTION + side if NEARLY_WHOLE < part < 1.0 - NEARLY_WHOLE else -1
    return Descent(entry, 1.0 - part if side else part, bound)
