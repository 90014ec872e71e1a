"""The conical method's linear program in the original variables: its optimal basis, and the tangent search."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from globopt._core.base.arrays cimport copy_of, double_array, fill
from globopt._core.base.kernels cimport axpy, dot
from globopt._core.base.outcome cimport SOLVED
from globopt._core.base.tolerances cimport LP_TOLERANCE

cnp.import_array()

cdef int MOST_TANGENTS = 30
cdef double PROGRESS = 1e-10  # a smaller relative fall ends the tangent search


cdef Simplex load(object problem, Ledger ledger, int extra):
    cdef int n = len(problem.cost), m = len(problem.matrix), i, j, v
    cdef Simplex lp = Simplex(n + extra, ledger.clock)
    cdef vector[double] matrix, lower, upper, scale, row
    fill(matrix, problem.matrix, <Py_ssize_t>m * n)
    fill(lower, problem.lower, n + m)
    fill(upper, problem.upper, n + m)
    fill(scale, problem.scale, n + m)
    fill(row, problem.cost, n)
    row.resize(n + extra)
    lp.set_cost(row.data())
    # The ledger's tolerance does not grow with the width of a range, so this one must not either.
    for j in range(n):
        lp.set_bounds(j, lower[j], upper[j])
        lp.set_scale(j, scale[j])
        lp.set_tolerance(j, LP_TOLERANCE * min(scale[j], 1.0))
    for i in range(m):
        for j in range(n):
            row[j] = matrix[<size_t>i * n + j]
        v = lp.add_row(row.data(), lower[n + i], upper[n + i], scale[n + i])
        lp.set_tolerance(v, LP_TOLERANCE * min(scale[n + i], 1.0))
    return lp


@cython.final
cdef class TangentLP:
    def __init__(self, problem, Ledger ledger not None):
        self.lp, self.ledger, self.function = load(problem, ledger, 0), ledger, problem.function
        cdef int n = self.lp.n, rank = len(problem.image)
        self.cost_offset, self.tangent = problem.cost_offset, -1
        fill(self.cost, problem.cost, n)
        fill(self.image, problem.image, rank * n)
        fill(self.image_offset, problem.image_offset, rank)
        if problem.floor is not None:
            fill(self.floor, problem.floor, rank)
        self.y.resize(rank)
        self.slope.resize(rank)

    def solve_alone(self):
        """Before any search: the outcome and bound, and the values, states and ray of the columns and rows."""
        cdef int outcome
        with nogil:
            outcome = self.lp.solve(INFINITY)
        states = copy_of(self.lp.state.data(), self.lp.state.size(), cnp.NPY_UINT8)
        return outcome, self.lp.bound + self.cost_offset, double_array(self.lp.value), states, double_array(self.lp.ray)

    cdef int descend(self, const double* start) except -1 nogil:
        cdef int i, _, n = self.lp.n, rank = self.function.arity
        cdef double level, value, previous = INFINITY
        self.y.assign(start, start + rank)
        for _ in range(MOST_TANGENTS):
            for i in range(<int>self.floor.size()):
                self.y[i] = max(self.y[i], self.floor[i])
            # The tangent lies below the function, so whatever meets it is outside the region.
            self.function.evaluate(self.y.data(), &value, self.slope.data())
            self.row.assign(n, 0.0)
            level = -value
            for i in range(rank):
                axpy(n, self.slope[i], &self.image[i * n], self.row.data())
                level += self.slope[i] * (self.y[i] - self.image_offset[i])
            if not isfinite(level + dot(n, self.row.data(), self.row.data())):
                break
            if self.tangent < 0:
                self.tangent = self.lp.add_row(self.row.data(), level, INFINITY, 0.0)
            else:
                self.lp.replace_row(self.tangent, self.row.data(), level, INFINITY)
            self.lp.set_tolerance(self.tangent, 0.0)
            if self.lp.solve(INFINITY) != SOLVED:
                break
            self.ledger.offer(self.lp.value.data())
            value = dot(n, self.cost.data(), self.lp.value.data()) + self.cost_offset
            if not value < previous - PROGRESS * fabs(value):
                break
            previous = value
            for i in range(rank):
                self.y[i] = dot(n, &self.image[i * n], self.lp.value.data()) + self.image_offset[i]
        return 0
