"""The simplex method for Python callers: arrays in and out, all checked."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY
from libc.string cimport memcpy

from globopt._core.base.clock cimport Clock
from globopt._core.lp.simplex cimport FREE, Simplex

cnp.import_array()

OUTCOMES = ("solved", "infeasible", "unbounded", "cut_off", "stopped", "failed")


cdef class DenseLP:
    """Minimise ``cost @ x`` within bounds on x and on rows. Variable ``n + i`` is the activity of row i."""

    cdef readonly Simplex simplex

    def __init__(self, int n, Clock clock=None):
        self.simplex = Simplex(n, Clock() if clock is None else clock)

    def add_row(self, coefficients, double lower, double upper, double scale=0):
        row = vector_of(coefficients, self.simplex.n, np.float64)
        return self.simplex.add_row(doubles(row), lower, upper, scale)

    def row(self, int v):
        self.check(v, self.simplex.n)
        return copy_of(self.simplex.row(v), self.simplex.n, np.float64)

    def replace_row(self, int v, coefficients, double lower, double upper):
        self.check(v, self.simplex.n)
        row = vector_of(coefficients, self.simplex.n, np.float64)
        self.simplex.replace_row(v, doubles(row), lower, upper)

    def remove_rows(self, int first, keep=None):
        if first != self.size():
            self.check(first, self.simplex.n)
        if keep is None:
            self.simplex.remove_rows(first, NULL)
        else:
            flags = vector_of(keep, self.size() - first, np.uint8)
            self.simplex.remove_rows(first, <unsigned char*>cnp.PyArray_DATA(flags))

    def set_bounds(self, int v, double lower, double upper):
        self.check(v, 0)
        self.simplex.set_bounds(v, lower, upper)

    def set_scale(self, int v, double scale):
        self.check(v, 0)
        self.simplex.set_scale(v, scale)

    def set_tolerance(self, int v, double tolerance):
        self.check(v, 0)
        self.simplex.set_tolerance(v, tolerance)

    def set_cost(self, cost):
        entries = vector_of(cost, self.simplex.n, np.float64)
        self.simplex.set_cost(doubles(entries))

    def set_basis(self, states):
        codes = vector_of(states, self.size(), np.uint8)
        if (codes > FREE).any():
            raise ValueError("A state is 0 (basic), 1 (at lower), 2 (at upper) or 3 (free).")
        self.simplex.set_basis(<unsigned char*>cnp.PyArray_DATA(codes))

    def solve(self, double cutoff=INFINITY):
        return OUTCOMES[self.simplex.solve(cutoff)]

    def solve_ratio(self, top, double top0, bottom, double bottom0):
        """Return the outcome and the least ratio."""
        cdef double ratio = INFINITY
        above, below = vector_of(top, self.simplex.n, np.float64), vector_of(bottom, self.simplex.n, np.float64)
        outcome = self.simplex.solve_ratio(doubles(above), top0, doubles(below), bottom0, &ratio)
        return OUTCOMES[outcome], ratio

    @property
    def value(self):
        return copy_of(self.simplex.value.data(), self.size(), np.float64)

    @property
    def reduced(self):
        return copy_of(self.simplex.reduced.data(), self.size(), np.float64)

    @property
    def ray(self):
        return copy_of(self.simplex.ray.data(), self.size(), np.float64)

    @property
    def state(self):
        return copy_of(self.simplex.state.data(), self.size(), np.uint8)

    cdef int size(self):
        return self.simplex.n + self.simplex.m

    cdef check(self, int v, int first):
        if not first <= v < self.size():
            raise IndexError(f"Variable {v} is outside range({first}, {self.size()}).")


cdef cnp.ndarray vector_of(values, int length, dtype):
    array = np.ascontiguousarray(values, dtype=dtype)
    if array.shape != (length,):
        raise ValueError(f"Expected {length} entries, but got shape {array.shape}.")
    return array


cdef inline const double* doubles(cnp.ndarray array):
    return <const double*>cnp.PyArray_DATA(array)


cdef cnp.ndarray copy_of(const void* source, int length, dtype):
    cdef cnp.ndarray array = np.empty(length, dtype=dtype)
    if length:
        memcpy(cnp.PyArray_DATA(array), source, cnp.PyArray_NBYTES(array))
    return array
