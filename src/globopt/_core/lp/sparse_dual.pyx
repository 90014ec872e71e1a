"""The dual simplex method for a large sparse LP whose bounds keep moving.

A solve that needs few pivots costs a few passes over the matrix, where a general solver first rebuilds much of its
state. Every variable gets finite bounds, so any basis is dual feasible and there is no first phase. It proves nothing:
the caller checks the multipliers and the point, and has another solver for what ends FAILED.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite
from libcpp.vector cimport vector

from globopt._core.base.arrays cimport as_doubles, as_ints, copy_of, double_array, doubles, fill, ints
from globopt._core.base.clock cimport Clock
from globopt._core.base.outcome cimport FAILED, INFEASIBLE, SOLVED, STOPPED
from globopt._core.lp.sparse_factor cimport Entry, Lists, SparseFactor, Spread, Triplet, add_to

import numpy as np

cnp.import_array()

# The data are scaled so that ranges, rows and the largest cost are about 1.
cdef double STAND_IN = 1e5  # for an infinite bound
cdef double DROPPED = 1e-14
cdef double LEAST_PIVOT = 1e-9
cdef double PIVOTS_AGREE = 1e-7  # as computed from the row and from the column
cdef double CLEAR_MISS = 1e-11  # a smaller one that no pivot can mend is let stand
cdef double FIRST_NUDGE = 1e-6  # of the costs, to break ties
cdef double LAST_NUDGE = 1e-12
cdef double LEEWAY = 1e-2  # of the nudge: by how much a reduced cost may have the wrong sign
cdef double NEGLIGIBLE_LOSS = 1e-11  # of the cost's terms
cdef double LEAST_WEIGHT = 1e-4
cdef int WINDOW = 200  # of the variables out of bounds: so many are compared at a time
cdef int PIVOTS_PER_VARIABLE = 5

cdef enum:
    GO_ON = -1  # in place of an Outcome

cdef struct Candidate:
    int variable
    double speed, room  # the size of its entry in the pivot row, and its reduced cost towards its bound


@cython.final
cdef class SparseDual:
    """Minimises ``cost @ x`` within bounds on x and on the rows. Variable ``n + i`` is the activity of row i."""

    cdef readonly int n, m
    cdef readonly long long pivots
    cdef Clock clock
    cdef Lists columns, rows  # of the matrix, followed by the negated identity
    cdef SparseFactor factor
    cdef vector[double] stated_lo, stated_hi, cost
    cdef vector[double] lo, hi, working_cost, x, reduced, weight, multipliers
    cdef vector[signed char] way  # in which a variable can move: 1 from its lower bound, -1 from its upper, 0 if basic
    cdef vector[int] basic  # by the factor's steps
    cdef vector[Entry] misses  # the steps whose variables are out of bounds, each with its merit as the next to leave
    cdef vector[int] miss_of  # each step's place in that list, or -1
    cdef int window  # where in it the next choice starts
    cdef vector[Candidate] candidates
    cdef Spread inverse_row, pivot_row, column, other
    cdef double nudge, usual_cost, tolerance
    cdef bint is_factored

    def __init__(self, row, column, value, box, sides, Clock clock):
        cdef cnp.ndarray rows = as_ints(row), columns = as_ints(column), values = as_doubles(value)
        cdef vector[Triplet] triplets
        cdef int k, size
        self.n, self.m, self.clock, self.nudge = len(box[0]), len(sides[0]), clock, FIRST_NUDGE
        size = self.n + self.m
        if not len(rows) == len(columns) == len(values):
            raise ValueError("each entry needs a row and a column")
        for k in range(len(values)):
            if not (0 <= ints(rows)[k] < self.m and 0 <= ints(columns)[k] < self.n):
                raise IndexError(f"entry {k} is outside the matrix")
            triplets.push_back(Triplet(ints(rows)[k], ints(columns)[k], doubles(values)[k]))
        for k in range(self.m):
            triplets.push_back(Triplet(k, self.n + k, -1.0))
        self.columns, self.rows, self.factor = Lists(), Lists(), SparseFactor(self.m, size)
        self.columns.assign(size, triplets, False)
        self.rows.assign(self.m, triplets, True)
        fill(self.stated_lo, np.append(box[0], sides[0]), size)
        fill(self.stated_hi, np.append(box[1], sides[1]), size)
        self.inverse_row, self.column = Spread(self.m, DROPPED), Spread(self.m, DROPPED)
        self.pivot_row, self.other = Spread(size, DROPPED), Spread(self.m, DROPPED * DROPPED)
        self.cost.resize(size)
        self.lo = self.hi = self.working_cost = self.x = self.reduced = self.cost
        self.multipliers.resize(self.m)
        self.start_afresh()

    cdef int start_afresh(self) except -1:
        self.way.assign(self.n, 1)
        self.way.resize(self.n + self.m, 0)
        self.weight.assign(self.n + self.m, 1.0)
        self.is_factored = False
        return 0

    def set_cost(self, cost):
        sizes = np.abs(cost)
        fill(self.cost, cost, self.n)
        self.cost.resize(self.n + self.m)
        self.usual_cost = np.median(sizes[sizes > 0]) if sizes.any() else 1.0

    def set_bounds(self, columns, lower, upper):
        cdef cnp.ndarray places = as_ints(columns)
        cdef vector[double] lo, hi
        cdef int k
        fill(lo, lower, len(places))
        fill(hi, upper, len(places))
        for k in range(len(places)):
            if not 0 <= ints(places)[k] < self.n:
                raise IndexError(f"no column {ints(places)[k]}")
            self.stated_lo[ints(places)[k]], self.stated_hi[ints(places)[k]] = lo[k], hi[k]

    def basis(self):
        return copy_of(self.way.data(), self.way.size(), cnp.NPY_INT8), double_array(self.weight).astype(np.float32)

    def set_basis(self, basis):
        cdef const signed char[::1] ways = basis[0]
        if len(ways) != self.n + self.m or np.count_nonzero(basis[0]) != self.n:
            raise ValueError("not a basis of this program")
        fill(self.weight, basis[1], len(ways))
        self.way.assign(&ways[0], &ways[0] + len(ways))
        self.is_factored = False

    def solve(self, double tolerance, double gap):
        """Returns an Outcome. Bounds may be missed by the tolerance, and the multipliers' bound by about the gap."""
        cdef int outcome
        self.tolerance = tolerance
        with nogil:
            outcome = self.run(gap)
        if outcome == FAILED:
            self.start_afresh()
        return outcome

    @property
    def point(self):
        return copy_of(self.x.data(), self.n, cnp.NPY_DOUBLE)

    @property
    def row_multipliers(self):
        """Positive on lower sides. After INFEASIBLE, a ray of them."""
        return double_array(self.multipliers)

    cdef int run(self, double gap) except -1 nogil:
        cdef long long last_pivot = self.pivots + PIVOTS_PER_VARIABLE * (self.n + self.m + 100LL)
        cdef int j, outcome
        for j in range(self.n + self.m):
            self.lo[j] = self.stated_lo[j] if isfinite(self.stated_lo[j]) else min(self.stated_hi[j], 0.0) - STAND_IN
            self.hi[j] = self.stated_hi[j] if isfinite(self.stated_hi[j]) else max(self.stated_lo[j], 0.0) + STAND_IN
        while True:
            self.nudge_costs()
            outcome = self.iterate(last_pivot)
            if outcome != SOLVED:
                return outcome
            self.find_prices(self.cost)
            if self.is_optimal(gap) or self.nudge <= LAST_NUDGE:
                break
            self.nudge *= 0.03
        for j in range(self.n + self.m):
            if self.way[j] and not isfinite(self.stated_lo[j] if self.way[j] > 0 else self.stated_hi[j]):
                return FAILED
        return SOLVED

    cdef void nudge_costs(self) noexcept nogil:
        """By a fixed sequence of random-looking amounts, towards a finite bound."""
        cdef double amount
        cdef int j
        for j in range(self.n):
            amount = self.nudge * (1.0 + (<unsigned int>j * <unsigned int>j * 2654435761U >> 12) / 1048576.0)
            amount *= fabs(self.cost[j]) + self.usual_cost
            amount *= 1 if isfinite(self.stated_lo[j]) else -1 if isfinite(self.stated_hi[j]) else 0
            self.working_cost[j] = self.cost[j] + amount
        for j in range(self.n, self.n + self.m):
            self.working_cost[j] = 0.0

    cdef bint is_optimal(self, double gap) noexcept nogil:
        cdef double loss = 0.0, size = 0.0
        cdef int j
        for j in range(self.n + self.m):
            size += fabs(self.cost[j] * self.x[j])
            if self.way[j] * self.reduced[j] < -DROPPED * self.usual_cost:
                loss += fabs(self.reduced[j]) * min(self.hi[j] - self.lo[j], 10.0)
        return loss <= max(gap, NEGLIGIBLE_LOSS * size)

    cdef int iterate(self, long long last_pivot) except -1 nogil:
        cdef int step, outcome
        cdef long long checked_at = self.pivots
        if not self.rebuild():
            return FAILED
        while True:
            step = self.choose_leaving()
            if step < 0 and checked_at == self.pivots:
                return SOLVED
            if step < 0:
                self.find_values()
                checked_at = self.pivots
                continue
            outcome = self.pivot(step)
            if outcome != GO_ON:
                return outcome
            if self.factor.is_worn() or not self.is_factored:
                self.is_factored = False
                if not self.rebuild():
                    return FAILED
            if self.pivots >= last_pivot:
                return FAILED
            if self.clock.expired():
                return STOPPED

    cdef int rebuild(self) except -1 nogil:
        """Compute everything from the basis, with each other variable at the bound that its reduced cost asks for."""
        cdef double leeway = LEEWAY * self.nudge * self.usual_cost
        cdef int j
        if not self.is_factored:
            self.basic.clear()
            for j in range(self.n + self.m):
                if self.way[j] == 0:
                    self.basic.push_back(j)
            self.is_factored = self.factor.factor(self.columns, self.rows, self.basic)
            if not self.is_factored:
                return False
        self.find_prices(self.working_cost)
        for j in range(self.n + self.m):
            if self.way[j] * self.reduced[j] < -leeway:
                self.way[j] = -self.way[j]
            if self.way[j]:
                self.x[j] = self.lo[j] if self.way[j] > 0 else self.hi[j]
        self.find_values()
        return True

    cdef int find_prices(self, const vector[double]& cost) except -1 nogil:
        cdef const Entry* entries = self.rows.entries.data()
        cdef double* reduced = self.reduced.data()
        cdef double price
        cdef int i, k
        self.other.clear()
        for i in range(self.m):
            if cost[self.basic[i]] != 0.0:
                add_to(self.other, i, cost[self.basic[i]])
        self.factor.solve_transposed(self.other)
        for k in range(self.n + self.m):
            reduced[k] = cost[k]
        for i in range(self.m):
            self.multipliers[i] = price = self.other.values[self.factor.step_of[i]]
            for k in range(self.rows.start[i], self.rows.start[i + 1] if price != 0.0 else 0):
                reduced[entries[k].index] -= price * entries[k].value
        return 0

    cdef int find_values(self) except -1 nogil:
        """Correct the basic variables by what the rows miss. A large correction is refined."""
        cdef const Entry* entries = self.rows.entries.data()
        cdef double* x = self.x.data()
        cdef double miss, largest
        cdef int i, k
        for _ in range(3):
            self.other.clear()
            largest = 0.0
            for i in range(self.m):
                miss = 0.0
                for k in range(self.rows.start[i], self.rows.start[i + 1]):
                    miss += entries[k].value * x[entries[k].index]
                if miss != 0.0:
                    add_to(self.other, self.factor.step_of[i], miss)
                    largest = max(largest, fabs(miss))
            self.factor.solve(self.other)
            for i in range(self.m):
                x[self.basic[i]] -= self.other.values[i]
            if largest <= 1.0:
                break
        self.misses.clear()
        self.miss_of.assign(self.m, -1)
        for i in range(self.m):
            self.watch(i)
        return 0

    cdef inline double excess(self, int j) noexcept nogil:
        return max(self.lo[j] - self.x[j], self.x[j] - self.hi[j])

    cdef inline int watch(self, int step) except -1 nogil:
        cdef double excess = self.excess(self.basic[step])
        cdef int place = self.miss_of[step]
        if excess > self.tolerance:
            if place < 0:
                self.miss_of[step] = place = self.misses.size()
                self.misses.push_back(Entry(step, 0.0))
            self.misses[place].value = excess * excess / self.weight[self.basic[step]]
        elif place >= 0:
            self.misses[place] = self.misses.back()
            self.miss_of[self.misses[place].index], self.miss_of[step] = place, -1
            self.misses.pop_back()
        return 0

    cdef int choose_leaving(self) noexcept nogil:
        """By dual steepest edge; -1 if all are within bounds."""
        cdef Entry best = Entry(-1, -1.0)
        cdef int k, count = self.misses.size(), first = self.window if self.window + WINDOW // 2 < count else 0
        self.window = min(first + WINDOW, count) if count > first + 3 * WINDOW // 2 else count
        for k in range(first, self.window):
            if self.misses[k].value > best.value:
                best = self.misses[k]
        return best.index if best.index >= 0 or count == 0 else self.misses[0].index

    cdef int pivot(self, int step) except -2 nogil:
        """Bring a basic variable to its bound. Returns GO_ON, or an Outcome."""
        cdef int i, leaving = self.basic[step], side = 1 if self.x[leaving] > self.hi[leaving] else -1, flips = 0
        cdef double miss = self.excess(leaving), speed
        self.find_pivot_row(step, side)
        cdef int entering = self.choose_entering(&miss, &flips)
        self.pivots += 1
        if entering < 0 and miss > CLEAR_MISS:
            for i in range(self.m):
                self.multipliers[i] = side * self.inverse_row.values[self.factor.step_of[i]]
            return INFEASIBLE
        if entering < 0:
            self.lo[leaving], self.hi[leaving] = self.lo[leaving] - 2.0 * miss, self.hi[leaving] + 2.0 * miss
            self.watch(step)
            return GO_ON
        self.column.clear()
        self.scatter(entering, 1.0, self.column)
        self.factor.solve(self.column)
        self.column.gather()
        speed = self.pivot_row.values[entering]
        if not fabs(self.column.values[step] - speed) <= PIVOTS_AGREE * fabs(speed):
            self.is_factored = False
            return FAILED if self.factor.update_place.empty() else GO_ON
        self.update_prices(entering, leaving)
        self.flip(flips)
        self.update_weights(step, entering)
        self.exchange(step, entering, side)
        return GO_ON

    cdef void scatter(self, int j, double amount, Spread target) noexcept nogil:
        cdef int k
        for k in range(self.columns.start[j], self.columns.start[j + 1]):
            add_to(target, self.factor.step_of[self.columns.entries[k].index], amount * self.columns.entries[k].value)

    cdef int find_pivot_row(self, int step, int side) except -1 nogil:
        """And the candidates: the variables whose move brings the leaving one towards its bound."""
        cdef const Entry* entries = self.rows.entries.data()
        cdef double value
        cdef int i, j, k, row
        self.inverse_row.clear()
        add_to(self.inverse_row, step, 1.0)
        self.factor.solve_transposed(self.inverse_row)
        self.inverse_row.gather()
        self.pivot_row.clear()
        for i in self.inverse_row.support:
            row, value = self.factor.row_at[i], self.inverse_row.values[i]
            for k in range(self.rows.start[row], self.rows.start[row + 1]):
                add_to(self.pivot_row, entries[k].index, value * entries[k].value)
        self.pivot_row.gather()
        self.candidates.clear()
        for j in self.pivot_row.support:
            value = side * self.way[j] * self.pivot_row.values[j]
            if value > LEAST_PIVOT and self.lo[j] < self.hi[j]:
                self.candidates.push_back(Candidate(j, value, self.way[j] * self.reduced[j]))
        return 0

    cdef int choose_entering(self, double* miss, int* flips) noexcept nogil:
        """Pass groups of nearly tied candidates while sending them to their other bounds leaves some of the miss.
        Those come first in the list. Of the last group, the largest pivot enters; -1 if all are passed."""
        cdef Candidate* candidates = self.candidates.data()
        cdef double reach, mended, leeway = LEEWAY * self.nudge * self.usual_cost
        cdef int j, k, end, best, count = self.candidates.size()
        while flips[0] < count:
            reach, mended, end, best = INFINITY, 0.0, flips[0], flips[0]
            for k in range(flips[0], count):
                if candidates[k].room + leeway < reach * candidates[k].speed:
                    reach = max(candidates[k].room + leeway, 0.0) / candidates[k].speed
            for k in range(flips[0], count):
                if candidates[k].room <= reach * candidates[k].speed:
                    candidates[k], candidates[end] = candidates[end], candidates[k]
                    j = candidates[end].variable
                    mended += candidates[end].speed * (self.hi[j] - self.lo[j])
                    best = end if candidates[end].speed > candidates[best].speed else best
                    end += 1
            if not mended < miss[0] - self.tolerance or end == flips[0]:
                return candidates[best].variable
            miss[0], flips[0] = miss[0] - mended, end
        return -1

    cdef void update_prices(self, int entering, int leaving) noexcept nogil:
        cdef double step = self.reduced[entering] / self.pivot_row.values[entering]
        cdef int j
        if self.way[entering] * self.reduced[entering] < 0.0:  # within the leeway, and a step back could cycle
            self.working_cost[entering] -= self.reduced[entering]
            step = 0.0
        for j in self.pivot_row.support:
            self.reduced[j] -= step * self.pivot_row.values[j]
        self.reduced[entering], self.reduced[leaving] = 0.0, -step

    cdef int flip(self, int count) except -1 nogil:
        cdef int i, j, k
        if count == 0:
            return 0
        self.other.clear()
        for k in range(count):
            j = self.candidates[k].variable
            self.scatter(j, self.way[j] * (self.hi[j] - self.lo[j]), self.other)
            self.x[j], self.way[j] = self.hi[j] if self.way[j] > 0 else self.lo[j], -self.way[j]
        self.factor.solve(self.other)
        self.other.gather()
        for i in self.other.support:
            self.x[self.basic[i]] -= self.other.values[i]
            self.watch(i)
        return 0

    cdef void update_weights(self, int step, int entering) noexcept nogil:
        """Each is the squared length of its row of the basis's inverse."""
        cdef double share, length = 0.0, pivot = self.column.values[step]
        cdef int i, j
        for i in self.inverse_row.support:
            length += self.inverse_row.values[i] * self.inverse_row.values[i]
        self.factor.solve(self.inverse_row)
        for i in self.column.support:
            j, share = self.basic[i], self.column.values[i] / pivot
            self.weight[j] += share * (share * length - 2.0 * self.inverse_row.values[i])
            self.weight[j] = max(self.weight[j], LEAST_WEIGHT)
        self.weight[entering] = max(length / (pivot * pivot), LEAST_WEIGHT)

    cdef int exchange(self, int step, int entering, int side) except -1 nogil:
        cdef int i, leaving = self.basic[step]
        cdef double bound = self.hi[leaving] if side > 0 else self.lo[leaving]
        cdef double move = (self.x[leaving] - bound) / self.column.values[step]
        for i in self.column.support:
            self.x[self.basic[i]] -= move * self.column.values[i]
            self.watch(i)
        self.x[entering] += move
        self.x[leaving], self.basic[step] = bound, entering
        self.way[leaving], self.way[entering] = -side, 0
        self.factor.update(step, self.column)
        return self.watch(step)
