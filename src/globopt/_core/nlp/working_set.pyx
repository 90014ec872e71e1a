"""The factors behind the active-set QP solver, and their updates. Fixed variables cost nothing."""

from libc.math cimport copysign, fabs, sqrt

from globopt._core.base.kernels cimport add_scaled, combine, inner, project, rotate, set_zero

# The least curvature along a column of J, relative to what the Hessian's diagonal alone gives it.
cdef double LEAST_CURVATURE = 1e-11
# A constraint depends on the others if what they leave of it is within this factor of its terms.
cdef double DEPENDENT = 2e-14
cdef double FLAT_SHARE = 1e-3  # of the curvature given to a flat direction: a smaller pivot is replaced
cdef double CLEARLY_NEGATIVE = 1e-8  # a pivot, beside its diagonal entry


cdef inline int columns_from(WorkingSet work, int c) noexcept nogil:
    """How many columns of J to take together from c on. They are zero beyond c plus that many rows."""
    return min(16, work.free - c) if work.staggered else work.free - c


cdef inline void eliminate(
    WorkingSet work, int c, double kept, double lost, double* column, double* row
) noexcept nogil:
    """Rotate column c of J, and row c of R, with another, so that the pair (kept, lost) becomes (length, 0)."""
    cdef double length = sqrt(kept * kept + lost * lost)
    if lost != 0.0 and length > 0.0:
        rotate(work.free, kept / length, lost / length, work.column[c], column)
        rotate(work.held - c, kept / length, lost / length, &work.triangle[c * work.stride + c], row + c)


cdef inline double reflect(WorkingSet work, double change) noexcept nogil:
    """Gather the image's part in the null space into the first column of that space, and return it."""
    cdef double* image = work.image.data()
    cdef double length = copysign(sqrt(change), image[work.held])
    cdef int c
    if work.held + 1 == work.free:
        return image[work.held]
    add_scaled(work.free, length, work.column[work.held], work.move.data())
    image[work.held] += length
    cdef double factor = -1.0 / (length * image[work.held])
    for c in range(work.held, work.free):
        if image[c] != 0.0:
            add_scaled(work.free, factor * image[c], work.move.data(), work.column[c])
    return -length


