"""Early incumbents for problems with integers: rounding and diving."""

cimport cython
from libc.math cimport INFINITY, ceil, floor

from globopt._core.base.outcome cimport SOLVED
from globopt._core.tape.ranges cimport propagate

cdef int PIVOTS_PER_STEP = 4  # what its propagation is worth
cdef double FIRST_SHARE = 0.3  # of all pivots, while there is no incumbent
cdef double LATER_SHARE = 0.02


@cython.final
cdef class Diver:
    def __init__(self, IntegerBranching integers, Ledger ledger, LocalSolver local):
        self.integers, self.relaxation, self.ledger, self.local = integers, integers.relaxation, ledger, local
        self.nodes = range(self.relaxation.tape.n, self.relaxation.tape.size)

    cdef int round(self) except -1 nogil:
        cdef int j, upward
        self.trial = self.relaxation.z
        self.ledger.offer(self.trial.data())
        for upward in range(2):
            for j in self.integers.fractional:
                self.trial[j] = floor(self.relaxation.z[j]) + upward
            self.ledger.offer(self.trial.data())
        return 0

    cdef bint is_due(self) noexcept nogil:
        return self.pivots <= (FIRST_SHARE if self.ledger.fun == INFINITY else LATER_SHARE) * self.relaxation.lp.pivots

    cdef int next_to_fix(self, bint* upward) noexcept nogil:
        """The dives take turns: the largest fraction goes up, or the integer that is nearest to whole goes there."""
        cdef double part, distance, least = INFINITY
        cdef int j, best = -1
        for j in self.integers.fractional:
            part = self.relaxation.z[j] - floor(self.relaxation.z[j])
            distance = 1.0 - part if self.dives % 2 else min(part, 1.0 - part)
            if distance < least:
                best, least, upward[0] = j, distance, distance == 1.0 - part
        return best

    cdef int try_side(self, int j, double value, bint upward, double cutoff) except -1 nogil:
        """Returns whether the LP still has a point below the cutoff."""
        if upward:
            self.relaxation.lo[j] = ceil(value)
        else:
            self.relaxation.hi[j] = floor(value)
        self.pivots += PIVOTS_PER_STEP
        if not propagate(self.relaxation.tape, self.nodes, self.relaxation.lo.data(), self.relaxation.hi.data(), 2):
            return False
        self.relaxation.load_ranges()
        return self.relaxation.solve_with_cuts(cutoff, 2) == SOLVED

    cdef int dive(self, double cutoff) except -1 nogil:
        cdef long long before = self.relaxation.lp.pivots
        cdef bint upward = False, is_alive = True
        cdef double value
        cdef int j
        self.dives += 1
        for _ in range(2 * self.relaxation.tape.whole.size() + 10):
            if not self.integers.find_fractional() or self.ledger.clock.expired():
                break
            j = self.next_to_fix(&upward)
            self.relaxation.drop_slack_cuts(0)
            value, self.saved_lo, self.saved_hi = self.relaxation.z[j], self.relaxation.lo, self.relaxation.hi
            if not self.try_side(j, value, upward, cutoff):
                self.relaxation.lo, self.relaxation.hi = self.saved_lo, self.saved_hi
                self.relaxation.drop_cuts()
                is_alive = self.try_side(j, value, not upward, cutoff)
                if not is_alive:
                    break
        if is_alive:
            self.ledger.offer(self.relaxation.z.data())
            if self.local is not None:
                self.local.improve(self.relaxation.z.data())
        self.pivots += self.relaxation.lp.pivots - before
        return 0
