"""A dense dual active-set solver for quadratic programs, after Goldfarb and Idnani."""

cimport numpy as cnp
from libc.math cimport INFINITY, exp, fabs, isfinite, log
from libc.string cimport memcpy

from globopt._core.base.arrays cimport as_doubles, double_array, doubles, fill
from globopt._core.base.kernels cimport combine, inner, set_zero, sparse_magnitude
from globopt._core.base.outcome cimport FAILED, INFEASIBLE, SOLVED, STOPPED
from globopt._core.base.tolerances cimport TINY
from globopt._core.nlp.working_set cimport add_row_to, row_times

cnp.import_array()

cdef double NEGLIGIBLE = 1e-12  # a multiplier or its rate of change, beside the largest
cdef int ROUNDS = 5  # of repairing what round-off did to the multipliers' signs
cdef double EQUALITY_FIRST = 1e6  # the weight of an equality's miss
cdef double NOISE = 1e-15  # of a row's terms
cdef double CURVATURE_SHARE = 1e-3  # of the Hessian's diagonal, in the size of the cost
cdef double SOFTNESS = 1e-8  # the curvature given to a flat direction
cdef double DEFAULT_TOLERANCE = 1e-14  # in scales


cdef inline double active_bound(QuadraticProgram qp, int v) noexcept nogil:
    return qp.lower[v] if qp.side[v] > 0 else qp.upper[v]


cdef inline double activity(QuadraticProgram qp, int v) noexcept nogil:
    return qp.x[v] if v < qp.n else row_times(qp, v, qp.x.data())


cdef inline double row_magnitude(QuadraticProgram qp, int v, const double* x) noexcept nogil:
    cdef int first = qp.start[v - qp.n]
    return sparse_magnitude(qp.start[v - qp.n + 1] - first, qp.index.data() + first, qp.entry.data() + first, x)


cdef inline void deactivate(QuadraticProgram qp, int v) noexcept nogil:
    qp.side[v], qp.multiplier[v] = 0, 0.0
    qp.changes += 1
    qp.work += qp.free * (qp.free + 8)
    if v >= qp.n:
        qp.drop(v)
    else:  # any curvature that is added is centred here, so that the other multipliers stay right
        qp.slope[v] -= qp.release(v) * qp.x[v]


cdef void add_curvature_on_fixed(QuadraticProgram qp, double factor, double* target) noexcept nogil:
    """Add factor * hessian @ move to the fixed variables' entries of `target`. The others are spoilt."""
    cdef int p, v
    if 2 * qp.free <= qp.n:
        for p in range(qp.free):
            qp.weights[p], qp.pointers[p] = factor * qp.move[p], &qp.hessian[<size_t>qp.variable[p] * qp.n]
        combine(qp.n, qp.free, qp.weights.data(), qp.pointers.data(), 0, target)
    elif qp.free < qp.n:
        set_zero(qp.n, qp.weights.data())
        for p in range(qp.free):
            qp.weights[qp.variable[p]] = factor * qp.move[p]
        for v in range(qp.n):
            if qp.side[v]:
                target[v] += inner(qp.n, &qp.hessian[<size_t>v * qp.n], qp.weights.data())


