"""The roles of a convex solver and a local solver, and solvers made of other solvers."""

cimport numpy as cnp
from libc.math cimport INFINITY

from globopt._core.base.arrays cimport double_array, fill
from globopt._core.base.outcome cimport FAILED

cnp.import_array()

cdef double DEFAULT_RTOL = 1e-9


cdef class ConvexSolver:
    def __init__(self, Tape tape, Clock clock):
        self.tape, self.clock, self.bound = tape, clock, -INFINITY
        self.x.resize(tape.n)
        self.direction.resize(tape.n)

    cdef int solve(self, double atol, double rtol) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int remember(self) except -2 nogil:
        return -1

    cdef int recall(self, int ticket) except -1 nogil:
        return 0

    def minimize(self, nodes, weights, double atol=0.0, double rtol=DEFAULT_RTOL, row=None):
        """solve, from Python. `row` is None, or the nodes, weights and lower bound of the extra constraint."""
        cdef int outcome, j
        self.cost_nodes = nodes
        fill(self.cost_weights, weights, self.cost_nodes.size())
        self.row_nodes.clear()
        if row is not None:
            self.row_nodes, self.row_lower = row[0], row[2]
            fill(self.row_weights, row[1], self.row_nodes.size())
        for j in self.cost_nodes:
            self.tape.check(j)
        for j in self.row_nodes:
            self.tape.check(j)
        with nogil:
            outcome = self.solve(atol, rtol)
        return outcome

    @property
    def point(self):
        return double_array(self.x) if self.has_point else None

    @property
    def ray(self):
        return double_array(self.direction)


cdef class ExternalSolver(ConvexSolver):
    """Hands each question to a Python function, which returns a subproblems.Answer."""

    cdef object answer

    def __init__(self, Tape tape, Clock clock, answer):
        super().__init__(tape, clock)
        self.answer = answer

    cdef int solve(self, double atol, double rtol) except -1 nogil:
        with gil:
            row = None if self.row_nodes.empty() else (self.row_nodes, self.row_weights, self.row_lower)
            answer = self.answer(self.cost_nodes, self.cost_weights, atol, rtol, row)
            self.bound, self.multiplier, self.has_point = answer.bound, answer.multiplier, answer.x is not None
            if self.has_point:
                fill(self.x, answer.x, self.tape.n)
            if answer.ray is not None:
                fill(self.direction, answer.ray, self.tape.n)
            return answer.outcome


cdef class FallbackSolver(ConvexSolver):
    """Asks a first solver, and a second, built when first needed, if that fails. After repeated failures the first
    is no longer asked."""

    cdef ConvexSolver first, second
    cdef object build_second
    cdef int failures

    def __init__(self, ConvexSolver first, build_second):
        super().__init__(first.tape, first.clock)
        self.first, self.build_second = first, build_second

    cdef int ask(self, ConvexSolver solver, double atol, double rtol) except -1 nogil:
        cdef int outcome
        solver.cost_nodes, solver.cost_weights = self.cost_nodes, self.cost_weights
        solver.row_nodes, solver.row_weights, solver.row_lower = self.row_nodes, self.row_weights, self.row_lower
        outcome = solver.solve(atol, rtol)
        if solver.bound >= self.bound or outcome != FAILED:
            self.bound, self.multiplier = solver.bound, solver.multiplier
        if solver.has_point:
            self.has_point, self.x = True, solver.x
        self.direction = solver.direction
        return outcome

    cdef int solve(self, double atol, double rtol) except -1 nogil:
        cdef int outcome
        self.bound, self.multiplier, self.has_point = -INFINITY, 0.0, False
        if self.failures < 8:
            outcome = self.ask(self.first, atol, rtol)
            self.failures = self.failures + 2 if outcome == FAILED else max(0, self.failures - 1)
            if outcome != FAILED:
                return outcome
        if self.second is None:
            with gil:
                self.second = self.build_second()
        return self.ask(self.second, atol, rtol)

    cdef int remember(self) except -2 nogil:
        return self.first.remember()

    cdef int recall(self, int ticket) except -1 nogil:
        return self.first.recall(ticket)


cdef class LocalSolver:
    cdef int improve(self, const double* start) except -1 nogil:
        with gil:
            raise NotImplementedError

    def descend(self, start):
        """improve, from Python."""
        cdef vector[double] point = start
        cdef int kept
        with nogil:
            kept = self.improve(point.data())
        return kept == 1
