"""Simplices around the arguments of a convex function that does not separate."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from globopt._core.base.arrays cimport fill
from globopt._core.base.kernels cimport axpy
from globopt._core.base.tolerances cimport HUGE, SHORT_SUM_ERROR
from globopt._core.tape.tape cimport Tape

cnp.import_array()

cdef double LONG_EDGE = 0.8  # squared, beside the longest
cdef double LEAST_WEIGHT = 0.01
cdef double SHORTEST = 1e-26  # a squared edge, beside its squared ends, that is not halved
cdef double LEAST_SIZE = 1e-4  # of those ends


@cython.final
cdef class VertexPool:
    def __init__(self, Tape tape, int node, corners):
        """`corners` has a row for each vertex of the first simplex."""
        cdef vector[double] given, vertex
        cdef int i
        self.node, self.function = node, tape.functions[int(tape.parameter(node))]
        self.dimension = self.function.arity
        fill(given, corners, (self.dimension + 1) * self.dimension)
        for i in range(self.dimension + 1):
            vertex.assign(given.data() + i * self.dimension, given.data() + (i + 1) * self.dimension)
            vertex.push_back(0.0)
            self.append(vertex.data(), -1 - i)

    cdef int append(self, double* vertex, long long edge) except -1 nogil:
        cdef int i, number
        self.function.evaluate(vertex, vertex + self.dimension, NULL)
        self.guard.lock()
        try:
            number = self.data.size() // (self.dimension + 1)
            for i in range(self.dimension + 1):
                self.data.push_back(vertex[i])
            self.midpoints[edge] = number
        finally:
            self.guard.unlock()
        return number

    cdef void read(self, int vertex, double* out) noexcept nogil:
        cdef int i
        self.guard.lock()
        for i in range(self.dimension + 1):
            out[i] = self.data[<size_t>vertex * (self.dimension + 1) + i]
        self.guard.unlock()

    cdef int midpoint(self, int a, int b) except -1 nogil:
        cdef long long edge = (<long long>min(a, b) << 32) + max(a, b)
        cdef vector[double] ends
        cdef int i, known = -1, width = self.dimension + 1
        self.guard.lock()
        if self.midpoints.count(edge):
            known = self.midpoints[edge]
        self.guard.unlock()
        if known >= 0:
            return known
        ends.resize(2 * width)
        self.read(a, ends.data())
        self.read(b, ends.data() + width)
        for i in range(self.dimension):
            ends[i] = 0.5 * (ends[i] + ends[width + i])
        return self.append(ends.data(), edge)

    cdef double bytes(self) noexcept nogil:
        return 8.0 * self.data.size() + 40.0 * self.midpoints.size()


@cython.final
cdef class SimplexCell:
    def __init__(self, VertexPool pool, Relaxation relaxation):
        cdef int d = pool.dimension
        self.pool, self.relaxation, self.first_row = pool, relaxation, relaxation.first_cut
        self.nodes = relaxation.tape.arguments(pool.node) + [pool.node]
        for _ in range(d + 2):
            relaxation.add_fixed_row()
        self.corners.assign(d + 1, -1)
        self.points.resize((d + 1) * (d + 1))
        self.inverse.resize((d + 1) * d)
        self.work.resize(2 * d * d)
        self.row.resize(d + 1)

    cdef bint invert(self) noexcept nogil:
        """Set row i of `inverse` to the gradient of the i-th barycentric coordinate."""
        cdef int i, k, c, best, d = self.pool.dimension, width = 2 * d
        cdef double* m = self.work.data()
        cdef double pivot, scale
        for i in range(d):
            scale = self.relaxation.tape.scale[self.nodes[i]]
            for k in range(d):
                m[i * width + k] = (self.points[(k + 1) * (d + 1) + i] - self.points[i]) / scale
                m[i * width + d + k] = (i == k) / scale
        for c in range(d):
            best = c
            for i in range(c + 1, d):
                if fabs(m[i * width + c]) > fabs(m[best * width + c]):
                    best = i
            pivot = m[best * width + c]
            if fabs(pivot) < 1.0 / HUGE:
                return False
            for k in range(width):
                m[best * width + k], m[c * width + k] = m[c * width + k], m[best * width + k]
                m[c * width + k] /= pivot
            for i in range(d):
                if i != c:
                    axpy(width, -m[i * width + c], m + c * width, m + i * width)
        for k in range(d):
            self.inverse[k] = 0.0
            for i in range(d):
                self.inverse[(i + 1) * d + k] = m[i * width + d + k]
                self.inverse[k] -= m[i * width + d + k]
        return True

    cdef int write_row(self, int i, double value_weight) except -1 nogil:
        """Whatever its slopes, the row is valid on the simplex: its bound is its least value at a vertex."""
        cdef int v, k, d = self.pool.dimension
        cdef double least = INFINITY, value, size, term
        self.row[d] = value_weight
        for v in range(d + 1):
            value = size = 0.0
            for k in range(d + (value_weight != 0.0)):
                term = self.row[k] * self.points[v * (d + 1) + k]
                value, size = value + term, size + fabs(term)
            least = min(least, value - SHORT_SUM_ERROR * size) if isfinite(value) else -INFINITY
        return self.relaxation.set_row(
            self.first_row + i, d + 1 if isfinite(least) else 0, self.nodes.data(), self.row.data(), least
        )

    cdef int load(self, const int* corners) except -1 nogil:
        cdef int i, k, j, d = self.pool.dimension
        cdef bint changed = False
        cdef double lo, hi, value
        for i in range(d + 1):
            if corners[i] != self.corners[i]:
                self.corners[i], changed = corners[i], True
                self.pool.read(corners[i], &self.points[i * (d + 1)])
        if changed:
            if not self.invert():
                self.inverse.assign((d + 1) * d, 0.0)
            for i in range(d + 1):
                for k in range(d):
                    self.row[k] = self.inverse[i * d + k]
                self.write_row(i, 0.0)
            for k in range(d):
                self.row[k] = 0.0
                for i in range(1, d + 1):
                    self.row[k] += self.inverse[i * d + k] * (self.points[i * (d + 1) + d] - self.points[d])
            self.write_row(d + 1, -1.0)
        for k in range(d + 1):
            j, lo, hi = self.nodes[k], INFINITY if k < d else -INFINITY, -INFINITY
            for i in range(d + 1):
                value = self.points[i * (d + 1) + k]
                lo, hi = min(lo, value - SHORT_SUM_ERROR * fabs(value)), max(hi, value + SHORT_SUM_ERROR * fabs(value))
            self.relaxation.lo[j] = max(self.relaxation.lo[j], lo)
            self.relaxation.hi[j] = min(self.relaxation.hi[j], hi)
            if self.relaxation.lo[j] > self.relaxation.hi[j]:
                return 0
        return 1

    cdef double squared_length(self, int i, int j) noexcept nogil:
        """Of an edge, in the scales of the coordinates; 0 if it is as short as round-off."""
        cdef int k, d = self.pool.dimension
        cdef double length = 0.0, size = 0.0, scale
        for k in range(d):
            scale = self.relaxation.tape.scale[self.nodes[k]]
            length += ((self.points[i * (d + 1) + k] - self.points[j * (d + 1) + k]) / scale) ** 2
            size += (self.points[i * (d + 1) + k] / scale) ** 2
        return length if length > SHORTEST * max(size, LEAST_SIZE) else 0.0

    cdef bint choose_edge(self, int* a, int* b) noexcept nogil:
        # The secant's error at the LP's point is about the sum over the edges of their squared lengths, each times
        # the point's weights on both ends. Only long edges compete: halving short ones breeds slivers.
        cdef int i, j, k, d = self.pool.dimension
        cdef double length, score, best = 0.0, longest = 0.0
        cdef double* weight = self.row.data()
        for i in range(d + 1):
            weight[i] = i == 0
            for k in range(d):
                weight[i] += self.inverse[i * d + k] * (self.relaxation.z[self.nodes[k]] - self.points[k])
            weight[i] = (max(weight[i], 0.0) if weight[i] < 1.0 else 1.0) + LEAST_WEIGHT
            for j in range(i):
                longest = max(longest, self.squared_length(i, j))
        for i in range(d + 1):
            for j in range(i):
                length = self.squared_length(i, j)
                score = length * weight[i] * weight[j]
                if score > best and length >= LONG_EDGE * longest:
                    best, a[0], b[0] = score, i, j
        return best > 0.0