cdef void settle(QuadraticProgram qp) noexcept nogil:
    """Solve for x and the multipliers on the active set. The rows' multipliers are corrected rather than recomputed,
    so that a sequence of solves refines them."""
    cdef double* residual = qp.residual.data()
    cdef double* shift = qp.rate.data()
    cdef double pull
    cdef int v, k, count = 0
    for v in range(qp.n):
        qp.x[v], residual[v] = active_bound(qp, v) if qp.side[v] else 0.0, qp.slope[v]
        if qp.x[v] != 0.0:
            qp.weights[count], qp.pointers[count] = qp.x[v], &qp.hessian[<size_t>v * qp.n]
            count += 1
    combine(qp.n, count, qp.weights.data(), qp.pointers.data(), 0, residual)
    for k in range(qp.held):
        v = qp.rows[k]
        add_row_to(qp, v, -qp.multiplier[v], residual)
        shift[k] = active_bound(qp, v) - (row_times(qp, v, qp.x.data()) if count else 0.0)
    qp.transform(residual)
    qp.solve_transposed(shift)
    for k in range(qp.free):
        pull = qp.image[k]
        qp.image[k] = shift[k] if k < qp.held else -pull
        if k < qp.held:
            shift[k] += pull
    qp.solve_triangle(shift)
    set_zero(qp.free, qp.move.data())
    combine(qp.free, qp.free, qp.image.data(), qp.column.data(), 0, qp.move.data())
    add_curvature_on_fixed(qp, 1.0, residual)
    for k in range(qp.held):
        qp.multiplier[qp.rows[k]] += shift[k]
        if qp.free < qp.n:
            add_row_to(qp, qp.rows[k], -shift[k], residual)
    for v in range(qp.n):
        if qp.side[v]:
            qp.multiplier[v] = residual[v]
        else:
            qp.x[v], qp.multiplier[v] = qp.move[qp.place[v]], 0.0
    qp.work += 3 * qp.n * (qp.free + 4)


cdef inline double wrongness(QuadraticProgram qp, int v) noexcept nogil:
    return -qp.side[v] * qp.multiplier[v] * qp.scale[v] if qp.lower[v] < qp.upper[v] else 0.0


cdef int restore_signs(QuadraticProgram qp, double negligible) except -1 nogil:
    """Settle, and deactivate constraints until every multiplier has its sign. Returns an Outcome."""
    cdef double worst, largest, share = 0.5
    cdef int v
    while True:
        settle(qp)
        worst = largest = 0.0
        for v in range(qp.n + qp.m):
            if qp.side[v]:
                worst, largest = max(worst, wrongness(qp, v)), max(largest, fabs(qp.multiplier[v]) * qp.scale[v])
        if not worst > negligible * largest:
            return SOLVED
        # The worst go together: settling after each would cost more than taking a few back.
        for v in range(qp.n + qp.m):
            if qp.side[v] and wrongness(qp, v) >= share * worst:
                deactivate(qp, v)
                if qp.free > 64 and qp.clock.expired():
                    return STOPPED
        share *= 0.8


cdef int most_violated(QuadraticProgram qp, double* excess) noexcept nogil:
    """Return a constraint or -1, and set how far it must rise (or, if negative, fall)."""
    cdef double value, miss, worst = 0.0
    cdef int v, best = -1
    for v in range(qp.n + qp.m):
        if qp.side[v] or (qp.lower[v] == -INFINITY and qp.upper[v] == INFINITY):
            continue
        value = activity(qp, v)
        miss = max(qp.lower[v] - value, value - qp.upper[v])
        if not miss > qp.tolerance[v]:
            continue
        if qp.lower[v] == qp.upper[v]:
            miss *= EQUALITY_FIRST  # an equality never leaves again, so it goes first
        if miss > worst * qp.scale[v]:
            worst, best = miss / qp.scale[v], v
            excess[0] = (qp.lower[v] if value < qp.lower[v] else qp.upper[v]) - value
    qp.work += qp.entry.size()
    return best


cdef double find_rates(QuadraticProgram qp, int v) noexcept nogil:
    """After probing v: how fast each active multiplier falls as v's rises. Returns the largest, scaled."""
    cdef double* rate = qp.rate.data()
    cdef double* on_rows = qp.residual.data()
    cdef double largest = qp.scale[v]
    cdef int k
    memcpy(on_rows, qp.image.data(), qp.held * sizeof(double))
    qp.solve_triangle(on_rows)
    set_zero(qp.n + qp.m, rate)
    if v >= qp.n:
        add_row_to(qp, v, 1.0, rate)
    add_curvature_on_fixed(qp, -1.0, rate)
    for k in range(qp.held):
        rate[qp.rows[k]] = on_rows[k]
        if qp.free < qp.n:
            add_row_to(qp, qp.rows[k], -on_rows[k], rate)
    for k in range(qp.n + qp.m):
        if not qp.side[k]:
            rate[k] = 0.0
        largest = max(largest, fabs(rate[k]) * qp.scale[k])
    return largest


