"""Choosing between the split of an integer and that of a range, by pseudo-costs."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, isfinite, log1p, pow, rint
from libcpp.algorithm cimport sort

from globopt._core.base.interval cimport clamped
from globopt._core.base.knobs cimport KNOB
from globopt._core.base.tolerances cimport NEARLY_WHOLE
from globopt._core.search.whole_poles cimport ALL_ON_POLE, OFF_POLES
from globopt._core.tape.tape cimport Tape

cdef enum:
    # An entry is ENTRIES * node + kind + side. A gain is per unit of an integer's fraction, or of a range's priced error.
    BY_FRACTION = 0
    BY_ERROR = 2
    ENTRIES = 4

cdef double MOST_GAIN_BY_ERROR = 3.0  # a child that is cut off at once says little about the next
cdef double LEAST_GAIN = 1e-4  # of the gap: a side that gains nothing must not hide what the other gains


@cython.final
cdef class IntegerBranching:
    def __init__(self, Branching branching, Tape typed):
        self.branching, self.relaxation = branching, branching.relaxation
        tape, self.poles = self.relaxation.tape, WholePoles(typed)
        self.gains.resize(ENTRIES * (tape.size + 1))
        self.counts = self.gains
        self.balance = tape.whole.size() / max(1.0, len(set(branching.candidates) - set(tape.whole)))
        self.is_nonlinear.resize(tape.size)
        for node in tape.below(branching.nonconvex):
            for j in tape.terms(node)[0]:
                self.is_nonlinear[j] = True

    cdef int find_fractional(self) except -1 nogil:
        cdef const double* z = self.relaxation.z.data()
        cdef int j
        self.fractional.clear()
        for j in self.relaxation.tape.whole:
            if self.relaxation.lo[j] < z[j] < self.relaxation.hi[j]:
                if NEARLY_WHOLE < z[j] - floor(z[j]) < 1.0 - NEARLY_WHOLE:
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
        if entry & BY_ERROR:
            return max(KNOB("FLOOR", 0.0), (self.gains[entry] + KNOB("PRIOR", 0.0) + 1e-9) / (self.counts[entry] + KNOB("PRIOR", 0.0) + 1e-9))
        return self.gains[entry] / self.counts[entry] if self.counts[entry] > 0.0 else 1.0

    cdef double merit(self, int entry, double down, double up, double floor) noexcept nogil:
        cdef double a = max(self.rate(entry) * down, floor), b = max(self.rate(entry + 1) * up, floor)
        if KNOB("RATIO", 0):
            return (0.693 * max(a, b) / log1p(max(a, b) / min(a, b))) ** 2
        return a * b

    cdef int probe(self, int j, double level) except -1 nogil:
        """Learn what both sides of an integer gain in the LP as it stands."""
        cdef double at = self.relaxation.z[j], lo = self.relaxation.lp.lower[j], hi = self.relaxation.lp.upper[j]
        cdef double offset = self.relaxation.cost_offset, bound
        cdef long long before = self.relaxation.lp.pivots
        cdef int side
        self.states = self.relaxation.lp.state
        for side in range(2):
            self.relaxation.lp.set_bounds(j, ceil(at) if side else lo, hi if side else floor(at))
            self.relaxation.lp.solve(level - offset)
            bound = min(self.relaxation.lp.bound + offset, level)
            self.learn(
                Descent(ENTRIES * j + side, ceil(at) - at if side else at - floor(at), self.relaxation.bound), bound
            )
            self.relaxation.lp.set_bounds(j, lo, hi)
            self.relaxation.lp.set_basis(self.states.data())
        self.probe_pivots += self.relaxation.lp.pivots - before + 10
        return 0

    cdef int best_fractional(self, double level, double least, double rival, double* merit) except -2 nogil:
        cdef double part, found
        cdef int i, j, best = -1, probes = 0
        self.ranking.clear()
        for j in self.fractional:
            part = self.relaxation.z[j] - floor(self.relaxation.z[j])
            self.ranking.push_back(pair[double, int](-self.merit(ENTRIES * j, part, 1.0 - part, least), j))
        sort(self.ranking.begin(), self.ranking.end())
        merit[0] = -1.0
        for i in range(<int>self.ranking.size()):
            found, j = -self.ranking[i].first, self.ranking[i].second
            if (
                min(self.counts[ENTRIES * j], self.counts[ENTRIES * j + 1]) < KNOB("REL", 0) and probes < KNOB("PROBES", 8)
                and self.ranking.size() > 1 and -self.ranking[0].first > rival
                and self.probe_pivots < KNOB("PSHARE", 0.5) * self.relaxation.lp.pivots
            ):
                probes += 1
                self.probe(j, level)
                part = self.relaxation.z[j] - floor(self.relaxation.z[j])
                found = self.merit(ENTRIES * j, part, 1.0 - part, least)
            if found > merit[0]:
                best, merit[0] = j, found
        return best

    cdef int least_whole(self, bint nonlinear_only) noexcept nogil:
        """The integer that is farthest from whole among those that are not fixed, or -1."""
        cdef double distance, most = -1.0
        cdef int j, best = -1
        for j in self.relaxation.tape.whole:
            if nonlinear_only and not (self.is_nonlinear[j] and isfinite(self.relaxation.hi[j] - self.relaxation.lo[j])):
                continue
            distance = fabs(self.relaxation.z[j] - rint(self.relaxation.z[j]))
            if not distance <= most and self.branching.share(j) > 0.0:
                best, most = j, distance
        return best

    cdef void split_integer(self, int j, double bound, Split* split) noexcept nogil:
        cdef double lo = self.relaxation.lo[j], hi = self.relaxation.hi[j]
        cdef double at = clamped(self.relaxation.z[j] if isfinite(self.relaxation.z[j]) else 0.0, lo, hi)
        cdef double below = min(floor(at), hi - 1.0)
        cdef int entry = ENTRIES * j + BY_FRACTION if NEARLY_WHOLE < at - below < 1.0 - NEARLY_WHOLE else -2
        split[0] = Split(j, False, below, below + 1.0, at - below > KNOB("UP", 0.5))
        self.descents[0] = Descent(entry, at - below, bound)
        self.descents[1] = Descent(entry + 1, below + 1.0 - at, bound)

    cdef int choose(self, double bound, double level, bint is_solved, Split* split) except -1 nogil:
        cdef double least = LEAST_GAIN * min(level - bound, fabs(bound) + self.relaxation.tape.scale[self.relaxation.tape.objective] * 1e-9)
        cdef double room = level - self.relaxation.bound if is_solved else INFINITY, worth = 0.0, rival = -1.0, merit
        cdef bint has_range = self.branching.total_lasting > 0.0 and self.branching.choose(room, split)
        cdef int j = OFF_POLES
        if self.fractional.empty():
            j = self.poles.culprit(self.relaxation.z.data(), self.relaxation.lo.data(), self.relaxation.hi.data())
        if j == ALL_ON_POLE:
            return NO_VALUE
        if j != OFF_POLES:
            pass
        elif not (is_solved and isfinite(bound)):  # a pole between whole points goes only when they are fixed
            j = self.least_whole(self.fractional.empty())
        else:
            if has_range:
                worth = self.branching.score[split.node]
                rival = min(KNOB("THETA", 3.0), KNOB("TK", 1e9) * pow(self.balance, KNOB("TP", 2))) * self.merit(ENTRIES * split.node + BY_ERROR, worth, worth, least)
            j = self.best_fractional(level, least, rival, &merit)
            j = j if merit >= rival else -1
        if j < 0 and not has_range:
            # Whole within the tolerance, but not closed: a large coefficient may hang on a tiny fraction.
            j = self.least_whole(False)
            if (j < 0 or self.relaxation.z[j] == rint(self.relaxation.z[j])) and self.branching.choose(room, split):
                j = -1
            elif j < 0:
                return NO_SPLIT
        if j >= 0:
            self.split_integer(j, bound, split)
        else:
            self.descents[0] = Descent(ENTRIES * split.node + BY_ERROR, worth, bound)
            self.descents[1] = Descent(ENTRIES * split.node + BY_ERROR + 1, worth, bound)
        return SPLIT
