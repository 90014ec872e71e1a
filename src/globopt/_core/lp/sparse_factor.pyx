"""A sparse LU factorisation whose solves cost about as much as their results have entries."""

cimport cython
from libc.math cimport fabs
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue

cdef extern from "bits.h":
    int lowest_bit(uint64_t word) noexcept nogil
    int highest_bit(uint64_t word) noexcept nogil

cdef double THRESHOLD = 0.1  # of the largest entry in its column: the least pivot
cdef double SINGULAR = 1e-11
cdef double MOST_WORK = 60.0  # of an elimination, for each entry of the basis
cdef double COST_OF_FACTORING = 40.0  # for each row and each entry of the factors, in entries of updates
cdef int MOST_UPDATES = 1000


@cython.final
cdef class Lists:
    cdef int assign(self, int count, const vector[Triplet]& triplets, bint by_row) except -1 nogil:
        cdef const Triplet* all = triplets.const_data()
        cdef int i, k
        self.start.assign(count + 2, 0)
        self.entries.resize(triplets.size())
        for k in range(<int>triplets.size()):
            self.start[(all[k].row if by_row else all[k].column) + 2] += 1
        for i in range(count):
            self.start[i + 2] += self.start[i + 1]
        for k in range(<int>triplets.size()):
            i = (all[k].row if by_row else all[k].column) + 1
            self.entries[self.start[i]] = Entry(all[k].column if by_row else all[k].row, all[k].value)
            self.start[i] += 1
        return 0