cdef double inherited_error(QuadraticProgram qp, int v) noexcept nogil:
    """How far a constraint that depends on the active ones can miss through their errors alone."""
    cdef double total = qp.tolerance[v] + NOISE * (fabs(qp.x[v]) if v < qp.n else row_magnitude(qp, v, qp.x.data()))
    cdef double error
    cdef int k
    for k in range(qp.n + qp.m):
        if qp.rate[k] != 0.0:
            error = qp.tolerance[k] + fabs(activity(qp, k) - active_bound(qp, k))
            error += NOISE * (fabs(qp.x[k]) if k < qp.n else row_magnitude(qp, k, qp.x.data()))
            total += fabs(qp.rate[k]) * error
    return 4.0 * total


cdef int first_to_vanish(QuadraticProgram qp, int sign, double least_rate, double* length) noexcept nogil:
    """The active constraint whose multiplier reaches zero first, if within `length`, which it then sets; or -1."""
    cdef double rate, distance, fastest = 0.0
    cdef int k, best = -1
    for k in range(qp.n + qp.m):
        rate = sign * qp.side[k] * qp.rate[k]
        if rate * qp.scale[k] > least_rate and qp.lower[k] < qp.upper[k]:
            distance = max(qp.side[k] * qp.multiplier[k], 0.0) / rate
            if distance < length[0] or (distance == length[0] and rate * qp.scale[k] > fastest):
                length[0], fastest, best = distance, rate * qp.scale[k], k
    return best


cdef void write_ray(QuadraticProgram qp, int v, int sign, double largest) noexcept nogil:
    """Refine the rates once, since a proof on an endless range needs the rows to cancel to round-off."""
    cdef double* residual = qp.residual.data()
    cdef int k
    set_zero(qp.n, residual)
    if v < qp.n:
        residual[v] = 1.0
    else:
        add_row_to(qp, v, 1.0, residual)
    for k in range(qp.held):
        add_row_to(qp, qp.rows[k], -qp.rate[qp.rows[k]], residual)
    qp.transform(residual)
    qp.solve_triangle(qp.image.data())
    for k in range(qp.held):
        qp.rate[qp.rows[k]] += qp.image[k]
    for k in range(qp.n + qp.m):
        qp.ray[k] = -sign * qp.rate[k] * (fabs(qp.rate[k]) * qp.scale[k] > NEGLIGIBLE * largest)
    qp.ray[v] = sign


cdef int release_ties(QuadraticProgram qp, int sign, double least_rate) except -1 nogil:
    """Free every fixed variable whose multiplier is zero and falls this fast. Returns 1 if the clock expired."""
    cdef int k
    for k in range(qp.n):
        if qp.multiplier[k] == 0.0 and sign * qp.side[k] * qp.rate[k] * qp.scale[k] > least_rate:
            if qp.lower[k] < qp.upper[k]:
                deactivate(qp, k)
                if qp.free > 64 and qp.clock.expired():
                    return 1
    return 0


