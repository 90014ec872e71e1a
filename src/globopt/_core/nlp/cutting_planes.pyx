"""Convex problems by the dense simplex: exactly if they are linear, and otherwise by tangent cuts."""

from libc.math cimport INFINITY, fabs
from libcpp.algorithm cimport copy_n
from libcpp.vector cimport vector

from globopt._core.base.clock cimport Clock
from globopt._core.base.outcome cimport FAILED, INFEASIBLE, SOLVED, STOPPED, UNBOUNDED
from globopt._core.nlp.roles cimport ConvexSolver
from globopt._core.relax.relaxation cimport Relaxation
from globopt._core.tape.tape cimport Tape

cdef double FEASIBLE = 2e-11
cdef int PATIENCE = 60  # rounds, beyond one per term, in which neither the gap nor the errors fall


cdef class TangentSolver(ConvexSolver):
    cdef readonly Relaxation relaxation
    cdef int extra_row
    cdef vector[double] exact  # the tape at the LP's point
    cdef vector[unsigned char] bases  # one per ticket

    def __init__(self, Tape tape, Clock clock):
        super().__init__(tape, clock)
        self.relaxation, self.extra_row = Relaxation(tape, clock), -1
        self.exact.resize(tape.size)

    cdef int pose(self) except -1 nogil:
        self.relaxation.set_cost(self.cost_nodes.size(), self.cost_nodes.data(), self.cost_weights.data())
        if not self.row_nodes.empty():
            if self.extra_row < 0:
                self.extra_row = self.relaxation.add_fixed_row()
                self.bases.clear()
            self.relaxation.set_row(
                self.extra_row, self.row_nodes.size(), self.row_nodes.data(), self.row_weights.data(), self.row_lower
            )
        elif self.extra_row >= 0:
            self.relaxation.lp.set_bounds(self.extra_row, -INFINITY, INFINITY)
        return 0

    cdef double true_cost(self) except? -1 nogil:
        cdef double cost = 0.0
        cdef size_t k
        copy_n(self.x.data(), self.tape.n, self.exact.data())
        self.tape.evaluate(self.exact.data())
        for k in range(self.cost_nodes.size()):
            cost += self.cost_weights[k] * self.exact[self.cost_nodes[k]]
        return cost

    cdef int solve(self, double atol, double rtol) except -1 nogil:
        cdef double cost, error, least_error = INFINITY
        cdef int j, outcome, idle = 0, columns = self.relaxation.lp.n
        self.bound, self.multiplier, self.has_point = -INFINITY, 0.0, False
        self.pose()
        while True:
            outcome = self.relaxation.solve(INFINITY)
            if self.relaxation.bound >= self.bound:
                self.bound = self.relaxation.bound
                if not self.row_nodes.empty() and outcome != INFEASIBLE:
                    self.multiplier = max(0.0, self.relaxation.lp.reduced[self.extra_row])
            if outcome != SOLVED and outcome != UNBOUNDED:
                return outcome
            self.has_point = True
            copy_n(self.relaxation.z.data(), self.tape.n, self.x.data())
            if outcome == UNBOUNDED:
                copy_n(self.relaxation.lp.ray.data(), self.tape.n, self.direction.data())
                return UNBOUNDED
            if self.relaxation.envelopes.terms.empty():
                return SOLVED
            cost = self.true_cost()
            if cost - self.bound <= max(atol, rtol * fabs(cost)) < INFINITY:
                if self.tape.satisfies(self.exact.data(), FEASIBLE):
                    return SOLVED
            if not self.relaxation.separate(self.relaxation.z.data()):
                return SOLVED
            error = 0.0
            for j in self.relaxation.envelopes.terms:
                error += self.relaxation.envelopes.error[j] / self.tape.scale[j]
            idle = 0 if error < 0.9 * least_error else idle + 1
            least_error = error if idle == 0 else least_error
            if idle > PATIENCE + 8 * self.tape.widest + <int>self.relaxation.envelopes.terms.size():
                return FAILED
            if self.clock.expired():
                return STOPPED
            if <int>self.relaxation.cuts.rhs.size() > 6 * columns + 60:
                self.relaxation.drop_slack_cuts(3 * columns + 20)
            self.relaxation.add_found()

    cdef int remember(self) except -2 nogil:
        cdef size_t size = self.relaxation.first_cut
        if not self.relaxation.envelopes.terms.empty() or self.bases.size() > 50_000_000:
            return -1
        self.bases.insert(self.bases.end(), self.relaxation.lp.state.data(), self.relaxation.lp.state.data() + size)
        return self.bases.size() // size - 1

    cdef int recall(self, int ticket) except -1 nogil:
        cdef size_t size = self.relaxation.first_cut
        if ticket >= 0 and (ticket + 1) * size <= self.bases.size():
            self.relaxation.lp.set_basis(&self.bases[ticket * size])
        return 0
