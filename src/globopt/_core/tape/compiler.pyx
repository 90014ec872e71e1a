"""From a graph to a tape: what is still in use, in order, with nested sums flattened."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, isfinite, isnan
from libcpp.algorithm cimport binary_search
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from globopt._core.base.tolerances cimport FORMULA_ERROR, NEARLY_WHOLE, OVERLAP
from globopt._core.tape.builder cimport TapeBuilder
from globopt._core.tape.fingerprint cimport fingerprint, same_arguments
from globopt._core.tape.ops cimport LINEAR, VARIABLE
from globopt._core.tape.ranges cimport enclose
from globopt._core.tape.rows cimport Entry, Rows, merge
from globopt._core.tape.steps cimport find_steps
from globopt._core.tape.tape cimport Tape

from globopt.errors import ModelError

cdef enum:
    UNSEEN = -1
    OPEN = -2


@cython.final
cdef class Compiler:
    cdef TapeBuilder graph
    cdef Tape tape
    cdef vector[int] place  # of each graph node on the tape
    cdef vector[int] stack
    cdef vector[Entry] entries
    cdef unordered_map[size_t, int] by_hash

    def __cinit__(self, TapeBuilder graph):
        cdef int j
        self.graph, self.tape = graph, Tape.__new__(Tape)
        self.tape.n, self.tape.tables, self.tape.functions = graph.n, graph.tables, list(graph.functions)
        self.tape.whole = graph.whole
        for function in self.tape.functions:
            self.tape.function_pointers.push_back(<void*>function)
        self.tape.arg.reserve(graph.arg.size())
        self.tape.coef.reserve(graph.arg.size())
        self.tape.start.push_back(0)
        self.place.assign(graph.op.size(), UNSEEN)
        for j in range(graph.n):
            self.place[j] = self.close(VARIABLE, 0.0, True)

    cdef int close(self, int op, double param, bint affine) except -1:
        """End the node whose arguments were pushed last, or take them back if an equal node exists."""
        cdef Tape tape = self.tape
        cdef int j, other, first = tape.start.back(), count = tape.arg.size() - first
        cdef const int* arg = tape.arg.data() + first
        cdef const double* coef = tape.coef.data() + first
        cdef size_t key = fingerprint(op, arg, coef, count, param)
        if op != VARIABLE:
            if self.by_hash.count(key):
                j = self.by_hash[key]
                other = tape.start[j]
                if tape.op[j] == op and tape.start[j + 1] - other == count and tape.param[j] == param:
                    if same_arguments(arg, coef, tape.arg.data() + other, tape.coef.data() + other, count):
                        tape.arg.resize(first)
                        tape.coef.resize(first)
                        return j
            self.by_hash[key] = tape.size
        self.tape.op.push_back(op)
        self.tape.param.push_back(param)
        self.tape.affine.push_back(affine)
        self.tape.start.push_back(self.tape.arg.size())
        self.tape.size += 1
        return self.tape.size - 1

    cdef int flatten(self, int j, double* offset) except -1:
        """Fill `entries` with LINEAR node j in terms of graph nodes that are not LINEAR."""
        cdef vector[Entry] pending = vector[Entry](1, Entry(j, 1.0))
        cdef double weight
        cdef int k
        self.entries.clear()
        offset[0] = 0.0
        while not pending.empty():
            j, weight = pending.back().first, pending.back().second
            pending.pop_back()
            offset[0] += weight * self.graph.param[j]
            for k in range(self.graph.first[j], self.graph.first[j] + self.graph.count[j]):
                if self.graph.op[self.graph.arg[k]] == LINEAR:
                    pending.push_back(Entry(self.graph.arg[k], weight * self.graph.coef[k]))
                else:
                    self.entries.push_back(Entry(self.graph.arg[k], weight * self.graph.coef[k]))
        return merge(self.entries)

    cdef bint awaits(self, int j) except -1:
        if self.place[j] == OPEN:
            raise ValueError("a node is defined in terms of itself")
        if self.place[j] == UNSEEN:
            self.stack.push_back(j)
        return self.place[j] == UNSEEN

    cdef int emit_linear(self, int j) except -2:
        """Return the node's place, or -1 if it has put arguments on the stack first."""
        cdef int k, first = self.graph.first[j], count = self.graph.count[j]
        cdef const int* arg = self.graph.arg.data() + first
        cdef const double* coef = self.graph.coef.data() + first
        cdef bint waiting = False
        cdef double offset
        if count > 1 and arg[count - 1] < self.graph.n:  # the bulk of most problems
            self.tape.arg.insert(self.tape.arg.end(), arg, arg + count)
            self.tape.coef.insert(self.tape.coef.end(), coef, coef + count)
            return self.close(LINEAR, self.graph.param[j], True)
        self.flatten(j, &offset)
        count = self.entries.size()
        for k in range(count - 1, -1, -1):
            waiting |= self.awaits(self.entries[k].first)
        if waiting:
            return -1
        for k in range(count):
            self.entries[k].first = self.place[self.entries[k].first]
        if count == 1 and self.entries[0].second == 1.0 and offset == 0.0:
            return self.entries[0].first
        merge(self.entries)
        for k in range(<int>self.entries.size()):
            self.tape.arg.push_back(self.entries[k].first)
            self.tape.coef.push_back(self.entries[k].second)
        return self.close(LINEAR, offset, self.entries.empty() or self.entries.back().first < self.graph.n)

    cdef int emit_nonlinear(self, int j) except -2:
        cdef int k, first = self.graph.first[j], count = self.graph.count[j]
        cdef bint waiting = False
        for k in range(first + count - 1, first - 1, -1):
            waiting |= self.awaits(self.graph.arg[k])
        if waiting:
            return -1
        for k in range(first, first + count):
            self.tape.arg.push_back(self.place[self.graph.arg[k]])
            self.tape.coef.push_back(1.0)
        self.tape.widest = max(self.tape.widest, count)
        return self.close(self.graph.op[j], self.graph.param[j], False)

    cdef int reach(self, int root) except -1:
        cdef int j, place
        self.graph.check(root)
        self.stack.assign(1, root)
        while not self.stack.empty():
            j = self.stack.back()
            if self.place[j] >= 0:
                self.stack.pop_back()
                continue
            self.place[j] = OPEN
            place = self.emit_linear(j) if self.graph.op[j] == LINEAR else self.emit_nonlinear(j)
            if place >= 0:
                self.place[j] = place
        return self.place[root]

    cdef int carry_bounds(self) except -1:
        cdef Tape tape = self.tape
        cdef int j, place
        tape.lower.assign(tape.size, -INFINITY)
        tape.upper.assign(tape.size, INFINITY)
        tape.lo, tape.hi = tape.lower, tape.upper
        for j in range(<int>self.place.size()):
            place = self.place[j]
            if place >= 0:
                constrain(tape, place, self.graph.lower[j], self.graph.upper[j])
                if self.graph.domain[j]:
                    constrain(tape, place, 0.0, INFINITY)
                tape.lo[place] = max(tape.lo[place], self.graph.lo[j])
                tape.hi[place] = min(tape.hi[place], self.graph.hi[j])
        return 0


