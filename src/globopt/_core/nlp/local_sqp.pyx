"""A local search for smooth nonconvex problems, by sequential quadratic programming."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from globopt._core.base.kernels cimport inner, set_zero
from globopt._core.base.outcome cimport FAILED, INFEASIBLE, SOLVED, STOPPED
from globopt._core.ledger cimport Ledger
from globopt._core.nlp.roles cimport LocalSolver
from globopt._core.nlp.step cimport StepModel, model_bytes
from globopt._core.nlp.working_set cimport add_row_to, row_times
from globopt._core.tape.tape cimport Tape

cdef enum:
    MOST_VARIABLES = 3000  # the matrices are dense
    MOST_STEPS = 30
    CLOSING_STEPS = 4  # that only seek feasibility, when the descent ends outside the constraints

cdef double NEARLY_FEASIBLE = 1e-9  # worth the ledger's judgement; relative to the size of a row's terms
cdef double FEASIBLE = 1e-12
cdef double SOFTNESS = 1e-4
cdef double ON_BOUND = 1e-9  # relative to a size
cdef double GAP_PART = 1e-3  # of rtol: a gain that is worth another step
cdef double NOISE = 1e-14  # relative, of the objective's terms
cdef double PENALTY_NOISE = 1e-12  # relative, of a penalty
cdef double ROW_NOISE = 1e-15  # of a row's terms
cdef double LEAST_SCALE = 1e-6  # of a row, beside its node's


@cython.final
cdef class QuadraticDescent(LocalSolver):
    """Newton steps with an l1 merit function. Where the Hessian is not convex along the active constraints, a convex
    one stands in; where the linearised constraints contradict each other, a Gauss-Newton step lowers the violation."""

    cdef Tape tape
    cdef Ledger ledger
    cdef StepModel model  # built at the first call
    cdef readonly long long steps
    cdef double record  # the least objective at a point that the ledger has seen
    cdef double boldness  # the convex Hessian errs on the stiff side, so it is divided by this
    cdef bint is_exact  # the last step was Newton's
    cdef bint kept
    cdef vector[double] gradient, step, penalty

    def __init__(self, Tape tape, Ledger ledger):
        self.tape, self.ledger, self.record = tape, ledger, INFINITY

    cdef int build(self) except -1:
        self.model = StepModel(self.tape, self.ledger.clock)
        self.model.point.blunt_roots = True
        self.gradient.resize(self.tape.n)
        self.step.resize(self.tape.n)
        self.penalty.resize(self.model.extra)
        return 0

    cdef int improve(self, const double* start) except -1 nogil:
        cdef int n = self.tape.n
        if n > MOST_VARIABLES or n * <double>self.tape.constraints.size() > 4.0 * MOST_VARIABLES * MOST_VARIABLES:
            return self.ledger.offer(start)
        if self.model is None:
            if model_bytes(self.tape) > self.ledger.clock.memory_limit:
                return self.ledger.offer(start)
            with gil:
                self.build()
        self.kept, self.boldness = False, 1.0
        if self.tape is self.ledger.tape:
            self.record = self.ledger.fun
        self.model.read_bounds()
        self.model.start_at(start)
        if not self.differentiate() and self.model.has_poles:
            self.model.move_inside(0.01)
        if self.differentiate():
            self.guess_active_rows()
            if self.descend_from_here() == FAILED:
                self.close_in()
        self.work = self.model.point.work + self.model.qp.work + 300 * self.steps
        return self.kept

    cdef inline double objective(self) noexcept nogil:
        return self.model.point.z[self.tape.objective]

    cdef bint differentiate(self) except -1 nogil:
        """Sweep the Lagrangian and linearise the constraints. False unless all is finite."""
        cdef int v
        self.model.lagrangian.clear()
        self.model.lagrangian.add(self.tape.objective, 1.0)
        for v in range(self.model.curved, self.model.extra):
            self.model.lagrangian.add(self.model.node[v], -self.model.multiplier[v])
        if not (self.model.lagrangian.sweep() and self.model.linearise()):
            return False
        memcpy(self.gradient.data(), self.model.point.adjoint.data(), self.tape.n * sizeof(double))
        for v in range(self.model.curved, self.model.extra):
            add_row_to(self.model.qp, v, self.model.multiplier[v], self.gradient.data())
        return True

    cdef void guess_active_rows(self) noexcept nogil:
        cdef int v
        self.model.measure()
        set_zero(self.model.extra, self.penalty.data())
        for v in range(self.tape.n, self.model.extra):
            if self.model.value[v] <= self.model.lower[v] + ON_BOUND * self.model.size[v]:
                self.model.qp.side[v] = 1
            elif self.model.value[v] >= self.model.upper[v] - ON_BOUND * self.model.size[v]:
                self.model.qp.side[v] = -1

    cdef double judge(self) except -1 nogil:
        """Measure the violation, and offer the point if it has a chance."""
        cdef double violation = self.model.measure()
        if violation <= NEARLY_FEASIBLE and self.objective() < self.record:
            if self.ledger.offer(self.model.point.z.data()):
                self.kept, self.record = True, self.objective()
            elif violation <= FEASIBLE and self.tape is not self.ledger.tape:
                self.record = self.objective()
        return violation

    cdef int descend_from_here(self) except -1 nogil:
        """Returns FAILED if it ends at an infeasible point from which a feasible one is worth seeking."""
        cdef double gain = INFINITY, last_gain, precision, length, violation = self.judge()
        cdef int step, outcome, setbacks = 0
        for step in range(MOST_STEPS):
            self.steps += 1
            outcome = STOPPED if self.ledger.clock.expired() else self.find_step(True)
            if outcome == FAILED:
                outcome = self.find_step(False)
            if outcome == INFEASIBLE:
                if not self.restore():
                    return INFEASIBLE
                length, gain = 0.0, INFINITY
            elif outcome == SOLVED:
                last_gain, gain = gain, self.price_step()
                precision = max(GAP_PART * self.ledger.rtol, NOISE) * fabs(self.objective())
                precision = max(precision, NOISE * self.model.point.magnitude(self.tape.objective))
                if violation <= FEASIBLE and not gain > precision:
                    return SOLVED
                if step >= 2 and gain < 0.3 * last_gain and self.objective() - 10.0 * gain > self.record:
                    return SOLVED  # it is converging to a worse point than the best
                length = self.search_line(gain, precision)
                setbacks += 10 if length == 0.0 else 2 if length < 0.01 else 0
            else:
                break
            violation = self.judge()
            setbacks += length < 0.2
            if setbacks >= 10 or not self.differentiate():
                break
        return FAILED if violation > FEASIBLE and outcome != STOPPED else SOLVED

    cdef int find_step(self, bint exact) except -1 nogil:
        cdef double* hessian = self.model.qp.hessian.data()
        cdef double softening = 1.0 / self.boldness
        cdef size_t k
        cdef int outcome
        self.is_exact = exact
        memcpy(self.model.qp.gradient.data(), self.gradient.data(), self.tape.n * sizeof(double))
        if self.model.hessian.assemble(hessian, not exact):
            return STOPPED
        for k in range(0 if exact else self.model.qp.hessian.size()):
            hessian[k] *= softening
        outcome = self.model.qp.factor(SOFTNESS, exact)
        if outcome == FAILED:
            outcome = self.factor_along_active_rows()
        if outcome == SOLVED:
            outcome = self.model.find_step()
        if exact and outcome == SOLVED and self.curvature() < 0.0:
            return FAILED
        return outcome

    cdef int factor_along_active_rows(self) except -1 nogil:
        """Stiffen the Hessian across the active rows, which does not change a step that keeps them."""
        cdef double stiffness = 0.0
        cdef int v, i, active = 0, n = self.tape.n
        for v in range(self.model.extra):
            active += v >= n and self.model.qp.side[v] != 0
        if not active:
            return FAILED
        if self.model.hessian.assemble(self.model.qp.hessian.data(), False):
            return STOPPED
        for v in range(n):
            for i in range(n if not self.model.qp.side[v] else 0):
                stiffness = max(
                    stiffness,
                    fabs(self.model.qp.hessian[<size_t>v * n + i]) * self.model.qp.scale[v] * self.model.qp.scale[i],
                )
        for v in range(n, self.model.extra):
            if self.model.qp.side[v]:
                self.model.qp.add_penalty(v, 100.0 * n * stiffness, self.distance_to(v, self.model.qp.side[v]))
        return self.model.qp.factor(SOFTNESS, True)

    cdef inline double distance_to(self, int v, int side) noexcept nogil:
        return (self.model.lower[v] if side > 0 else self.model.upper[v]) - self.model.value[v]

    cdef double curvature(self) noexcept nogil:
        """The step's curvature as the multipliers imply it, plus the price of the violations and of round-off."""
        cdef double term, total = 0.0
        cdef int v
        for v in range(self.tape.n):
            term = self.gradient[v] * self.model.qp.x[v]
            total += PENALTY_NOISE * fabs(term) - term + NOISE * fabs(self.gradient[v] * self.model.value[v])
        for v in range(self.tape.n, self.model.extra):
            total += 1.5 * fabs(self.model.qp.multiplier[v]) * self.excess(v)
        return total

    cdef inline double excess(self, int v) noexcept nogil:
        cdef double value = self.model.point.z[self.model.node[v]]
        if not isfinite(value):
            return INFINITY
        return max(0.0, max(self.model.lower[v] - value, value - self.model.upper[v]) - ROW_NOISE * self.model.size[v])

    cdef double merit(self) noexcept nogil:
        cdef double total = self.objective()
        cdef int v
        for v in range(self.tape.n, self.model.extra):
            total += self.penalty[v] * self.excess(v)
        return total if isfinite(total) else INFINITY

    cdef double price_step(self) noexcept nogil:
        """Adopt the step and its multipliers. Returns the rate at which it lowers the merit."""
        cdef double price, least = 0.0
        cdef int v
        memcpy(self.step.data(), self.model.qp.x.data(), self.tape.n * sizeof(double))
        for v in range(self.tape.n):
            least += fabs(self.gradient[v] * self.step[v])
        for v in range(self.tape.n, self.model.extra):
            self.model.multiplier[v] = self.model.qp.multiplier[v]
            price = 1.5 * fabs(self.model.multiplier[v])
            if v >= self.model.curved:  # a row that the linearisation overlooks must not be free to violate
                price = max(price, 0.1 * least / self.tape.scale[self.model.node[v]])
            self.penalty[v] = max(price, 0.5 * (price + self.penalty[v]))
        return self.merit() - self.objective() - inner(self.tape.n, self.gradient.data(), self.step.data())

    cdef bint correct_step(self) except -1 nogil:
        """From the end of the full step, aim again with the constraints' values there, so that their curvature does
        not spoil a good step."""
        cdef int v
        for v in range(self.model.curved, self.model.extra):
            self.model.value[v] = self.model.point.z[self.model.node[v]] - row_times(self.model.qp, v, self.step.data())
        self.model.bound_step(0.1)
        if self.model.qp.solve() != SOLVED:
            return False
        self.model.advance(self.model.qp.x.data(), 1.0)
        return True

    cdef double search_line(self, double gain, double noise) except -1 nogil:
        cdef double rise, before = self.merit(), length = self.model.first_length(self.step.data())
        cdef int _attempt
        for _attempt in range(8):
            self.model.advance(self.step.data(), length)
            rise = self.merit() - before
            if not self.is_exact and length == 1.0:
                self.boldness *= 4.0 if rise < -0.6 * gain else 0.4 if not rise < -0.2 * gain else 1.0
            if rise <= noise - 0.01 * length * gain:
                return length
            if length == 1.0 and rise < INFINITY and self.model.curved < self.model.extra and self.correct_step():
                if self.merit() - before <= noise - 0.01 * gain:
                    return length
            length *= max(0.03, min(0.5, 0.5 * length * gain / (rise + length * gain)))
        self.model.advance(self.step.data(), 0.0)
        return 0.0

    cdef double squared_violation(self) noexcept nogil:
        cdef double share, total = 0.0
        cdef int v
        for v in range(self.tape.n, self.model.extra):
            share = self.excess(v) / max(self.model.qp.scale[v], LEAST_SCALE * self.tape.scale[self.model.node[v]])
            total += share * share
        return total

    cdef bint restore(self) except -1 nogil:
        """Take a Gauss-Newton step on the violated nonlinear rows. True if that clearly lowers the violation."""
        cdef size_t n = self.tape.n
        cdef double length = 1.0, before = self.squared_violation()
        cdef int v, _attempt
        memset(self.model.qp.hessian.data(), 0, n * n * sizeof(double))
        self.model.bound_step(0.1)
        for v in range(self.tape.n):
            self.model.qp.gradient[v] = 0.0
            self.model.qp.hessian[v * (n + 1)] = SOFTNESS / (n * n * self.model.qp.scale[v] * self.model.qp.scale[v])
        for v in range(self.model.curved, self.model.extra):
            if self.excess(v) > 0.0:
                self.model.qp.add_penalty(v, 1.0, self.distance_to(v, self.model.value[v] < self.model.lower[v]))
                self.model.qp.lower[v], self.model.qp.upper[v], self.model.qp.side[v] = -INFINITY, INFINITY, 0
            self.model.multiplier[v] = 0.0
        if self.model.qp.factor(SOFTNESS, False) != SOLVED or self.model.qp.solve() != SOLVED:
            return False
        self.model.origin = self.model.point.z
        for _attempt in range(3):
            self.model.advance(self.model.qp.x.data(), length)
            if self.squared_violation() < 0.9 * before:
                return True
            length *= 0.3
        return False

    cdef int close_in(self) except -1 nogil:
        """Project onto the linearised constraints a few times, to end at a feasible point."""
        cdef int _step
        for _step in range(CLOSING_STEPS):
            if not self.model.linearise():
                break
            self.model.measure()
            if self.model.factor_distance() != SOLVED or self.model.find_step() != SOLVED:
                break
            self.model.advance(self.model.qp.x.data(), 1.0)
            if not FEASIBLE < self.judge() < 0.1:
                break
        return 0
