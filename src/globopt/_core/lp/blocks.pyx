"""A linear program whose rows share no column, so that each is a continuous knapsack of its own."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt
from libcpp.algorithm cimport make_heap, pop_heap
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from globopt._core.base.arrays cimport as_ints, double_array, fill, ints
from globopt._core.base.interval cimport clamped
from globopt._core.base.tolerances cimport FEW_ROUNDINGS

cnp.import_array()

cdef struct Column:
    double coef, inverse  # its entry in its row
    double lo, hi
    int first_term, end_term

cdef struct Term:
    double value
    int form


cdef inline double far_end(const Column* column, double sign) noexcept nogil:
    """The end at which the column moves its row's activity farthest that way."""
    return column.hi if sign * column.coef > 0.0 else column.lo


cdef inline double travel(const Column* column) noexcept nogil:
    return fabs(column.coef) * (column.hi - column.lo)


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
    cdef vector[double] reach, row_reach  # of each form and each row: the most that its terms add up to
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
            self.columns.push_back(
                Column(entries[j], 1.0 / entries[j], lo[j], hi[j], ints(firsts)[j], ints(firsts)[j + 1])
            )
            for k in range(ints(firsts)[j], ints(firsts)[j + 1]):
                self.terms.push_back(Term(amounts[k], ints(places)[k]))
                self.reach[ints(places)[k]] += fabs(amounts[k]) * max(-lo[j], hi[j])
        self.row_reach.resize(self.lower.size())
        for k in range(<int>self.lower.size()):
            for j in range(self.starts[k], self.starts[k + 1]):
                self.row_reach[k] += fabs(entries[j]) * max(-lo[j], hi[j])
        self.costs.resize(width)
        self.x.resize(width)

    cdef double fill_row(self, int first, int last, double short) except? -1 nogil:
        """From each column at its cheaper end, move those that cost least until the row's activity has changed by
        `short`. Returns the row's price."""
        cdef const Column* columns = self.columns.data()
        cdef const double* costs = self.costs.data()
        cdef double* x = self.x.data()
        cdef double rate, price = INFINITY, sign = 1.0 if short > 0.0 else -1.0
        cdef int j, cheapest = -1
        for j in range(first, last):
            rate = fabs(costs[j] * columns[j].inverse) if x[j] != far_end(columns + j, sign) else INFINITY
            cheapest, price = j if rate < price else cheapest, min(rate, price)
        if cheapest < 0:
            return 0.0
        if fabs(short) <= travel(columns + cheapest):
            x[cheapest] += short / columns[cheapest].coef
            return sign * price
        self.moves.clear()
        for j in range(first, last):
            if x[j] != far_end(columns + j, sign):
                self.moves.push_back(pair[double, int](-fabs(costs[j] * columns[j].inverse), j))
        make_heap(self.moves.begin(), self.moves.end())
        while not self.moves.empty():
            pop_heap(self.moves.begin(), self.moves.end())
            price, j = -self.moves.back().first, self.moves.back().second
            self.moves.pop_back()
            if fabs(short) <= travel(columns + j):
                x[j] += short / columns[j].coef
                break
            x[j], short = far_end(columns + j, sign), short - sign * travel(columns + j)
        return sign * price

    cdef double solve(self) except? -1 nogil:
        """Set x and the forms' values, and return the least of the Lagrangian on the box, less its round-off."""
        cdef const Column* columns = self.columns.data()
        cdef const Term* terms = self.terms.data()
        cdef const double* weights = self.weights.data()
        cdef double* costs = self.costs.data()
        cdef double* x = self.x.data()
        cdef double cost, price, activity, side, part, total = 0.0, size = 0.0
        cdef int i, j, k, first, last, rows = self.lower.size()
        self.values.assign(self.weights.size(), 0.0)
        for i in range(rows + 1):
            first, last = self.starts[i], self.starts[i + 1] if i < rows else <int>self.columns.size()
            activity = price = part = 0.0
            for j in range(first, last):
                cost = 0.0
                for k in range(columns[j].first_term, columns[j].end_term):
                    cost += weights[terms[k].form] * terms[k].value
                costs[j], x[j] = cost, columns[j].lo if cost >= 0.0 else columns[j].hi
                activity += columns[j].coef * x[j]
            side = clamped(activity, self.lower[i], self.upper[i]) if i < rows else activity
            if side != activity:
                price = self.fill_row(first, last, side - activity)
                part = price * side
                size += fabs(part) + fabs(price) * self.row_reach[i]
            for j in range(first, last):
                cost = costs[j] - price * columns[j].coef
                part += min(cost * columns[j].lo, cost * columns[j].hi)
                if x[j] != 0.0:
                    for k in range(columns[j].first_term, columns[j].end_term):
                        self.values[terms[k].form] += terms[k].value * x[j]
            total += part
        for k in range(<int>self.weights.size()):
            size += fabs(weights[k]) * self.reach[k]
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