cdef int enforce(QuadraticProgram qp, int v, double excess) except -1 nogil:
    """Raise v's multiplier until v holds, deactivating those that vanish on the way. Returns an Outcome."""
    cdef int k, leaving, sign = 1 if excess > 0.0 else -1
    cdef double change, largest, length, miss = fabs(excess)
    while True:
        change = qp.probe(v)
        largest = find_rates(qp, v)
        qp.work += 4 * qp.n * (qp.free + 4)
        if change == 0.0 and qp.multiplier[v] == 0.0 and miss <= inherited_error(qp, v):
            qp.tolerance[v] = 2.0 * miss
            return SOLVED
        length = miss / change if change > 0.0 else INFINITY
        leaving = first_to_vanish(qp, sign, NEGLIGIBLE * largest, &length)
        if not length < INFINITY:
            write_ray(qp, v, sign, largest)
            return INFEASIBLE
        for k in range(qp.free):
            qp.x[qp.variable[k]] += sign * length * qp.move[k]
        for k in range(qp.n + qp.m):
            qp.multiplier[k] -= sign * length * qp.rate[k]
        qp.multiplier[v] += sign * length
        if leaving < 0:
            qp.hold(v, change)
            qp.side[v] = sign
            qp.changes += 1
            if v < qp.n:
                qp.x[v] = active_bound(qp, v)
            return SOLVED
        miss = max(miss - length * change, 0.0)
        deactivate(qp, leaving)
        # A start at the apex of a cone would otherwise free its variables one dear step at a time.
        if length == 0.0 and release_ties(qp, sign, 0.6 * fabs(qp.rate[leaving]) * qp.scale[leaving]):
            return STOPPED
        if qp.free > 64 and qp.clock.expired():
            return STOPPED


cdef void resume(QuadraticProgram qp) noexcept nogil:
    """Bring the factors in line with `side`, as far as the present rows and bounds allow."""
    cdef double change
    cdef int v
    for v in range(qp.n):
        qp.x[v], qp.slope[v] = 0.0, qp.gradient[v]
    for v in range(qp.n + qp.m):
        if qp.side[v] and not isfinite(active_bound(qp, v)):
            if v < qp.n or qp.place[v] >= 0:
                deactivate(qp, v)
            qp.side[v] = 0
        if v >= qp.n and qp.side[v] and qp.place[v] < 0:
            change = qp.probe(v)
            qp.work += 3 * qp.free * qp.free
            if change > 0.0:
                qp.hold(v, change)
            else:
                qp.side[v] = 0
        if not qp.side[v] or not isfinite(qp.multiplier[v]):
            qp.multiplier[v] = 0.0


cdef int optimise(QuadraticProgram qp) except -1 nogil:
    cdef long long limit = qp.changes + 100 + 20 * (qp.n + qp.m), steps, turn
    cdef double excess = 0.0
    cdef int v, outcome
    for turn in range(ROUNDS):
        if restore_signs(qp, NEGLIGIBLE if turn else 0.0) == STOPPED:
            return STOPPED
        steps = 0
        while True:
            v = most_violated(qp, &excess)
            if v < 0:
                break
            steps += 1
            if qp.changes + steps > limit:
                return FAILED
            outcome = STOPPED if steps % 8 == 0 and qp.clock.expired() else enforce(qp, v, excess)
            if outcome != SOLVED:
                return outcome
        if steps == 0:
            break
    return SOLVED


