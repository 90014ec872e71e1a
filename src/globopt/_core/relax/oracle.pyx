"""A pool of cuts, fed by an oracle that is written in Python."""

cimport numpy as cnp
from libc.math cimport fabs

from globopt._core.base.arrays cimport copy_of, fill
from globopt._core.base.tolerances cimport LP_TOLERANCE
from globopt._core.relax.cuts cimport GLOBAL, NO_TERM

cnp.import_array()

cdef enum:
    DEEPEST = 3  # cuts that are handed out at a time


cdef class Oracle(Separator):
    """A subclass defines `ask`."""

    cdef int separate(self, const double* z, const double* lo, const double* hi, Cuts found) except -1 nogil:
        cdef int[DEEPEST] chosen
        cdef double[DEEPEST] depths
        cdef const double* slope
        cdef double miss, size
        cdef int i, j, k, n = self.tape.n
        for k in range(DEEPEST):
            chosen[k], depths[k] = -1, 0.0
        for i in range(<int>self.floors.size()):
            slope, miss, size = &self.slopes[i * n], self.floors[i], 0.0
            for j in range(n):
                miss -= slope[j] * z[j]
            if not miss > depths[DEEPEST - 1] * self.units[i]:
                continue
            for j in range(n):
                size += fabs(slope[j] * z[j])
            if miss > 0.1 * LP_TOLERANCE * size:
                k = DEEPEST - 1
                while k > 0 and miss > depths[k - 1] * self.units[i]:
                    chosen[k], depths[k] = chosen[k - 1], depths[k - 1]
                    k -= 1
                chosen[k], depths[k] = i, miss / self.units[i]
        for k in range(DEEPEST):
            if chosen[k] >= 0:
                for j in range(n):
                    found.put(j, self.slopes[chosen[k] * n + j])
                found.close(NO_TERM, self.floors[chosen[k]], GLOBAL)
        return 0

    cdef int consult(self, const double* z, double needed) except -1 nogil:
        with gil:
            return self.ask(copy_of(z, self.tape.n, cnp.NPY_DOUBLE), needed)

    def ask(self, point, needed):
        """consult, with the point's variables."""
        raise NotImplementedError

    def add(self, slope, double floor, double unit):
        """Keep the cut ``slope @ variables >= floor``, which must hold at every feasible point."""
        cdef vector[double] row
        fill(row, slope, self.tape.n)
        self.slopes.insert(self.slopes.end(), row.begin(), row.end())
        self.floors.push_back(floor)
        self.units.push_back(unit)
