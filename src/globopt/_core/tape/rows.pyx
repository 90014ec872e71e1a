"""Vectors of sparse affine forms, and their linear algebra."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs

from globopt._core.base.arrays cimport as_doubles, as_ints, double_array, doubles, int_array, ints, zeros
from globopt._core.base.tolerances cimport CANCELLED, LARGEST

cdef extern from *:
    """
    #include <algorithm>
    static void sort_by_node(std::vector<std::pair<int, double>>& entries) {
        auto before = [](const auto& a, const auto& b) { return a.first < b.first; };
        if (!std::is_sorted(entries.begin(), entries.end(), before))
            std::stable_sort(entries.begin(), entries.end(), before);
    }
    """
    void sort_by_node(vector[Entry]& entries) except +

cnp.import_array()

cdef Py_ssize_t MOST_ENTRIES = 500_000_000


cdef int merge(vector[Entry]& entries) except -1:
    cdef size_t i = 0, kept = 0
    cdef double total, size
    cdef int node
    sort_by_node(entries)
    while i < entries.size():
        node, total, size = entries[i].first, 0.0, 0.0
        while i < entries.size() and entries[i].first == node:
            total += entries[i].second
            size += fabs(entries[i].second)
            i += 1
        if not fabs(total) <= CANCELLED * min(size, LARGEST):
            entries[kept] = Entry(node, total)
            kept += 1
    entries.resize(kept)
    return 0


cdef int broadcast(Py_ssize_t a, Py_ssize_t b) except -1:
    if a != b and a != 1 and b != 1:
        raise ValueError(f"lengths {a} and {b} do not broadcast")
    return b if a == 1 else a


@cython.final
cdef class Mixer:
    """Adds up multiples of the rows of one source in a dense buffer."""

    cdef Rows source
    cdef int first
    cdef vector[double] total, size
    cdef vector[Entry] entries
    cdef double offset

    def __cinit__(self, Rows source):
        cdef int node, last = 0
        self.source, self.first = source, source.node[0] if source.node.size() else 0
        for node in source.node:
            self.first, last = min(self.first, node), max(last, node)
        self.total.resize(last - self.first + 1)
        self.size.resize(last - self.first + 1)

    cdef int add(self, int i, double factor) except -1:
        cdef int k, slot
        cdef double term
        self.offset += factor * self.source.offset[i]
        for k in range(self.source.start[i], self.source.start[i + 1]):
            slot, term = self.source.node[k] - self.first, factor * self.source.coef[k]
            if self.size[slot] == 0.0 and term != 0.0:
                self.entries.push_back(Entry(slot, 0.0))
            self.total[slot] += term
            self.size[slot] += fabs(term)
        return 0

    cdef int flush(self, Rows target) except -1:
        cdef size_t k
        cdef int slot
        sort_by_node(self.entries)
        for k in range(self.entries.size()):
            slot = self.entries[k].first
            if not fabs(self.total[slot]) <= CANCELLED * min(self.size[slot], LARGEST):
                target.node.push_back(slot + self.first)
                target.coef.push_back(self.total[slot])
            self.total[slot] = self.size[slot] = 0.0
        target.close_row(self.offset)
        self.entries.clear()
        self.offset = 0.0
        return 0


@cython.final
cdef class Rows:
    def __cinit__(self):
        self.start.push_back(0)

    cdef int close_row(self, double offset) except -1:
        if <Py_ssize_t>self.node.size() > MOST_ENTRIES:
            raise MemoryError(f"the model has more than {MOST_ENTRIES:,} coefficients")
        self.offset.push_back(offset)
        self.start.push_back(self.node.size())
        return 0

    cdef int add_row(self, vector[Entry]& entries, double offset) except -1:
        cdef size_t k
        merge(entries)
        for k in range(entries.size()):
            self.node.push_back(entries[k].first)
            self.coef.push_back(entries[k].second)
        return self.close_row(offset)

    cdef int add_multiple(self, Rows source, int i, double factor) except -1:
        cdef int k
        for k in range(source.start[i], source.start[i + 1]):
            if factor * source.coef[k] != 0.0:
                self.node.push_back(source.node[k])
                self.coef.push_back(factor * source.coef[k])
        return self.close_row(factor * source.offset[i])

    cdef int add_node(self, int node, double factor) except -1:
        if factor != 0.0:
            self.node.push_back(node)
            self.coef.push_back(factor)
        return self.close_row(0.0)

    def __len__(self):
        return self.offset.size()

    @staticmethod
    def of(nodes):
        """One row per node, equal to it."""
        cdef Rows result = Rows.__new__(Rows)
        for node in nodes:
            result.add_node(node, 1.0)
        return result

    @staticmethod
    def constant(values):
        cdef cnp.ndarray array = as_doubles(values)
        cdef Rows result = Rows.__new__(Rows)
        cdef Py_ssize_t i
        for i in range(cnp.PyArray_SIZE(array)):
            result.close_row(doubles(array)[i])
        return result

    @staticmethod
    def form(nodes, coefs, double offset=0.0):
        """A single row."""
        cdef Rows result = Rows.__new__(Rows)
        cdef vector[Entry] entries
        for node, coef in zip(nodes, coefs):
            entries.push_back(Entry(node, coef))
        result.add_row(entries, offset)
        return result

    @staticmethod
    def add(terms, weights):
        cdef Rows term, result = Rows.__new__(Rows)
        cdef list parts = list(terms)
        cdef vector[double] factors = weights
        cdef vector[Entry] entries
        cdef int i, k, t, row, count = 1
        cdef double offset
        if factors.size() != <size_t>len(parts):
            raise ValueError("each term needs one weight")
        for term in parts:
            count = broadcast(count, term.offset.size())
        for i in range(count):
            entries.clear()
            offset = 0.0
            for t in range(len(parts)):
                term = <Rows>parts[t]
                row = i if term.offset.size() > 1 else 0
                offset += factors[t] * term.offset[row]
                for k in range(term.start[row], term.start[row + 1]):
                    entries.push_back(Entry(term.node[k], factors[t] * term.coef[k]))
            result.add_row(entries, offset)
        return result

    @staticmethod
    def concatenate(parts):
        cdef Rows part, result = Rows.__new__(Rows)
        cdef int i
        for part in parts:
            for i in range(<int>part.offset.size()):
                result.add_multiple(part, i, 1.0)
        return result

    def __add__(self, Rows other):
        return Rows.add((self, other), (1.0, 1.0))

    def __sub__(self, Rows other):
        return Rows.add((self, other), (1.0, -1.0))

    def scale(self, factors):
        cdef cnp.ndarray array = as_doubles(factors)
        cdef Py_ssize_t count = cnp.PyArray_SIZE(array)
        cdef Rows result = Rows.__new__(Rows)
        cdef int i
        for i in range(broadcast(count, self.offset.size())):
            result.add_multiple(self, i if self.offset.size() > 1 else 0, doubles(array)[i if count > 1 else 0])
        return result

    def take(self, indices):
        cdef cnp.ndarray array = as_ints(indices)
        cdef Rows result = Rows.__new__(Rows)
        cdef Py_ssize_t i
        for i in range(cnp.PyArray_SIZE(array)):
            if not 0 <= ints(array)[i] < <int>self.offset.size():
                raise IndexError(f"no row {ints(array)[i]}")
            result.add_multiple(self, ints(array)[i], 1.0)
        return result

    def sum(self):
        cdef Rows result = Rows.__new__(Rows)
        cdef Mixer mixer = Mixer.__new__(Mixer, self)
        cdef int i
        for i in range(<int>self.offset.size()):
            mixer.add(i, 1.0)
        mixer.flush(result)
        return result

    def premultiply(self, matrix):
        """``matrix @ self``, for an array with one or two dimensions or a SciPy CSR array."""
        cdef Py_ssize_t width = self.offset.size()
        if not cnp.PyArray_Check(matrix):
            if matrix.shape[1] != width:
                raise ValueError("the matrix has the wrong width")
            return sparse_product(as_ints(matrix.indptr), as_ints(matrix.indices), as_doubles(matrix.data), self)
        cdef cnp.ndarray array = as_doubles(matrix)
        if cnp.PyArray_NDIM(array) == 0 or cnp.PyArray_DIM(array, cnp.PyArray_NDIM(array) - 1) != width:
            raise ValueError("the matrix has the wrong width")
        return dense_product(doubles(array), cnp.PyArray_DIM(array, 0) if cnp.PyArray_NDIM(array) == 2 else 1, self)

    def terms(self, int i=0):
        """Row i as its nodes, coefficients and offset."""
        if not 0 <= i < <int>self.offset.size():
            raise IndexError(f"no row {i}")
        cdef int k, first = self.start[i], last = self.start[i + 1]
        return [self.node[k] for k in range(first, last)], [self.coef[k] for k in range(first, last)], self.offset[i]

    @property
    def is_constant(self):
        return self.node.empty()

    def offsets(self):
        return double_array(self.offset)

    def compressed(self):
        """The rows' starts, nodes and coefficients, as in a CSR matrix."""
        return int_array(self.start), int_array(self.node), double_array(self.coef)

    def dense(self):
        """The nodes that occur, and the matrix of their coefficients."""
        cdef vector[int] column, nodes
        cdef int i, k, node
        for node in self.node:
            if node >= <int>column.size():
                column.resize(node + 1, -1)
            column[node] = 0
        for node in range(<int>column.size()):
            if column[node] == 0:
                column[node] = nodes.size()
                nodes.push_back(node)
        cdef cnp.ndarray matrix = zeros(self.offset.size(), nodes.size())
        for i in range(<int>self.offset.size()):
            for k in range(self.start[i], self.start[i + 1]):
                doubles(matrix)[i * nodes.size() + column[self.node[k]]] = self.coef[k]
        return int_array(nodes), matrix


