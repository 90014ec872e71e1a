"""Linear rows multiplied by variables, which ties together the products that a problem already has."""

cimport cython
from libc.math cimport fabs, isfinite
from libcpp.vector cimport vector

from globopt._core.base.interval cimport between
from globopt._core.base.tolerances cimport FORMULA_ERROR
from globopt._core.relax.cuts cimport LOCAL, NO_TERM, Cuts, Separator
from globopt._core.relax.envelopes cimport Plane, mccormick
from globopt._core.tape.ops cimport POWER, PRODUCT
from globopt._core.tape.tape cimport Tape

cdef int LONGEST_ROW = 50
cdef size_t MOST_PAIRS = 5000
cdef double WORTH_A_CUT = 0.2  # of the errors of its products
cdef double LEAST_DEPTH = 1e-6  # of its terms


@cython.final
cdef class RowProducts(Separator):
    """The slack of a row times a variable's distance from an end of its range is not negative. Multiplied out, that is
    linear in the products. One that the tape lacks is replaced by a plane of its envelope."""

    cdef vector[int] row, factor, first  # per pair of a row and a variable
    cdef vector[int] products  # from `first` on, beside the row's terms: a node, or -1

    def __init__(self, Tape tape):
        cdef int j, u, v
        self.tape = tape
        partners = [{} for _ in range(tape.n)]
        for j in range(tape.n, tape.size):
            if tape.need[j] and (tape.op[j] == PRODUCT or (tape.op[j] == POWER and tape.param[j] == 2.0)):
                u, v = tape.arg[tape.start[j]], tape.arg[tape.start[j + 1] - 1]
                if max(u, v) < tape.n:
                    partners[u][v] = partners[v][u] = j
        for j in tape.constraints if any(partners) else ():
            if tape.affine[j] and tape.start[j + 1] - tape.start[j] <= LONGEST_ROW and self.row.size() < MOST_PAIRS:
                self.pair_up(j, tape.arguments(j), partners)

    def pair_up(self, int row, list terms, list partners):
        counts = {}
        for term in terms:
            for factor in partners[term]:
                counts[factor] = counts.get(factor, 0) + 1
        for factor, count in counts.items():
            if count >= 2 and 2 * count >= len(terms):
                self.row.push_back(row)
                self.factor.push_back(factor)
                self.first.push_back(self.products.size())
                for term in terms:
                    self.products.push_back(partners[factor].get(term, -1))

    cdef int separate(self, const double* z, const double* lo, const double* hi, Cuts found) except -1 nogil:
        cdef int pair, k, j, y, x, side
        cdef double miss, errors
        for pair in range(<int>self.row.size()):
            j, y, errors = self.row[pair], self.factor[pair], 0.0
            for k in range(self.tape.start[j + 1] - self.tape.start[j]):
                x = self.tape.arg[self.tape.start[j] + k]
                if self.products[self.first[pair] + k] >= 0:
                    miss = z[self.products[self.first[pair] + k]] - z[x] * z[y]
                    errors += fabs(self.tape.coef[self.tape.start[j] + k] * miss)
            for side in range(4 if errors > 0.0 else 0):
                self.multiply(pair, 1.0 - 2.0 * (side & 1), 1.0 - (side & 2), WORTH_A_CUT * errors, z, lo, hi, found)
        return 0

    cdef int multiply(
        self, int pair, double way, double sign, double worth, const double* z, const double* lo, const double* hi,
        Cuts cuts
    ) except -1 nogil:
        """way * (row - its limit) * sign * (factor - its end) >= 0, if the point misses that by more than `worth`."""
        cdef int k, x, product, j = self.row[pair], y = self.factor[pair], count = cuts.rhs.size()
        cdef double limit = self.tape.lower[j] if way > 0.0 else self.tape.upper[j]
        cdef double end = lo[y] if sign > 0.0 else hi[y]
        cdef double a, constant = way * sign * (self.tape.param[j] - limit), rhs = constant * end
        cdef double reach = max(-lo[y], hi[y]), size = fabs(self.tape.param[j]) + fabs(limit)
        cdef Plane plane
        if not isfinite(rhs + reach):
            return 0
        cuts.put(y, constant)
        for k in range(self.tape.start[j + 1] - self.tape.start[j]):
            x, product = self.tape.arg[self.tape.start[j] + k], self.products[self.first[pair] + k]
            a = way * sign * self.tape.coef[self.tape.start[j] + k]
            size += fabs(a) * max(-lo[x], hi[x])
            cuts.put(x, -a * end)
            if product >= 0:
                cuts.put(product, a)
            elif mccormick(-1.0 if a > 0.0 else 1.0, between(lo[x], hi[x]), between(lo[y], hi[y]), z[x], z[y], &plane):
                cuts.put(x, -fabs(a) * plane.a)
                cuts.put(y, -fabs(a) * plane.b)
                rhs += fabs(a) * plane.c
            else:
                cuts.truncate(count)
                return 0
        if cuts.close(NO_TERM, rhs - FORMULA_ERROR * size * reach, LOCAL):
            if not cuts.violation(count, z) > max(worth, LEAST_DEPTH * size * reach):
                cuts.truncate(count)
        return 0
