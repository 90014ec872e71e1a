"""The two spaces in which cones can lie, each with its bound."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.string cimport memcpy
from libcpp.vector cimport vector

from globopt._core.base.arrays cimport fill
from globopt._core.base.kernels cimport axpy
from globopt._core.base.outcome cimport SOLVED
from globopt._core.base.tolerances cimport CONE_ERROR
from globopt._core.ledger cimport Ledger
from globopt._core.lp.simplex cimport AT_LOWER, BASIC, Simplex
from globopt._core.search.cone_lp cimport TangentLP, load
from globopt._core.search.cones cimport DIRECTION, LENGTH, REACH, Cones, cone_of, rays_of
from globopt._core.search.frontier cimport Node

cnp.import_array()


cdef int solve_cone(Cones cones, Node* node, int first_weight, double offset) except -1 nogil:
    """Solve the loaded LP, whose columns from `first_weight` on are the weights of the rays."""
    cdef int i, outcome = cones.lp.solve(INFINITY if cones.eager else cones.ledger.cutoff - offset)
    node.bound = max(node.bound, cones.lp.bound + offset)
    if outcome != SOLVED or node.bound >= cones.ledger.cutoff:
        return 0
    for i in range(cones.dimension):
        cones.weights[i] = max(cones.lp.value[first_weight + i], 0.0)
    return 1


@cython.final
cdef class BasisCones(Cones):
    """Cones in the distances u >= 0 from the bounds that are active at the LP's optimal basis.

    There the problem is to minimise c @ u subject to A @ u <= b, with c and b not negative. A ray's record ends with
    c @ v and A @ v.
    """

    cdef int cost_place, height
    cdef bint has_surrogate
    cdef double cost_offset
    cdef vector[double] origin, edges  # x = origin + u @ edges
    cdef vector[double] room, row_scale, row_size  # b, and sizes for A's rows per meaningful and per unit step
    cdef vector[double] row, pressure, foot, u
    cdef vector[unsigned char] slack_basis

    def __init__(self, problem, space, TangentLP tangents, Ledger ledger, bint published, bint has_surrogate):
        super().__init__(problem, space, tangents, ledger, published)
        self.lp, self.has_surrogate, self.cost_offset = Simplex(self.dimension, ledger.clock), has_surrogate, space.cost
        self.cost_place, self.height = DIRECTION + self.dimension + self.rank, len(space.room)
        fill(self.origin, space.origin, self.x.size())
        fill(self.edges, space.edges, self.dimension * self.x.size())
        fill(self.room, space.room, self.height)
        fill(self.row_scale, space.row_scale, self.height)
        fill(self.row_size, space.row_size, self.height)
        self.row.resize(self.dimension)
        self.pressure.resize(self.dimension)
        self.foot.resize(self.rank)
        self.slack_basis.assign(self.dimension, AT_LOWER)
        self.slack_basis.resize(self.dimension + self.height + 1, BASIC)
        for i in range(self.dimension):
            self.lp.set_bounds(i, 0.0, INFINITY)

    cdef const double* column(self, Node* node, int place) noexcept nogil:
        """One entry of each ray's record."""
        cdef int i
        for i in range(self.dimension):
            self.row[i] = self.rays.at(rays_of(node)[i])[place]
        return self.row.data()

    cdef int relax(self, Node* node) except -1 nogil:
        cdef int i, r
        self.lp.remove_rows(self.dimension, NULL)
        for i in range(self.dimension):
            self.lp.set_scale(i, min(self.ray(node, i)[LENGTH], 1.0 / self.ray(node, i)[REACH]))
        self.lp.set_cost(self.column(node, self.cost_place))
        for r in range(self.height):
            self.lp.add_row(self.column(node, self.cost_place + 1 + r), -INFINITY, self.room[r], self.row_scale[r])
        self.lp.add_row(self.column(node, REACH), 1.0, INFINITY, 1.0)
        self.lp.set_basis(self.slack_basis.data())  # dual feasible, since no cost is negative
        if not solve_cone(self, node, 0, self.cost_offset):
            return 0
        self.locate(node, self.weights.data())
        return 1

    cdef int locate(self, Node* node, const double* weights) except -1 nogil:
        """Set x from weights on the rays."""
        cdef int i, n = self.x.size()
        self.u.assign(self.dimension, 0.0)
        self.x = self.origin
        for i in range(self.dimension):
            axpy(self.dimension, weights[i], self.ray(node, i) + DIRECTION, self.u.data())
        for i in range(self.dimension):
            axpy(n, self.u[i], &self.edges[i * n], self.x.data())
        return 0

    cdef int tighten(self, Node* node) except -1 nogil:
        """The surrogate bound: the least cost in the cone and outside the region, under one aggregated row."""
        if not self.has_surrogate:
            return 0
        cdef double allowed = 0.0, least = INFINITY, multiplier, cost
        cdef double[2] steps, best_steps = [0.0, 0.0]
        cdef int i, j, r, best_i = 0, best_j = 0
        self.pressure.assign(self.dimension, 0.0)
        for r in range(self.height):
            multiplier = -self.lp.reduced[self.dimension + r]
            if multiplier > 0.0:
                allowed += multiplier * self.room[r]
                for i in range(self.dimension):  # lowered, so that round-off never blocks a ray
                    cost = self.ray(node, i)[self.cost_place + 1 + r] - CONE_ERROR * self.row_size[r]
                    self.pressure[i] += multiplier * cost

        for j in range(self.dimension):
            if self.is_blocked(node, j, allowed) or self.ray(node, j)[REACH] == 0.0:
                continue
            cost = self.ray(node, j)[self.cost_place] / self.ray(node, j)[REACH]
            if cost < least:
                least, best_i, best_j, best_steps[0], best_steps[1] = cost, j, j, 0.0, 1.0 / self.ray(node, j)[REACH]
        for i in range(self.dimension):
            for j in range(self.dimension if self.is_blocked(node, i, allowed) else 0):
                if not self.is_blocked(node, j, allowed) and self.walk(node, i, j, allowed, least, steps):
                    cost = steps[0] * self.ray(node, i)[self.cost_place] + steps[1] * self.ray(node, j)[self.cost_place]
                    if cost < least:
                        least, best_i, best_j, best_steps[0], best_steps[1] = cost, i, j, steps[0], steps[1]

        node.bound = max(node.bound, self.cost_offset + least * (1.0 - CONE_ERROR))
        if least < INFINITY:
            self.row.assign(self.dimension, 0.0)
            self.row[best_i] = best_steps[0]
            self.row[best_j] = best_steps[1]
            self.locate(node, self.row.data())
            self.ledger.offer(self.x.data())
        return 0

    cdef inline bint is_blocked(self, Node* node, int i, double allowed) noexcept nogil:
        """Whether the aggregated row ends the ray inside the region."""
        return self.pressure[i] > allowed * self.ray(node, i)[REACH]

    cdef int walk(self, Node* node, int i, int j, double allowed, double least, double* steps) except -1 nogil:
        """Follow the aggregated row from the end of blocked ray i towards ray j. Returns 1, and the steps along both
        rays, if that leaves the region and may cost less than `least`."""
        cdef double* blocked = self.ray(node, i)
        cdef double* other = self.ray(node, j)
        cdef double end = allowed / self.pressure[i], trade = self.pressure[j] / self.pressure[i], depth
        cdef int k, place = DIRECTION + self.dimension
        if other[self.cost_place] < trade * blocked[self.cost_place] or end * blocked[self.cost_place] >= least:
            return 0
        for k in range(self.rank):
            self.foot[k] = self.apex[k] + end * blocked[place + k]
            self.scratch[k] = other[place + k] - trade * blocked[place + k]
        self.crossing.value(self.foot.data(), self.scratch.data(), 0.0, &depth)
        steps[1] = 0.0
        if depth < 0.0:
            self.crossing.leave(
                self.foot.data(),
                depth,
                self.scratch.data(),
                min(other[LENGTH], 1.0 / other[REACH]),
                allowed / self.pressure[j] if self.pressure[j] > 0.0 else INFINITY,
            )
            steps[1] = self.crossing.inner
        steps[0] = end - trade * steps[1]
        return steps[1] < INFINITY


