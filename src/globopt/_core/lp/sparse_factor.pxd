from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

cdef struct Entry:
    int index
    double value

cdef struct Triplet:
    int row, column
    double value


cdef class Lists:
    # A sparse matrix by rows or by columns. List i is entries[start[i]:start[i + 1]].
    cdef vector[int] start
    cdef vector[Entry] entries

    cdef int assign(self, int count, const vector[Triplet]& triplets, bint by_row) except -1 nogil


cdef class Spread:
    # A vector that is mostly zero. A bit marks each entry that may not be, so a pass costs a 64th of its length.
    cdef vector[double] values
    cdef vector[uint64_t] marks
    cdef double tiny  # a smaller entry is taken for round-off, and dropped
    cdef vector[int] support
    cdef bint is_gathered  # `support` lists the entries; nothing may be added before the next `clear`

    cdef void clear(self) noexcept nogil
    cdef int gather(self) except -1 nogil


cdef inline void add_to(Spread spread, int i, double amount) noexcept nogil:
    spread.values[i] += amount
    spread.marks[i >> 6] |= <uint64_t>1 << (i & 63)


cdef class SparseFactor:
    # The LU factors of a basis, and a product of updates. Rows and columns are both numbered by their pivot's step.
    cdef int size
    cdef vector[int] row_at, step_of  # the row that each step took, and the inverse
    cdef Lists lower_columns, lower_rows, upper_columns, upper_rows
    cdef vector[double] inverse  # of U's diagonal
    cdef vector[int] update_start, update_place
    cdef vector[Entry] updates  # each begins with the inverse of its pivot
    cdef double wasted  # work on the updates, which a new factorisation would have saved

    cdef vector[Triplet] lower, upper
    cdef vector[int] order, place, row_count, row_last, column_count, stack
    cdef vector[vector[Entry]] core_columns
    cdef vector[vector[int]] core_rows

    # Factors the columns `basic` of a matrix, and reorders them by step. False if they are singular or fill in much.
    cdef int factor(self, Lists columns, Lists rows, vector[int]& basic) except -1 nogil
    cdef void solve(self, Spread spread) noexcept nogil
    cdef void solve_transposed(self, Spread spread) noexcept nogil
    # Replaces a column by the one that `solve` turned into `column`, which is gathered.
    cdef int update(self, int place, Spread column) except -1 nogil
    cdef bint is_worn(self) noexcept nogil
