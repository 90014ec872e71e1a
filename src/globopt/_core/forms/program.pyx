"""Laying out a tape so that one loop serves all the terms of one shape."""

cimport cython
from libc.math cimport INFINITY

from globopt._core.tape.ops cimport LINEAR, LOG_SUM_EXP, MAX, NORM, POWER, PRODUCT, RATIO, VARIABLE, is_curve

from globopt._core.tape.ops import CURVES

OPERATIONS_TAKEN = CURVES | {VARIABLE, LINEAR, PRODUCT, RATIO, MAX, NORM, LOG_SUM_EXP}
WIDEST = MOST_VARIABLES


@cython.final
cdef class Steps:
    """The tape's nodes as steps, each with the number of its shape. A shape comes after those of its arguments."""

    cdef list arguments, coefs, offsets, shape_of, shapes
    cdef dict numbers

    def __init__(self, int n):
        self.arguments, self.coefs, self.offsets, self.shape_of, self.shapes, self.numbers = [], [], [], [], [], {}
        for j in range(n):
            self.add(VARIABLE, j, [], None, 0.0)

    cdef int add(self, int op, double param, list arguments, list coefs, double offset) except -1:
        cdef int step = len(self.shape_of)
        shape = op, param, step if len(arguments) > SHORT_SUM else tuple([self.shape_of[u] for u in arguments])
        number = self.numbers.setdefault(shape, len(self.shapes))
        if number == len(self.shapes):
            self.shapes.append((op, param, []))
        self.shapes[number][2].append(step)
        self.shape_of.append(number)
        self.arguments.append(arguments)
        self.coefs.append(coefs)
        self.offsets.append(offset)
        return step

    cdef int curve(self, int op, double param, int u) except -1:
        return self.add(op, param, [u], None, 0.0)

    cdef int total(self, list terms) except -1:
        return self.add(LINEAR, 0.0, terms, [1.0] * len(terms), 0.0)

    cdef int largest(self, int op, list terms) except -1:
        """max(a, b) is b + max(a - b, 0), and a log-sum-exp is likewise a curve of the difference."""
        if len(terms) == 1:
            return terms[0]
        a, b = self.largest(op, terms[:len(terms) // 2]), self.largest(op, terms[len(terms) // 2:])
        return self.total([b, self.curve(op, 0.0, self.add(LINEAR, 0.0, [a, b], [1.0, -1.0], 0.0))])

    cdef int copy(self, Tape tape, int j, list arguments) except -1:
        cdef int op = tape.op[j]
        if op == LINEAR:
            return self.add(op, 0.0, arguments, tape.terms(j)[1], tape.param[j])
        if op == RATIO:
            return self.add(PRODUCT, 0.0, [arguments[0], self.curve(POWER, -1.0, arguments[1])], None, 0.0)
        if op == NORM:
            return self.curve(POWER, 0.5, self.total([self.curve(POWER, 2.0, u) for u in arguments]))
        if op == MAX or op == LOG_SUM_EXP:
            return self.largest(op, arguments)
        if op != PRODUCT and not is_curve(op):
            raise ValueError("this operation has no affine form")
        return self.add(op, tape.param[j], arguments, None, 0.0)


@cython.final
cdef class Program:
    def __init__(self, Tape tape):
        cdef Steps steps = Steps(tape.n)
        cdef list step_of = list(range(tape.n)), bases = [], others = [], weights = []
        cdef int j, k
        if tape.n > MOST_VARIABLES:
            raise ValueError("too many variables")
        for j in range(tape.n, tape.size):
            step_of.append(steps.copy(tape, j, [step_of[tape.arg[k]] for k in range(tape.start[j], tape.start[j + 1])]))
        terms, coefs, offset = tape.terms(tape.objective)
        for j, weight in zip(terms, coefs):
            if weight > 0.0 and tape.op[j] == POWER and tape.param[j] == 2.0:
                bases.append(step_of[tape.arg[tape.start[j]]])
                self.weights.push_back(weight)
            else:
                others.append(step_of[j])
                weights.append(weight)
        rest = steps.add(LINEAR, 0.0, others, weights, offset)

        order = [step for _, _, members in steps.shapes for step in members]
        place = [0] * len(order)
        for k in range(len(order)):
            place[order[k]] = k
        self.tape, self.size, self.rest = tape, len(order), place[rest]
        self.step_of, self.bases = [place[step] for step in step_of], [place[step] for step in bases]
        self.offset = [steps.offsets[step] for step in order]
        self.lo.assign(self.size, -INFINITY)
        self.hi.assign(self.size, INFINITY)
        for j in range(tape.size):
            self.lo[self.step_of[j]] = max(self.lo[self.step_of[j]], tape.lo[j])
            self.hi[self.step_of[j]] = min(self.hi[self.step_of[j]], tape.hi[j])
        lay_out(self, steps, place)


cdef int lay_out(Program program, Steps steps, list place) except -1:
    cdef vector[unsigned int] variables
    cdef Batch batch
    cdef int j, first, count
    variables.resize(program.size)
    for j in range(program.tape.n):
        variables[j] = 1u << j
    for op, param, members in steps.shapes[program.tape.n:]:
        rows = [[place[u] for u in steps.arguments[step]] for step in members]
        batch.op, batch.curve, batch.variables = op, Curve(op, param, NULL), 0
        if is_curve(op) and op != POWER and not program.tape.tables.empty():
            batch.curve.table = &program.tape.tables[<size_t>param]
        for j in rows[0]:
            batch.variables |= variables[j]
        first, batch.is_long = 0, len(rows[0]) > SHORT_SUM
        while first < len(rows):
            count = evenly_spaced(rows, first)
            batch.first, batch.count, batch.slots = place[members[first]], count, program.slots.size()
            coefs = [steps.coefs[step] for step in members[first:first + count]]
            if batch.is_long:
                add_runs(program, rows[0], coefs[0])
            else:
                add_slots(program, rows[first], rows[first + (count > 1)], coefs)
            batch.arity = program.slots.size() - batch.slots
            program.batches.push_back(batch)
            for j in range(batch.first, batch.first + count):
                variables[j] = batch.variables
            first += count
    return 0


cdef int evenly_spaced(list rows, int first) except -1:
    """How many rows, from the first on, have each entry in even steps."""
    cdef int k, last
    for last in range(first + 2, len(rows)):
        for k in range(len(rows[first])):
            if <int>rows[last][k] - <int>rows[last - 1][k] != <int>rows[first + 1][k] - <int>rows[first][k]:
                return last - first
    return len(rows) - first


cdef int add_slots(Program program, list first, list second, list coefs) except -1:
    cdef int k
    for k in range(len(first)):
        program.slots.push_back(Slot(first[k], second[k] - first[k], program.factors.size()))
        for row in coefs:
            program.factors.push_back(0.0 if row is None else row[k])
    return 0


cdef int add_runs(Program program, list terms, list coefs) except -1:
    cdef int step, end = -1
    for step, coef in sorted(zip(terms, coefs)):
        if step != end:
            program.slots.push_back(Slot(step, 0, program.factors.size()))
        program.slots[program.slots.size() - 1].stride += 1
        program.factors.push_back(coef)
        end = step + 1
    return 0