cdef double whole_from(double lower, double offset) noexcept:
    """A lower limit on an integer, rounded up. 0.1 * x >= 0.3 allows 3, whichever way its numbers were rounded."""
    cdef double size = offset + fabs(lower)
    return lower if lower == ceil(lower) else ceil(lower - min(OVERLAP * size, NEARLY_WHOLE + FORMULA_ERROR * size))


cdef void constrain(Tape tape, int j, double lower, double upper) noexcept:
    """Add a constraint. One on a multiple of a single variable becomes a bound on the variable."""
    cdef int k = tape.start[j]
    cdef double a, slack, offset = 0.0
    if tape.affine[j] and tape.start[j + 1] == k + 1:
        a = tape.coef[k]
        lower, upper = (lower - tape.param[j]) / a, (upper - tape.param[j]) / a
        if a < 0.0:
            lower, upper = upper, lower
        # The division rounds, and that alone must not empty the range.
        offset = fabs(tape.param[j] / a)
        slack, j = FORMULA_ERROR * offset, tape.arg[k]
        if tape.upper[j] < lower <= tape.upper[j] + slack + FORMULA_ERROR * fabs(tape.upper[j]):
            lower = tape.upper[j]
        if tape.lower[j] > upper >= tape.lower[j] - slack - FORMULA_ERROR * fabs(tape.lower[j]):
            upper = tape.lower[j]
    if j < tape.n and binary_search(tape.whole.begin(), tape.whole.end(), j):
        lower, upper = whole_from(lower, offset), 0.0 - whole_from(-upper, offset)
    tape.lower[j], tape.upper[j] = max(tape.lower[j], lower), min(tape.upper[j], upper)


cdef int list_constraints(Tape tape) except -1:
    """A nonlinear constraint that the variables' bounds imply is dropped, so that it cannot count as nonconvex."""
    cdef vector[double] lo = tape.lower, hi = tape.upper
    cdef bint any_nonlinear = False
    cdef int j
    for j in range(tape.n, tape.size):
        any_nonlinear |= not tape.affine[j] and (isfinite(tape.lower[j]) or isfinite(tape.upper[j]))
    for j in range(tape.n, tape.size):
        if any_nonlinear:
            natural = enclose(tape, j, lo.data(), hi.data())
            lo[j], hi[j] = natural.lo, natural.hi
            if not tape.affine[j] and natural.hi >= natural.lo >= tape.lower[j]:
                tape.lower[j] = -INFINITY
            if not tape.affine[j] and natural.lo <= natural.hi <= tape.upper[j]:
                tape.upper[j] = INFINITY
        if isfinite(tape.lower[j]) or isfinite(tape.upper[j]):
            tape.constraints.push_back(j)
    for j in range(tape.size):
        tape.lo[j], tape.hi[j] = max(tape.lo[j], tape.lower[j]), min(tape.hi[j], tape.upper[j])
    return 0


cdef int require_finite(Tape tape) except -1:
    cdef double value, total = 0.0
    for value in tape.coef:
        total += value * 0.0
    for value in tape.param:
        total += value * 0.0
    if isnan(total):
        raise ModelError("A coefficient overflows when the constants are multiplied out. Rescale the data.")
    return 0


def compile_graph(TapeBuilder graph, Rows objective, keep=()):
    """Return the tape that minimises `objective` under the graph's constraints, and the places on it of the graph's
    nodes in `keep`."""
    cdef int j, goal = graph.node_of(objective, 0)
    cdef Compiler compiler = Compiler.__new__(Compiler, graph)
    cdef Tape tape = compiler.tape
    for j in range(graph.n, <int>graph.op.size()):
        if graph.lower[j] > -INFINITY or graph.upper[j] < INFINITY or graph.domain[j]:
            compiler.reach(j)
    tape.objective = compiler.reach(goal)
    places = [compiler.reach(j) for j in keep]
    require_finite(tape)
    compiler.carry_bounds()
    list_constraints(tape)
    if not tape.whole.empty():
        find_steps(tape)
    tape.scale.assign(tape.size, 1.0)
    tape.bend.resize(tape.size)
    tape.need.resize(tape.size)
    tape.nonconvex.resize(tape.size)
    return tape, places
