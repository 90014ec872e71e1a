"""The nearest point outside many regions. A cell gives some balls a sector and some polytopes a face. Its bound is a
quadratic program, in which a sector less its ball is the sides and a chord."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcmp, memcpy, memset
from libcpp.vector cimport vector

from globopt._core.base.interval cimport clamped
from globopt._core.base.kernels cimport add_scaled, inner, set_zero
from globopt._core.base.outcome cimport FAILED, INFEASIBLE, SOLVED, STOPPED
from globopt._core.base.tolerances cimport FORMULA_ERROR
from globopt._core.ledger cimport RUNNING, TIME, Ledger
from globopt._core.nlp.qp cimport QuadraticProgram
from globopt._core.nlp.working_set cimport add_row_to
from globopt._core.search.frontier cimport Node, Subdivision, payload

import numpy as np

cdef enum:
    SPACE = 3  # a ball has at most so many dimensions
    WHOLE = -1  # in place of a face: the cell says nothing of the region
    SECTOR = -2
    TANGENT = -3  # for the search of points only

WIDEST_BALL = SPACE

cdef double ROW_TOLERANCE = 1e-13  # of a row's scale
cdef double CLEARANCE = 1e-12  # of a region's size, which a tangent keeps
cdef double LEAST_DEPTH = 1e-11  # of its size: a point no deeper in a region needs no split
cdef double OFF_EDGE = 0.1  # the least share of a sector that a split takes
cdef int MOST_TANGENTS = 40  # rounds from one start
cdef double STEADY = 0.01  # of the allowed gap: a round that gains less is the last
cdef int FRESH_FACTORS = 64  # programs between factorisations

cdef struct Part:
    int region, face
    double[SPACE][SPACE] rays  # of unit length

cdef struct Region:
    # Its coordinates are y = image @ z + offset, and it forbids |y| < 1, or else max(y) < 0.
    bint is_ball
    int first, count  # rows of the image
    int slot  # its first row in the program; a ball has count + 1, and a polytope one


cdef inline double length(const double* a) noexcept nogil:
    return sqrt(inner(SPACE, a, a))


cdef inline void cross(const double* a, const double* b, double* out) noexcept nogil:
    out[0], out[1], out[2] = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


cdef inline void normalise(double* a, double sign) noexcept nogil:
    cdef double factor = copysign(1.0 / length(a), sign)
    a[0], a[1], a[2] = factor * a[0], factor * a[1], factor * a[2]


cdef void side_normal(Part* part, int count, int k, double* normal) noexcept nogil:
    """Of the side that lacks ray k, pointing inward."""
    cdef double[SPACE] edge
    cdef const double* a = part.rays[(k + 1) % count]
    cdef int i
    for i in range(SPACE):  # the difference keeps the digits of a narrow sector
        edge[i] = part.rays[(k + 2) % count][i] - a[i] if count == SPACE else i == 2
    cross(a, edge, normal)
    normalise(normal, inner(SPACE, normal, part.rays[k]))


cdef double chord(Part* part, int count, double* normal) noexcept nogil:
    """Returns the least of normal @ y over the sector outside the ball. That holds for any normal."""
    cdef double[SPACE] a, b
    cdef double least = INFINITY
    cdef int i
    for i in range(SPACE):
        normal[i] = part.rays[0][i] + part.rays[count - 1][i]
        a[i], b[i] = part.rays[1][i] - part.rays[0][i], part.rays[2][i] - part.rays[0][i]
    if count == SPACE:
        cross(a, b, normal)
    normalise(normal, inner(SPACE, normal, part.rays[0]))
    for i in range(count):
        least = min(least, inner(SPACE, normal, part.rays[i]))
    return least - FORMULA_ERROR if least > FORMULA_ERROR else -INFINITY


@cython.final
cdef class SectorSearch(Subdivision):
    """Minimises floor + |z|**2 / 2 over rows and outside regions, where the variables are origin + basis @ z. Each
    row and coordinate is off by at most noise[0] * |z| + noise[1], and the objective by its error and its lean."""

    cdef QuadraticProgram qp
    cdef int n
    cdef double floor, error, lean, farthest
    cdef vector[double] origin, basis, image, offset, image_noise, image_size
    cdef vector[double] noise  # of the program's rows, in pairs
    cdef vector[Region] regions
    cdef vector[Part] loaded, wanted  # by region
    cdef vector[double] z, y, row, x
    cdef int outcome
    cdef long long programs, programs_for_points

    def __init__(self, problem, Ledger ledger):
        cdef Part whole
        cdef int v, k, first = 0
        super().__init__(ledger, False)
        self.n, self.floor, self.farthest = problem.basis.shape[1], problem.floor, problem.reach
        self.error, self.lean = problem.error, problem.lean
        self.origin, self.basis = problem.origin, problem.basis.ravel()
        self.image, self.offset, self.image_noise = problem.image.ravel(), problem.offset, problem.image_noise.ravel()
        self.image_size = np.linalg.norm(problem.image, axis=1)
        self.qp = QuadraticProgram(np.full(self.n, problem.scale), ledger.clock)
        slots = sum(count + 1 if is_ball else 1 for is_ball, count in problem.regions)
        self.qp.define(np.eye(self.n).ravel(), np.vstack([problem.rows, np.zeros((slots, self.n))]))
        self.noise = np.vstack([np.zeros((self.n, 2)), problem.row_noise, np.zeros((slots, 2))]).ravel()
        for k in range(len(problem.rows)):
            v = self.n + k
            self.qp.lower[v], self.qp.upper[v] = problem.lower[k], problem.upper[k]
            self.qp.tolerance[v] = ROW_TOLERANCE * self.qp.scale[v]
        v = self.n + len(problem.rows)
        memset(&whole, 0, sizeof(Part))
        for is_ball, count in problem.regions:
            whole.region, whole.face = self.regions.size(), WHOLE
            self.regions.push_back(Region(is_ball, first, count, v))
            self.loaded.push_back(whole)
            first, v = first + count, v + (count + 1 if is_ball else 1)
        self.wanted = self.loaded
        self.y.resize(first)
        self.row.resize(self.n)
        self.x.resize(self.origin.size())

    cdef void set_row(self, int v, int first, int count, const double* weights, double floor) noexcept nogil:
        """weights @ y[first:first + count] >= floor."""
        cdef int k
        set_zero(self.n, self.row.data())
        self.noise[2 * v] = self.noise[2 * v + 1] = 0.0
        for k in range(first, first + count):
            add_scaled(self.n, weights[k - first], &self.image[<size_t>k * self.n], self.row.data())
            floor -= weights[k - first] * self.offset[k]
            self.noise[2 * v] += self.image_noise[2 * k]
            self.noise[2 * v + 1] += self.image_noise[2 * k + 1]
        self.qp.replace_row(v, self.row.data())
        self.qp.lower[v], self.qp.tolerance[v] = floor, ROW_TOLERANCE * self.qp.scale[v]

    cdef void load(self, Part* part) noexcept nogil:
        cdef Region region = self.regions[part.region]
        cdef double[SPACE] normal
        cdef double least
        cdef int k
        self.loaded[part.region] = part[0]
        for k in range(region.count + 1 if region.is_ball else 1):
            self.qp.lower[region.slot + k] = -INFINITY
        if part.face >= 0:
            normal[0] = 1.0
            self.set_row(region.slot, region.first + part.face, 1, normal, 0.0)
        elif part.face == TANGENT:
            self.set_row(region.slot, region.first, region.count, part.rays[0], 1.0 + CLEARANCE)
        elif part.face == SECTOR:
            least = chord(part, region.count, normal)
            self.set_row(region.slot, region.first, region.count, normal, least)
            for k in range(region.count if region.count > 1 else 0):
                side_normal(part, region.count, k, normal)
                self.set_row(region.slot + 1 + k, region.first, region.count, normal, 0.0)

    cdef int solve(self) except -1 nogil:
        """The program of the parts that are wanted. Sets y."""
        cdef int k, outcome
        for k in range(<int>self.regions.size()):
            if memcmp(&self.wanted[k], &self.loaded[k], sizeof(Part)):
                self.load(&self.wanted[k])
        self.programs += 1
        outcome = self.qp.solve() if self.programs % FRESH_FACTORS else FAILED
        if outcome == FAILED:
            memset(self.qp.side.data(), 0, self.qp.side.size())
            outcome = self.qp.factor(0.0, False)
            outcome = self.qp.solve() if outcome == SOLVED else outcome
        for k in range(<int>self.y.size()):
            self.y[k] = self.offset[k] + inner(self.n, &self.image[<size_t>k * self.n], self.qp.x.data())
        return outcome

    cdef double proven_bound(self, const double* multipliers) noexcept nogil:
        """The rows add up to a @ z >= b, so |z| >= b / |a|."""
        cdef double weight, end, b = 0.0, a = 0.0
        cdef int v
        set_zero(self.n, self.row.data())
        for v in range(self.n, self.n + self.qp.m):
            weight = multipliers[v]
            end = self.qp.lower[v] if weight > 0.0 else self.qp.upper[v]
            if weight != 0.0 and fabs(end) < INFINITY:
                add_row_to(self.qp, v, weight, self.row.data())
                b += weight * end - fabs(weight) * (self.noise[2 * v + 1] + FORMULA_ERROR * fabs(end))
                a += fabs(weight) * self.noise[2 * v]
        b /= a + sqrt(inner(self.n, self.row.data(), self.row.data()))
        if b > self.farthest:
            return INFINITY
        if not b > 2.0 * self.lean:
            return self.floor - self.lean * self.lean
        return self.floor + (0.5 * b * (1.0 - self.error) - self.lean) * b

    cdef int start(self) except -1 nogil:
        (<int*>payload(self.new_child(NULL, sizeof(double))))[0] = 0
        return 0

    cdef void want(self, Node* node) noexcept nogil:
        """A payload is the number of parts, and the parts."""
        cdef Part* parts = <Part*>(payload(node) + sizeof(double))
        cdef int k
        for k in range(<int>self.regions.size()):
            memset(&self.wanted[k], 0, sizeof(Part))
            self.wanted[k].region, self.wanted[k].face = k, WHOLE
        for k in range((<int*>payload(node))[0]):
            self.wanted[parts[k].region] = parts[k]

    cdef int store(self, Node* parent) except -1 nogil:
        cdef int k, count = 0
        for k in range(<int>self.regions.size()):
            count += self.wanted[k].face != WHOLE
        cdef char* data = payload(self.new_child(parent, sizeof(double) + count * sizeof(Part)))
        (<int*>data)[0] = count
        data += sizeof(double)
        for k in range(<int>self.regions.size()):
            if self.wanted[k].face != WHOLE:
                memcpy(data, &self.wanted[k], sizeof(Part))
                data += sizeof(Part)
        return 0

    cdef int bound(self, Node* node) except -1 nogil:
        self.want(node)
        self.waits = self.ledger.fun < INFINITY
        self.outcome = self.solve()
        if self.outcome == STOPPED:
            self.store(node)
            return TIME
        if self.outcome != FAILED:
            multipliers = self.qp.ray.data() if self.outcome == INFEASIBLE else self.qp.multiplier.data()
            node.bound = max(node.bound, self.proven_bound(multipliers))
        if self.outcome != SOLVED or node.bound >= self.ledger.cutoff:
            return RUNNING
        if self.deepest() < 0 or 4 * self.programs_for_points <= self.programs:
            self.z = self.y
            self.follow_tangents()
            self.y = self.z
            self.want(node)
        return RUNNING

    cdef int follow_tangents(self) except -1 nogil:
        """Keep to the side of each region on which the last point lies, until the points settle."""
        cdef double value, before = INFINITY
        cdef int k
        for _ in range(MOST_TANGENTS):
            for k in range(<int>self.regions.size()):
                self.wanted[k].face = TANGENT if self.regions[k].is_ball else self.best_face(k)
                if self.regions[k].is_ball:
                    self.heading(k, self.wanted[k].rays[0])
            self.programs_for_points += 1
            if self.solve() != SOLVED:
                break
            value = self.floor + 0.5 * inner(self.n, self.qp.x.data(), self.qp.x.data())
            if value < self.ledger.fun:
                for k in range(<int>self.x.size()):
                    self.x[k] = self.origin[k] + inner(self.n, &self.basis[<size_t>k * self.n], self.qp.x.data())
                self.ledger.offer(self.x.data())
            if before - value < max(STEADY * self.ledger.allowance(value), 0.1 * (value - self.ledger.fun)):
                break
            before = value
        return 0

    cdef double heading(self, int k, double* direction) noexcept nogil:
        """Of the point from a ball's centre. Returns its distance."""
        cdef int i
        for i in range(SPACE):
            direction[i] = self.y[self.regions[k].first + i] if i < self.regions[k].count else 0.0
        cdef double distance = length(direction)
        if distance < LEAST_DEPTH:
            direction[0], direction[1], direction[2] = 1.0, 0.0, 0.0
        normalise(direction, 1.0)
        return distance

    cdef int best_face(self, int k) noexcept nogil:
        cdef int i, first = self.regions[k].first, best = first
        for i in range(first, first + self.regions[k].count):
            if self.y[i] * self.image_size[best] > self.y[best] * self.image_size[i]:
                best = i
        return best - first

    cdef int deepest(self) noexcept nogil:
        """The region that the point must move farthest to leave, or -1."""
        cdef double[SPACE] direction
        cdef double depth, best = 0.0
        cdef int k, i, chosen = -1
        for k in range(<int>self.regions.size()):
            i = self.regions[k].first + (0 if self.regions[k].is_ball else self.best_face(k))
            depth = 1.0 - self.heading(k, direction) if self.regions[k].is_ball else -self.y[i]
            if self.wanted[k].face < 0 and depth > LEAST_DEPTH + 10.0 * self.image_noise[2 * i + 1]:
                if depth > best * self.image_size[i]:
                    best, chosen = depth / self.image_size[i], k
        return chosen

    cdef int split(self, Node* node) except -1 nogil:
        cdef int face, k = self.deepest() if self.outcome == SOLVED else -1
        if k < 0:
            return 0
        if self.regions[k].is_ball:
            return self.open_ball(node, k) if self.wanted[k].face == WHOLE else self.halve(node, k)
        cdef int best = self.best_face(k)
        for face in range(self.regions[k].count):
            self.wanted[k].face = (best + face) % self.regions[k].count
            self.store(node)
        return 0

    cdef int open_ball(self, Node* node, int k) except -1 nogil:
        """One child for each orthant of a frame whose first axis passes through the point."""
        cdef double[SPACE][SPACE] frame
        cdef double[SPACE] other
        cdef int signs, i, j, count = self.regions[k].count
        self.heading(k, frame[0])
        set_zero(SPACE, other)
        other[2 if fabs(frame[0][2]) < 0.5 else 0] = 1.0
        cross(frame[0], other, frame[1])
        normalise(frame[1], 1.0)
        cross(frame[0], frame[1], frame[2])
        self.wanted[k].face = SECTOR
        for signs in range(1 << count):
            for i in range(count):
                for j in range(SPACE):
                    self.wanted[k].rays[i][j] = -frame[i][j] if signs >> (count - 1 - i) & 1 else frame[i][j]
            self.store(node)
        return 0

    cdef int halve(self, Node* node, int k) except -1 nogil:
        """With the point as a mix of the rays, each pair adds to its depth. Split the pair that adds most."""
        cdef Part part = self.wanted[k]
        cdef double[SPACE] direction, normal, mix
        cdef double gain, best = 0.0
        cdef int i, j, a = -1, b = -1, count = self.regions[k].count
        self.heading(k, direction)
        for i in range(count if count > 1 else 0):
            side_normal(&part, count, i, normal)
            mix[i] = max(inner(SPACE, normal, direction) / inner(SPACE, normal, part.rays[i]), 0.0)
            for j in range(i):
                gain = mix[i] * mix[j] * (1.0 - inner(SPACE, part.rays[i], part.rays[j]))
                if gain > best:
                    best, a, b = gain, i, j
        if a < 0:
            return 0
        gain = clamped(mix[a] / (mix[a] + mix[b]), OFF_EDGE, 1.0 - OFF_EDGE)
        for j in range(SPACE):
            direction[j] = gain * part.rays[a][j] + (1.0 - gain) * part.rays[b][j]
        normalise(direction, 1.0)
        for i in range(2):
            self.wanted[k] = part
            memcpy(self.wanted[k].rays[b if i else a], direction, SPACE * sizeof(double))
            self.store(node)
        return 0

    cdef double memory(self) noexcept nogil:
        return 12.0 * self.n * (self.qp.m + 3 * self.n)