@cython.final
cdef class ImageCones(Cones):
    """Cones in the region's own coordinates. The LP keeps the problem's columns, and gains one for each ray."""

    cdef int first_link  # the rows image @ x - sum(weight * ray) == apex - image_offset, then the secant
    cdef double cost_offset
    cdef vector[double] row

    def __init__(self, problem, space, TangentLP tangents, Ledger ledger):
        super().__init__(problem, space, tangents, ledger, False)
        cdef int j, k, n = self.x.size()
        cdef vector[double] lo, hi, lengths
        self.lp, self.cost_offset = load(problem, ledger, self.rank), problem.cost_offset
        fill(lo, problem.lo, n)
        fill(hi, problem.hi, n)
        fill(lengths, space.lengths, self.rank)
        for j in range(n + self.rank):  # finite ranges keep the bounds from multipliers finite
            self.lp.set_bounds(j, lo[j] if j < n else 0.0, hi[j] if j < n else INFINITY)
        self.first_link = self.lp.n + self.lp.m
        self.row.resize(self.lp.n)
        for k in range(self.rank):
            memcpy(self.row.data(), &tangents.image[k * n], n * sizeof(double))
            level = self.apex[k] - tangents.image_offset[k]
            self.lp.add_row(self.row.data(), level, level, lengths[k])
        self.lp.add_row(self.row.data(), -INFINITY, INFINITY, 1.0)
        self.payload_size += self.lp.n + self.lp.m

    cdef int relax(self, Node* node) except -1 nogil:
        cdef unsigned char* basis = <unsigned char*>(rays_of(node) + self.rank)
        cdef int i, k, v, found, n = self.x.size()
        for k in range(self.rank):
            v = self.first_link + k
            memcpy(self.row.data(), self.lp.row(v), n * sizeof(double))
            for i in range(self.rank):
                self.row[n + i] = -self.ray(node, i)[DIRECTION + self.rank + k]
            self.lp.replace_row(v, self.row.data(), self.lp.lower[v], self.lp.upper[v])
        self.row.assign(self.lp.n, 0.0)
        for i in range(self.rank):
            self.row[n + i] = self.ray(node, i)[REACH]
        self.lp.replace_row(self.first_link + self.rank, self.row.data(), 1.0, INFINITY)
        if cone_of(node).has_basis:
            self.lp.set_basis(basis)
        found = solve_cone(self, node, n, self.cost_offset)
        cone_of(node).has_basis = True
        memcpy(basis, self.lp.state.data(), self.lp.n + self.lp.m)
        memcpy(self.x.data(), self.lp.value.data(), n * sizeof(double))
        return found
