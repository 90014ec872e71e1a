"""A linear program whose rows share no column, so that each is a continuous knapsack of its own."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt
from libcpp.algorithm cimport make_heap, pop_heap
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from globopt._core.base.arrays cimport as_ints, double_array, fill, ints
from globopt._core.base.tolerances cimport FEW_ROUNDINGS

cnp.import_array()

cdef struct Column:
    double coef, lo, hi  # coef is its entry in its row
    int first_term, end_term

cdef struct Term:
    double value
    int form


@cython.final
cdef class BlockLP:
    """Minimises weighted sums of a few forms.

    Row i has the columns from ``starts[i]`` to before ``starts[i + 1]``, with the entries `coefs`. The columns after
    the last row's are in none. Column j has the terms from ``term_starts[j]`` on, each a value in one of the forms.
    All ranges are finite.
    """

    cdef vector[Column] columns
    cdef vector[Term] terms
    cdef vector[int] starts
    cdef vector[double] lower, upper
    cdef vector[double] weights, costs, x, values
    cdef vector[double] reach  # of each form: the most that its terms add up to
    cdef vector[pair[double, int]] moves

    def __init__(self, starts, coefs, sides, box, term_starts, forms, values, int form_count):
        cdef vector[double] entries, lo, hi, amounts
        cdef cnp.ndarray firsts = as_ints(term_starts), places = as_ints(forms)
        cdef int j, k, width = len(firsts) - 1
        self.starts = starts
        fill(entries, coefs, width)
        fill(lo, box[0], width)
        fill(hi, box[1], width)
        fill(self.lower, sides[0], self.starts.size() - 1)
        fill(self.upper, sides[1], self.starts.size() - 1)
        fill(amounts, values, len(places))
        self.reach.resize(form_count)
        for j in range(width):
            self.columns.push_back(Column(entries[j], lo[j], hi[j], ints(firsts)[j], ints(firsts)[j + 1]))
            for k in range(ints(firsts)[j], ints(firsts)[j + 1]):
                self.terms.push_back(Term(amounts[k], ints(places)[k]))
                self.reach[ints(places)[k]] += fabs(amounts[k]) * max(-lo[j], hi[j])
        self.costs.resize(width)
        self.x.resize(width)

    cdef double fill_row(self, int row) except? -1 nogil:
        """From each column at its cheaper end, move those that cost least until the row holds. Returns its price."""
        cdef int j, first = self.starts[row], last = self.starts[row + 1], cheapest = -1
        cdef double activity = 0.0, price = INFINITY, short, sign, rate
        cdef Column* column
        for j in range(first, last):
            activity += self.columns[j].coef * self.x[j]
        if self.lower[row] <= activity <= self.upper[row]:
            return 0.0
        sign = 1.0 if activity < self.lower[row] else -1.0
        short = self.lower[row] - activity if sign > 0.0 else activity - self.upper[row]
        self.moves.clear()
        for j in range(first, last):
            column = &self.columns[j]
            if self.x[j] != (column.hi if sign * column.coef > 0.0 else column.lo):
                rate = fabs(self.costs[j] / column.coef)
                self.moves.push_back(pair[double, int](-rate, j))
                if rate < price:
                    cheapest, price = j, rate
        if cheapest < 0:
            return 0.0
        if fabs(self.columns[cheapest].coef) * (self.columns[cheapest].hi - self.columns[cheapest].lo) >= short:
            self.x[cheapest] += sign * short / self.columns[cheapest].coef
            return sign * price
        make_heap(self.moves.begin(), self.moves.end())
        while short > 0.0 and not self.moves.empty():
            pop_heap(self.moves.begin(), self.moves.end())
            price, j = -self.moves.back().first, self.moves.back().second
            self.moves.pop_back()
            column = &self.columns[j]
            if fabs(column.coef) * (column.hi - column.lo) > short:
                self.x[j] += sign * short / column.coef
                break
            self.x[j] = column.hi if sign * column.coef > 0.0 else column.lo
            short -= fabs(column.coef) * (column.hi - column.lo)
        return sign * price

    cdef double solve(self) except? -1 nogil:
        """Set x and the forms' values, and return the least of the Lagrangian on the box, less its round-off."""
        cdef int i, j, k, first, last, rows = self.lower.size()
        cdef double cost, price, part, total = 0.0, size = 0.0
        cdef Column* column
        self.values.assign(self.weights.size(), 0.0)
        for i in range(rows + 1):
            first, last = self.starts[i], self.starts[i + 1] if i < rows else <int>self.columns.size()
            for j in range(first, last):
                column, cost = &self.columns[j], 0.0
                for k in range(column.first_term, column.end_term):
                    cost += self.weights[self.terms[k].form] * self.terms[k].value
                self.costs[j], self.x[j] = cost, column.lo if cost >= 0.0 else column.hi
            price = self.fill_row(i) if i < rows else 0.0
            part = 0.0 if price == 0.0 else price * (self.lower[i] if price > 0.0 else self.upper[i])
            size += fabs(part)
            for j in range(first, last):
                column = &self.columns[j]
                cost = self.costs[j] - price * column.coef
                part += min(cost * column.lo, cost * column.hi)
                size += fabs(price * column.coef) * max(-column.lo, column.hi)
                if self.x[j] != 0.0:
                    for k in range(column.first_term, column.end_term):
                        self.values[self.terms[k].form] += self.terms[k].value * self.x[j]
            total += part
        for k in range(<int>self.weights.size()):
            size += fabs(self.weights[k]) * self.reach[k]
        return total - FEW_ROUNDINGS * sqrt(<double>self.columns.size() + rows + self.weights.size()) * size

    def minimize(self, weights):
        """Return a bound on the weighted sum, and the value of each form at a point that attains it."""
        cdef double bound
        fill(self.weights, weights, self.reach.size())
        with nogil:
            bound = self.solve()
        return bound, double_array(self.values)

    @property
    def point(self):
        return double_array(self.x)
