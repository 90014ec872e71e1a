"""The choice of a local solver, and the one that takes linear steps."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from libcpp.vector cimport vector

from globopt._core.base.interval cimport clamped
from globopt._core.base.kernels cimport inner, set_zero
from globopt._core.base.outcome cimport SOLVED
from globopt._core.ledger cimport Ledger
from globopt._core.lp.simplex cimport Simplex, bytes_for
from globopt._core.nlp.derivatives cimport Derivatives
from globopt._core.nlp.roles cimport LocalSolver
from globopt._core.tape.ops cimport ABOVE, BELOW, CONCAVE, CONVEX, LINEAR
from globopt._core.tape.tape cimport Tape

from globopt._core.nlp.fixed_integers import FixedIntegers
from globopt._core.nlp.local_sqp import QuadraticDescent

cdef enum:
    MOST_STEPS = 25
    MOST_RETRIES = 4  # after tangents that leave no point, while there is no incumbent
    MOST_SHORT_STEPS = 3  # that end inside a segment; more would zigzag
    LONG_ROW = 500  # columns; with more, building the LP looks at the clock

cdef double MOST_BYTES = 1e9  # a larger LP costs more than its points are worth
cdef double NEARLY_FEASIBLE = 1e-9  # relative to the size of a row's terms
cdef double GAP_PART = 1e-3  # of rtol: a gain that is worth another step
cdef double NOISE = 1e-14  # relative, of the objective


cdef bint is_reverse_convex(Tape tape, int j) noexcept:
    if tape.upper[j] < INFINITY and not tape.bend[j] & CONCAVE:
        return False
    return tape.lower[j] == -INFINITY or tape.bend[j] & CONVEX != 0


cdef bint suits_linear_steps(Tape tape) noexcept:
    """Whether the tangents of the constraints imply them, and nothing curves the objective upwards on purpose."""
    cdef int j
    for j in tape.constraints:
        if not is_reverse_convex(tape, j):
            return False
    for j in range(tape.n, tape.size):
        if tape.op[j] != LINEAR and tape.need[j] & (BELOW | ABOVE) & ~tape.nonconvex[j]:
            return False
    return True


def local_solver(Tape tape, Ledger ledger):
    """A solver that offers good points of the tape to the ledger. It builds nothing until it is first used."""
    return descent(tape, ledger) if tape.whole.empty() else FixedIntegers(tape, ledger, descent)


def descent(Tape tape, Ledger ledger):
    return LinearDescent(tape, ledger) if suits_linear_steps(tape) else QuadraticDescent(tape, ledger)


@cython.final
cdef class LinearDescent(LocalSolver):
    """Replaces the objective and the reverse convex constraints by their tangents, solves the linear program, and
    searches the segment to its solution. A minimum that is no vertex is left to quadratic steps."""

    cdef Tape tape
    cdef Ledger ledger
    cdef Simplex lp  # built at the first call
    cdef Derivatives point
    cdef LocalSolver finisher
    cdef readonly long long steps
    cdef vector[int] curved  # the nodes of the last rows of the program
    cdef vector[double] row, gradient, origin, step
    cdef double record  # the least objective at a feasible point
    cdef bint kept

    def __init__(self, Tape tape, Ledger ledger):
        self.tape, self.ledger, self.record = tape, ledger, INFINITY

    cdef int build(self) except -1:
        cdef Tape tape = self.tape
        cdef int j
        self.point, self.finisher = Derivatives(tape), QuadraticDescent(tape, self.ledger)
        self.point.blunt_roots = True
        self.row.resize(tape.n)
        self.gradient = self.origin = self.step = self.row
        self.lp = Simplex(tape.n, self.ledger.clock)
        for j in range(tape.n):
            self.lp.set_scale(j, tape.scale[j])
        for j in tape.constraints:
            if tape.affine[j]:
                self.differentiate(j, self.row.data())
                self.lp.add_row(self.row.data(), tape.lower[j] - tape.param[j], tape.upper[j] - tape.param[j], 0.0)
                if tape.n > LONG_ROW:
                    self.ledger.clock.enforce()
            else:
                self.curved.push_back(j)
        set_zero(tape.n, self.row.data())
        for j in self.curved:
            self.lp.add_row(self.row.data(), -INFINITY, INFINITY, tape.scale[j])
        return 0

    cdef bint differentiate(self, int j, double* gradient) noexcept nogil:
        set_zero(self.tape.n, gradient)
        self.point.add_gradient(j, 1.0, gradient)
        return isfinite(inner(self.tape.n, gradient, self.tape.scale.data()) + self.point.z[j])

    cdef int improve(self, const double* start) except -1 nogil:
        cdef int i
        if self.lp is None:
            if bytes_for(self.tape.n, self.tape.constraints.size()) > min(MOST_BYTES, self.ledger.clock.memory_limit):
                return self.ledger.offer(start)
            with gil:
                self.build()
        for i in range(self.tape.n):
            if self.lp.lower[i] != self.tape.lo[i] or self.lp.upper[i] != self.tape.hi[i]:
                self.lp.set_bounds(i, self.tape.lo[i], self.tape.hi[i])
            self.point.z[i] = clamped(start[i] if isfinite(start[i]) else 0.0, self.tape.lo[i], self.tape.hi[i])
        self.kept = False
        self.point.evaluate()
        if not self.descend_from_here():
            self.kept |= self.finisher.improve(self.point.z.data())
        self.work = self.point.work + self.finisher.work
        self.work += (self.lp.pivots + 3 * self.steps) * (self.lp.n + 30) * (self.lp.m + 4)
        return self.kept

    cdef inline double objective(self) noexcept nogil:
        return self.point.z[self.tape.objective]

    cdef bint offer(self) except -1 nogil:
        """Returns whether the point is feasible."""
        if not isfinite(self.objective()) or not self.tape.satisfies(self.point.z.data(), NEARLY_FEASIBLE):
            return False
        if self.objective() < self.record and self.ledger.offer(self.point.z.data()):
            self.kept, self.record = True, self.objective()
        return True

    cdef int solve_tangent_program(self) except -1 nogil:
        """Returns whether it has a solution."""
        cdef double shift
        cdef int k, j, first = self.lp.n + self.lp.m - self.curved.size()
        for k in range(<int>self.curved.size()):
            j = self.curved[k]
            if not self.differentiate(j, self.row.data()):
                return False
            shift = inner(self.tape.n, self.row.data(), self.point.z.data()) - self.point.z[j]
            self.lp.replace_row(first + k, self.row.data(), self.tape.lower[j] + shift, self.tape.upper[j] + shift)
        if not self.differentiate(self.tape.objective, self.gradient.data()):
            return False
        self.lp.set_cost(self.gradient.data())
        self.steps += 1
        return self.lp.solve(INFINITY) == SOLVED

    cdef bint reach_outside(self) except -1 nogil:
        """When the tangents leave no point: go as far as the affine rows allow the way that relieves the violated
        curved rows. Returns whether there is such a point."""
        cdef const double* z = self.point.z.data()
        cdef double outward
        cdef int k, j, first = self.lp.n + self.lp.m - self.curved.size()
        cdef bint all_met = True
        for j in self.curved:
            all_met &= self.tape.lower[j] <= z[j] <= self.tape.upper[j]
        set_zero(self.tape.n, self.gradient.data())
        for k in range(<int>self.curved.size()):
            j = self.curved[k]
            self.lp.set_bounds(first + k, -INFINITY, INFINITY)
            if all_met or not self.tape.lower[j] <= z[j] <= self.tape.upper[j]:
                outward = -1.0 if z[j] < self.tape.lower[j] or self.tape.upper[j] == INFINITY else 1.0
                self.point.add_gradient(j, outward / self.tape.scale[j], self.gradient.data())
        if self.curved.empty() or not isfinite(inner(self.tape.n, self.gradient.data(), self.tape.scale.data())):
            return False
        self.lp.set_cost(self.gradient.data())
        self.steps += 1
        if self.lp.solve(INFINITY) != SOLVED:
            return False
        self.advance(1.0)
        return True

    cdef bint descend_from_here(self) except -1 nogil:
        """Returns False if quadratic steps should take over."""
        cdef double before, gain, last_gain = INFINITY
        cdef bint feasible = self.offer()
        cdef int i, step, short_steps = 0
        for step in range(MOST_STEPS):
            if self.ledger.clock.expired():
                return True
            if not self.solve_tangent_program():
                if self.ledger.fun < INFINITY or step >= MOST_RETRIES:
                    return True
                if not self.reach_outside():
                    return False
                feasible = self.offer()
                continue
            for i in range(self.tape.n):
                self.origin[i], self.step[i] = self.point.z[i], self.lp.value[i] - self.point.z[i]
            before, gain = self.objective(), -inner(self.tape.n, self.gradient.data(), self.step.data())
            if feasible and not gain > max(GAP_PART * self.ledger.rtol, NOISE) * fabs(before):
                return True
            # The gain bounds what is left only near a minimum, so wait until it falls.
            if feasible and step >= 2 and gain < 0.3 * last_gain and before - 10.0 * gain > self.record:
                return True
            last_gain = gain if feasible else INFINITY
            self.advance(1.0)
            if feasible and not self.tape.bend[self.tape.objective] & CONCAVE and self.search_segment(before, gain):
                short_steps += 1
            feasible = self.offer()
            if not feasible or short_steps == MOST_SHORT_STEPS:
                return self.objective() - 3.0 * gain > self.record
        return not self.kept

    cdef int advance(self, double length) except -1 nogil:
        cdef double x
        cdef int i
        for i in range(self.tape.n):
            x = self.lp.value[i] if length == 1.0 else self.origin[i] + length * self.step[i]
            self.point.z[i] = clamped(x, self.tape.lo[i], self.tape.hi[i])
        return self.point.evaluate()

    cdef bint search_segment(self, double before, double gain) except -1 nogil:
        """From the segment's end, go back to the lowest point of fitted parabolas. Returns whether it went back."""
        cdef double bend, length = 1.0
        cdef int _attempt
        for _attempt in range(6):
            bend = self.objective() - before + length * gain
            if bend <= 0.6 * length * gain:
                break
            length *= max(0.5 * length * gain / bend, 0.02) if isfinite(bend) else 0.3
            self.advance(length)
        return length < 1.0
