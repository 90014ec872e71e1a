"""Process B: the facets are the rows whose vertex sets are maximal under inclusion, equal sets counted once."""

from globopt._core.polytope.store cimport slot


cdef int find_facets(VertexStore store, vector[int]& facets, vector[int]& equations) except -1 nogil:
    cdef int row_count = store.last_row + 1, i, k, r
    cdef vector[int] vertex_count, marked_by
    cdef vector[char] is_facet
    cdef vector[vector[int]] covers  # for each row, the rows that have been tight wherever it is
    cdef const int* rows
    vertex_count.resize(row_count)
    marked_by.assign(<size_t>row_count, -1)
    is_facet.resize(row_count)
    covers.resize(row_count)
    for i in range(store.slots):
        if store.alive(i):
            rows = store.tight_rows(i)
            for k in range(store.tight_count(i)):
                marked_by[rows[k]] = i
                is_facet[rows[k]] |= slot(store.table, i).simple  # no row at a simple vertex can be spared
            for k in range(store.tight_count(i)):
                r = rows[k]
                vertex_count[r] += 1
                if is_facet[r]:
                    continue
                if vertex_count[r] == 1:
                    covers[r].assign(rows, rows + store.tight_count(i))
                else:
                    keep_marked(covers[r], marked_by.data(), i)
    for r in range(row_count):
        if vertex_count[r] == 0:
            continue
        if vertex_count[r] == store.size:
            equations.push_back(r)
        elif is_facet[r] or is_first_maximal(r, covers[r], vertex_count.data(), store.size):
            facets.push_back(r)
    return 0


cdef void keep_marked(vector[int]& rows, const int* marked_by, int mark) noexcept nogil:
    cdef size_t k = 0
    while k < rows.size():
        if marked_by[rows[k]] == mark:
            k += 1
        else:
            rows[k] = rows.back()
            rows.pop_back()


cdef bint is_first_maximal(int r, vector[int]& covers, const int* vertex_count, int size) noexcept nogil:
    cdef size_t k
    for k in range(covers.size()):
        if vertex_count[covers[k]] < size and (vertex_count[covers[k]] > vertex_count[r] or covers[k] < r):
            return False
    return True