cdef bint is_diagonal(Rows rows) noexcept:
    """Whether each row has one entry and their nodes rise, as for a variable or a slice of one."""
    cdef int i
    for i in range(<int>rows.offset.size()):
        if rows.start[i + 1] != i + 1 or (i > 0 and rows.node[i] <= rows.node[i - 1]):
            return False
    return True


cdef Rows dense_product(const double* matrix, Py_ssize_t height, Rows rows):
    cdef Rows result = Rows.__new__(Rows)
    cdef Py_ssize_t i, j, kept = 0, width = rows.offset.size()
    cdef double offset, coef
    cdef Mixer mixer
    if not is_diagonal(rows):
        mixer = Mixer.__new__(Mixer, rows)
        for i in range(height):
            for j in range(width):
                if matrix[i * width + j] != 0.0:
                    mixer.add(j, matrix[i * width + j])
            mixer.flush(result)
        return result
    for i in range(height):
        result.node.resize(kept + width)
        result.coef.resize(kept + width)
        offset = 0.0
        for j in range(width):
            coef = matrix[i * width + j] * rows.coef[j]
            offset += matrix[i * width + j] * rows.offset[j]
            result.node[kept], result.coef[kept] = rows.node[j], coef
            kept += coef != 0.0
        result.node.resize(kept)
        result.coef.resize(kept)
        result.close_row(offset)
    return result


cdef Rows sparse_product(cnp.ndarray start, cnp.ndarray column, cnp.ndarray data, Rows rows):
    cdef Rows result = Rows.__new__(Rows)
    cdef Mixer mixer = Mixer.__new__(Mixer, rows)
    cdef Py_ssize_t i
    cdef int k
    for i in range(cnp.PyArray_SIZE(start) - 1):
        for k in range(ints(start)[i], ints(start)[i + 1]):
            mixer.add(ints(column)[k], doubles(data)[k])
        mixer.flush(result)
    return result