cdef class WorkingSet:
    def __init__(self, int n):
        self.n = n
        self.start.push_back(0)
        self.place.assign(n, -1)
        self.variable.resize(n)
        self.column.resize(n)
        self.hessian.resize(<size_t>n * n)
        self.storage.resize(<size_t>n * n)
        self.flat.resize(n)
        self.reach.resize(n)
        self.image.resize(n + 1)
        self.move.resize(n + 1)
        self.packed.resize(n + 1)
        self.spread.resize(n + 1)

    cdef int reset(self) except -1 nogil:
        cdef int c
        self.stride = min(self.n, self.m) + 1
        self.triangle.resize(<size_t>self.stride * self.stride)
        self.rows.resize(self.stride)
        self.place.assign(self.n + self.m, -1)
        self.free, self.held, self.staggered, self.indefinite = 0, 0, True, False
        for c in range(self.n):
            self.column[c] = &self.storage[<size_t>c * self.n]
        return 0

    cdef void transform(self, const double* vector) noexcept nogil:
        cdef double* packed = self.packed.data()
        cdef int c, count
        for c in range(self.free):
            packed[c] = vector[self.variable[c]]
        c = 0
        while c < self.free:
            count = columns_from(self, c)
            project(c + count, count, &self.column[c], packed, &self.image[c])
            c += count

    cdef double release(self, int v) noexcept nogil:
        cdef double* curvatures = &self.hessian[<size_t>v * self.n]
        cdef double* fresh = self.column[self.free]
        cdef double pivot, raised, factor, diagonal = fabs(curvatures[v])
        cdef int c, count, p = self.free
        self.transform(curvatures)
        pivot = raised = curvatures[v] - inner(p, self.image.data(), self.image.data())
        set_zero(p, fresh)
        c = 0
        while c < p:
            count = columns_from(self, c)
            combine(c + count, count, &self.image[c], &self.column[c], 0, fresh)
            c += count
        for c in range(p):
            diagonal += fabs(self.hessian[<size_t>self.variable[c] * (self.n + 1)]) * fresh[c] * fresh[c]
            self.column[c][p] = 0.0
        if not pivot > max(LEAST_CURVATURE * diagonal, FLAT_SHARE * self.flat[v]):
            raised = max(fabs(pivot), max(10.0 * LEAST_CURVATURE * diagonal, self.flat[v]))
            self.indefinite |= not pivot > -max(CLEARLY_NEGATIVE * diagonal, self.flat[v])
            curvatures[v] += raised - pivot
        self.variable[p], self.place[v], self.reach[v], fresh[p] = v, p, 0.0, -1.0
        self.free += 1
        factor = -1.0 / sqrt(raised)
        for c in range(self.free):
            fresh[c] *= factor
            self.reach[self.variable[c]] += fresh[c] * fresh[c]
        if self.held:
            set_zero(self.n, self.spread.data())
            for c in range(self.free):
                self.spread[self.variable[c]] = fresh[c]
            for c in range(self.held):
                self.packed[c] = row_times(self, self.rows[c], self.spread.data())
            for c in range(self.held):
                eliminate(self, c, self.triangle[c * self.stride + c], self.packed[c], fresh, self.packed.data())
        return raised - pivot

    cdef void drop(self, int v) noexcept nogil:
        cdef double* row
        cdef int c, k, gone = self.place[v]
        self.place[v] = -1
        self.held -= 1
        for k in range(gone, self.held):
            self.rows[k] = self.rows[k + 1]
            self.place[self.rows[k]] = k
        for c in range(self.held + 1):
            row = &self.triangle[c * self.stride]
            for k in range(max(gone, c - 1), self.held):
                row[k] = row[k + 1]
        for c in range(gone, self.held):
            row = &self.triangle[(c + 1) * self.stride]
            eliminate(self, c, self.triangle[c * self.stride + c], row[c], self.column[c + 1], row)

    cdef double probe(self, int v) noexcept nogil:
        cdef double* image = self.image.data()
        cdef double change, terms = 0.0
        cdef int c, k, p, first = 0, last = 0
        if v < self.n:
            p, terms = self.place[v], self.reach[v]
            for c in range(self.free):
                image[c] = self.column[c][p]
        else:
            first, last = self.start[v - self.n], self.start[v - self.n + 1]
            if last - first == self.n:
                self.transform(self.entry.data() + first)
            else:
                set_zero(self.free, image)
        for k in range(first, last):
            p = self.place[self.index[k]]
            if p >= 0:
                terms += self.entry[k] * self.entry[k] * self.reach[self.index[k]]
                for c in range(self.free if last - first < self.n else 0):
                    image[c] += self.entry[k] * self.column[c][p]
        set_zero(self.free, self.move.data())
        change = inner(self.free - self.held, image + self.held, image + self.held)
        if not change > DEPENDENT * DEPENDENT * terms * self.free:
            return 0.0
        combine(self.free, self.free - self.held, image + self.held, &self.column[self.held], 0, self.move.data())
        return change

    cdef void hold(self, int v, double change) noexcept nogil:
        cdef double* last
        cdef int c, p
        self.staggered = False
        self.image[self.held] = reflect(self, change)
        if v >= self.n:
            for c in range(self.held + 1):
                self.triangle[c * self.stride + self.held] = self.image[c]
            self.rows[self.held], self.place[v] = v, self.held
            self.held += 1
            return
        # Rotate the variable's row of J into one column, and discard both.
        p, last = self.place[v], self.column[self.held]
        set_zero(self.held, self.packed.data())
        for c in range(self.held - 1, -1, -1):
            eliminate(self, c, last[p], -self.column[c][p], last, self.packed.data())
        self.free -= 1
        self.column[self.held] = self.column[self.free]
        self.column[self.free] = last
        for c in range(self.free):
            self.column[c][p] = self.column[c][self.free]
        self.variable[p] = self.variable[self.free]
        self.place[self.variable[p]] = p
        self.place[v] = -1

    cdef void solve_triangle(self, double* right) noexcept nogil:
        cdef const double* row
        cdef int c
        for c in range(self.held - 1, -1, -1):
            row = &self.triangle[c * self.stride + c]
            right[c] = (right[c] - inner(self.held - c - 1, row + 1, right + c + 1)) / row[0]

    cdef void solve_transposed(self, double* right) noexcept nogil:
        cdef const double* row
        cdef int c
        for c in range(self.held):
            row = &self.triangle[c * self.stride + c]
            right[c] /= row[0]
            add_scaled(self.held - c - 1, -right[c], row + 1, right + c + 1)