cdef class QuadraticProgram(WorkingSet):
    def __init__(self, scale, Clock clock):
        cdef int n = len(scale)
        WorkingSet.__init__(self, n)
        self.clock = clock
        fill(self.scale, scale, n)
        self.lower.assign(n, -INFINITY)
        self.upper.assign(n, INFINITY)
        self.tolerance.resize(n)
        self.side.resize(n)
        self.multiplier.resize(n)
        self.gradient.resize(n)
        self.x.resize(n)
        self.slope.resize(n)
        self.residual.resize(n)
        self.weights.resize(n)
        self.pointers.resize(n)

    cdef int add_row(self, int count, const int* index, const double* entries) except -1 nogil:
        cdef int k, v = self.n + self.m, first = self.entry.size()
        if index != NULL and 3 * count < self.n:
            self.index.insert(self.index.end(), index, index + count)
            self.entry.insert(self.entry.end(), entries, entries + count)
        else:
            self.entry.resize(first + self.n)
            for k in range(self.n):
                self.index.push_back(k)
            for k in range(count if entries != NULL else 0):
                self.entry[first + (k if index == NULL else index[k])] = entries[k]
        self.start.push_back(self.entry.size())
        self.lower.push_back(-INFINITY)
        self.upper.push_back(INFINITY)
        self.tolerance.push_back(0.0)
        self.side.push_back(0)
        self.multiplier.push_back(0.0)
        self.place.push_back(-1)
        self.scale.push_back(max(row_magnitude(self, v, self.scale.data()), TINY))
        self.m += 1
        return v

    cdef void replace_row(self, int v, const double* entries) noexcept nogil:
        if self.place[v] >= 0:
            self.drop(v)
        memcpy(self.entry.data() + self.start[v - self.n], entries, self.n * sizeof(double))
        self.scale[v] = max(row_magnitude(self, v, self.scale.data()), TINY)

    cdef void add_penalty(self, int v, double weight, double target) noexcept nogil:
        cdef int k, first = self.start[v - self.n], last = self.start[v - self.n + 1]
        weight /= self.scale[v] * self.scale[v]
        if not isfinite(weight):
            return
        for k in range(first, last):
            if self.entry[k] != 0.0:
                add_row_to(self, v, weight * self.entry[k], &self.hessian[<size_t>self.index[k] * self.n])
                self.work += last - first
        add_row_to(self, v, -weight * target, self.gradient.data())

    cdef int factor(self, double softness, bint strict) except -1 nogil:
        cdef double size, typical = 0.0
        cdef int v, count = 0
        self.rate.resize(self.n + self.m)
        self.ray.resize(self.n + self.m)
        # A geometric mean, so that one variable with a vast range does not stiffen all the others.
        for v in range(self.n):
            size = fabs(self.gradient[v]) * self.scale[v]
            curvature = CURVATURE_SHARE * fabs(self.hessian[<size_t>v * (self.n + 1)])
            size = max(size, curvature * self.scale[v] * self.scale[v])
            if size > 0.0:
                typical += log(size)
                count += 1
        typical = exp(typical / count) if count else 1.0
        for v in range(self.n):
            self.flat[v] = softness * max(typical / self.scale[v], fabs(self.gradient[v])) / self.scale[v]
        self.reset()
        self.changes_at_factor = self.changes
        for v in range(self.n):
            if not self.side[v]:
                self.release(v)
                self.work += self.free * (self.free + 8)
                if strict and self.indefinite:
                    return FAILED
                if self.free > 64 and self.clock.expired():
                    return STOPPED
        return SOLVED

    cdef int solve(self) except -1 nogil:
        cdef int v, outcome
        resume(self)
        outcome = optimise(self)
        for v in range(self.n + self.m):
            if not isfinite(self.multiplier[v]) or (v < self.n and not isfinite(self.x[v])):
                outcome = FAILED if outcome == SOLVED else outcome
            if outcome != SOLVED or wrongness(self, v) > 0.0:
                self.multiplier[v] = 0.0
        return outcome

    def define(self, hessian, rows):
        """Set the Hessian and append dense rows, from Python."""
        cdef cnp.ndarray row
        fill(self.hessian, hessian, self.n * self.n)
        for entries in rows:
            row = as_doubles(entries)
            if cnp.PyArray_SIZE(row) != self.n:
                raise ValueError(f"a row needs {self.n} entries")
            self.add_row(self.n, NULL, doubles(row))
        self.factor(SOFTNESS, False)

    def minimize(self, gradient, lower, upper):
        """solve, from Python and after define. Returns the Outcome, x, and the multipliers or the ray."""
        cdef int v, outcome
        if <int>self.rate.size() != self.n + self.m:
            raise ValueError("call define first")
        fill(self.gradient, gradient, self.n)
        fill(self.lower, lower, self.n + self.m)
        fill(self.upper, upper, self.n + self.m)
        for v in range(self.n + self.m):
            self.tolerance[v] = DEFAULT_TOLERANCE * self.scale[v]
        outcome = self.solve()
        return outcome, double_array(self.x), double_array(self.ray if outcome == INFEASIBLE else self.multiplier)