@cython.final
cdef class Spread:
    def __init__(self, int size, double tiny):
        self.tiny = tiny
        self.values.resize(size)
        self.marks.resize((size + 63) // 64)

    cdef void clear(self) noexcept nogil:
        cdef uint64_t word
        cdef int w
        if self.is_gathered:
            for w in self.support:
                self.values[w], self.marks[w >> 6] = 0.0, 0
            self.is_gathered = False
            return
        for w in range(<int>self.marks.size()):
            word, self.marks[w] = self.marks[w], 0
            while word:
                self.values[64 * w + lowest_bit(word)] = 0.0
                word &= word - 1

    cdef int gather(self) except -1 nogil:
        cdef uint64_t word
        cdef int w, i
        self.support.clear()
        self.is_gathered = True
        for w in range(<int>self.marks.size()):
            word = self.marks[w]
            while word:
                i = 64 * w + lowest_bit(word)
                word &= word - 1
                if fabs(self.values[i]) <= self.tiny:
                    self.values[i] = 0.0
                    self.marks[w] ^= <uint64_t>1 << (i & 63)
                else:
                    self.support.push_back(i)
        return 0


cdef inline void sweep(Lists matrix, const double* inverse, Spread spread, bint is_forward) noexcept nogil:
    """A triangular solve. The word in hand stays out of memory, since each step waits for its last change."""
    cdef const int* start = matrix.start.data()
    cdef const Entry* entries = matrix.entries.data()
    cdef uint64_t* marks = spread.marks.data()
    cdef double* values = spread.values.data()
    cdef uint64_t pending, done, bit
    cdef double value, tiny = spread.tiny
    cdef int turn, w, i, k, e, words = spread.marks.size()
    for turn in range(words if inverse != NULL or matrix.entries.size() else 0):
        w = turn if is_forward else words - 1 - turn
        pending, done = marks[w], 0
        if not pending:
            continue
        while pending:
            k = lowest_bit(pending) if is_forward else highest_bit(pending)
            bit, k = <uint64_t>1 << k, 64 * w + k
            pending, value = pending ^ bit, values[k]
            if fabs(value) <= tiny:
                values[k] = 0.0
                continue
            done |= bit
            if inverse != NULL:
                values[k] = value = value * inverse[k]
            for e in range(start[k], start[k + 1]):
                i = entries[e].index
                values[i] -= entries[e].value * value
                marks[i >> 6] |= <uint64_t>1 << (i & 63)
                pending |= <uint64_t>(i >> 6 == w) << (i & 63)
        marks[w] = done


cdef inline int take_step(SparseFactor self, int row, int column, double pivot) except -1 nogil:
    self.step_of[row] = self.order.size()
    self.row_at[self.order.size()], self.inverse[self.order.size()] = row, 1.0 / pivot
    self.order.push_back(column)
    self.column_count[column] = -1
    return 0


cdef int peel(SparseFactor self, Lists columns, int variable, int column, int row) except -1 nogil:
    """Pivot on an entry that is alone in its row or column, which needs no elimination. Returns whether it is sound."""
    cdef double pivot = 0.0
    cdef Entry entry
    cdef int k
    for k in range(columns.start[variable], columns.start[variable + 1]):
        pivot = columns.entries[k].value if columns.entries[k].index == row else pivot
    for k in range(columns.start[variable], columns.start[variable + 1]):
        entry = columns.entries[k]
        if self.step_of[entry.index] >= 0:
            self.upper.push_back(Triplet(entry.index, column, entry.value))
        elif entry.index != row:
            self.lower.push_back(Triplet(entry.index, column, entry.value / pivot))
    take_step(self, row, column, pivot)
    return fabs(pivot) > SINGULAR


cdef int peel_columns(SparseFactor self, Lists columns, Lists rows, const vector[int]& basic) except -1 nogil:
    cdef int column, row, k, other
    self.stack.clear()
    for column in range(self.size):
        self.column_count[column] = columns.start[basic[column] + 1] - columns.start[basic[column]]
        if self.column_count[column] == 1:
            self.stack.push_back(column)
    while not self.stack.empty():
        column = self.stack.back()
        self.stack.pop_back()
        if self.column_count[column] != 1:
            return False
        k = columns.start[basic[column]]
        while self.step_of[columns.entries[k].index] >= 0:
            k += 1
        row = columns.entries[k].index
        if not peel(self, columns, basic[column], column, row):
            return False
        for k in range(rows.start[row], rows.start[row + 1]):
            other = self.place[rows.entries[k].index]
            if other >= 0 and self.column_count[other] > 0:
                self.column_count[other] -= 1
                if self.column_count[other] == 1:
                    self.stack.push_back(other)
    return True


cdef int peel_rows(SparseFactor self, Lists columns, const vector[int]& basic) except -1 nogil:
    """row_last is the exclusive or of a row's columns, so it names the last that is left."""
    cdef int column, row, k, other
    self.row_count.assign(self.size, 0)
    self.row_last.assign(self.size, 0)
    for column in range(self.size):
        if self.column_count[column] >= 0:
            for k in range(columns.start[basic[column]], columns.start[basic[column] + 1]):
                self.row_count[columns.entries[k].index] += 1
                self.row_last[columns.entries[k].index] ^= column
    for row in range(self.size):
        if self.row_count[row] == 1 and self.step_of[row] < 0:
            self.stack.push_back(row)
    while not self.stack.empty():
        row = self.stack.back()
        self.stack.pop_back()
        column = self.row_last[row]
        if self.row_count[row] != 1 or not peel(self, columns, basic[column], column, row):
            return False
        for k in range(columns.start[basic[column]], columns.start[basic[column] + 1]):
            other = columns.entries[k].index
            self.row_count[other] -= 1
            self.row_last[other] ^= column
            if self.row_count[other] == 1 and self.step_of[other] < 0:
                self.stack.push_back(other)
    return True


cdef int load_core(SparseFactor self, Lists columns, const vector[int]& basic) except -1 nogil:
    cdef Entry entry
    cdef int column, k
    for k in range(self.size):
        if self.step_of[k] < 0:
            self.core_rows[k].clear()
    for column in range(self.size):
        if self.column_count[column] < 0:
            continue
        self.core_columns[column].clear()
        for k in range(columns.start[basic[column]], columns.start[basic[column] + 1]):
            entry = columns.entries[k]
            if self.step_of[entry.index] >= 0:
                self.upper.push_back(Triplet(entry.index, column, entry.value))
            else:
                self.core_columns[column].push_back(entry)
                self.core_rows[entry.index].push_back(column)
    return 0


cdef Entry sparsest_pivot(SparseFactor self, int column) noexcept nogil:
    cdef Entry entry, best = Entry(-1, 0.0)
    cdef double largest = 0.0
    for entry in self.core_columns[column]:
        largest = max(largest, fabs(entry.value))
    for entry in self.core_columns[column]:
        if fabs(entry.value) >= THRESHOLD * largest:
            if best.index < 0 or self.row_count[entry.index] < self.row_count[best.index]:
                best = entry
    return best


cdef int subtract_pivot_column(SparseFactor self, int other, int column, Entry pivot) except -1 nogil:
    """Move the other column's entry in the pivot's row to U, and eliminate it. row_last is -1 on entry and exit."""
    cdef vector[Entry]* target = &self.core_columns[other]
    cdef double value
    cdef Entry entry
    cdef int k = 0
    while target[0][k].index != pivot.index:
        k += 1
    value, target[0][k] = target[0][k].value, target.back()
    target.pop_back()
    self.upper.push_back(Triplet(pivot.index, other, value))
    for k in range(<int>target.size()):
        self.row_last[target[0][k].index] = k
    for entry in self.core_columns[column]:
        if self.row_last[entry.index] >= 0:
            target[0][self.row_last[entry.index]].value -= value * entry.value / pivot.value
        elif entry.index != pivot.index:
            target.push_back(Entry(entry.index, -value * entry.value / pivot.value))
            self.core_rows[entry.index].push_back(other)
            self.row_count[entry.index] += 1
    for entry in target[0]:
        self.row_last[entry.index] = -1
    return 0


cdef int eliminate_core(SparseFactor self, double most_work) except -1 nogil:
    """Each step takes the shortest column, and in it the shortest row with an entry that is large enough."""
    cdef priority_queue[pair[int, int]] queue
    cdef Entry pivot, entry
    cdef int column, other, count
    self.row_last.assign(self.size, -1)
    for column in range(self.size):
        if self.column_count[column] >= 0:
            queue.push(pair[int, int](-<int>self.core_columns[column].size(), column))
    while not queue.empty():
        count, column = -queue.top().first, queue.top().second
        queue.pop()
        if self.column_count[column] < 0 or count != <int>self.core_columns[column].size():
            continue
        pivot = sparsest_pivot(self, column)
        if not fabs(pivot.value) > SINGULAR or most_work < 0.0:
            return False
        take_step(self, pivot.index, column, pivot.value)
        for entry in self.core_columns[column]:
            self.row_count[entry.index] -= 1
            if entry.index != pivot.index:
                self.lower.push_back(Triplet(entry.index, column, entry.value / pivot.value))
        for other in self.core_rows[pivot.index]:
            if self.column_count[other] >= 0:
                subtract_pivot_column(self, other, column, pivot)
                most_work -= count + self.core_columns[other].size()
                queue.push(pair[int, int](-<int>self.core_columns[other].size(), other))
    return True


cdef void renumber(SparseFactor self, vector[Triplet]& triplets) noexcept nogil:
    cdef size_t k
    for k in range(triplets.size()):
        triplets[k].row, triplets[k].column = self.step_of[triplets[k].row], self.column_count[triplets[k].column]


@cython.final
cdef class SparseFactor:
    def __init__(self, int size, int variables):
        self.size = size
        self.lower_columns, self.lower_rows, self.upper_columns, self.upper_rows = Lists(), Lists(), Lists(), Lists()
        self.row_at.resize(size)
        self.inverse.resize(size)
        self.column_count.resize(size)
        self.core_columns.resize(size)
        self.core_rows.resize(size)
        self.place.resize(variables)

    cdef int factor(self, Lists columns, Lists rows, vector[int]& basic) except -1 nogil:
        cdef double entries = 0.0
        cdef int k
        self.step_of.assign(self.size, -1)
        self.place.assign(self.place.size(), -1)
        for k in range(self.size):
            self.place[basic[k]] = k
            entries += columns.start[basic[k] + 1] - columns.start[basic[k]]
        self.order.clear()
        self.lower.clear()
        self.upper.clear()
        if not (peel_columns(self, columns, rows, basic) and peel_rows(self, columns, basic)):
            return False
        if <int>self.order.size() < self.size:
            load_core(self, columns, basic)
            if not eliminate_core(self, MOST_WORK * entries):
                return False
        for k in range(self.size):
            self.column_count[self.order[k]], self.order[k] = k, basic[self.order[k]]
        basic.swap(self.order)
        renumber(self, self.lower)
        renumber(self, self.upper)
        self.lower_columns.assign(self.size, self.lower, False)
        self.lower_rows.assign(self.size, self.lower, True)
        self.upper_columns.assign(self.size, self.upper, False)
        self.upper_rows.assign(self.size, self.upper, True)
        self.update_start.assign(1, 0)
        self.update_place.clear()
        self.updates.clear()
        self.wasted = 0.0
        return True

    cdef void solve(self, Spread spread) noexcept nogil:
        cdef double value
        cdef int u, k
        spread.is_gathered = False
        sweep(self.lower_columns, NULL, spread, True)
        sweep(self.upper_columns, self.inverse.data(), spread, False)
        for u in range(<int>self.update_place.size()):
            value = spread.values[self.update_place[u]]
            if fabs(value) > spread.tiny:
                spread.values[self.update_place[u]] = value = value * self.updates[self.update_start[u]].value
                for k in range(self.update_start[u] + 1, self.update_start[u + 1]):
                    add_to(spread, self.updates[k].index, -self.updates[k].value * value)
                self.wasted += self.update_start[u + 1] - self.update_start[u]

    cdef void solve_transposed(self, Spread spread) noexcept nogil:
        cdef const Entry* updates = self.updates.data()
        cdef double* values = spread.values.data()
        cdef double value
        cdef int u, k, place
        for u in range(<int>self.update_place.size() - 1, -1, -1):
            place = self.update_place[u]
            value, values[place] = values[place], 0.0
            for k in range(self.update_start[u] + 1, self.update_start[u + 1]):
                value -= updates[k].value * values[updates[k].index]
            if fabs(value) > spread.tiny:
                add_to(spread, place, value * updates[self.update_start[u]].value)
        self.wasted += self.updates.size() + 4 * self.update_place.size()
        sweep(self.upper_rows, self.inverse.data(), spread, True)
        sweep(self.lower_rows, NULL, spread, False)

    cdef int update(self, int place, Spread column) except -1 nogil:
        cdef int i
        self.updates.push_back(Entry(place, 1.0 / column.values[place]))
        for i in column.support:
            if i != place:
                self.updates.push_back(Entry(i, column.values[i]))
        self.update_place.push_back(place)
        self.update_start.push_back(self.updates.size())
        return 0

    cdef bint is_worn(self) noexcept nogil:
        cdef double cost = COST_OF_FACTORING * (self.size + self.lower.size() + self.upper.size())
        return self.wasted > cost or <int>self.update_place.size() >= MOST_UPDATES
