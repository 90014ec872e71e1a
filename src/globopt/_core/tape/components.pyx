"""Finding the parts of a problem that only the sum in its objective joins."""

from libcpp.vector cimport vector

from globopt._core.base.union_find cimport root
from globopt._core.tape.ops cimport LINEAR
from globopt._core.tape.tape cimport Tape


def components(Tape tape):
    """A label for each node, or -1 for a sum that nothing limits or uses; and how many labels have a nonconvex node."""
    cdef vector[int] parent = range(tape.size)
    cdef vector[bint] binds = vector[bint](tape.size, False), is_hard = binds
    cdef int j, k, top, count = 0
    for j in tape.constraints:
        binds[j] = True
    for j in range(tape.size - 1, -1, -1):
        binds[j] = binds[j] or tape.op[j] != LINEAR
        for k in range(tape.start[j], tape.start[j + 1] if binds[j] else 0):
            binds[tape.arg[k]] = True
            top = root(parent, j)
            parent[root(parent, tape.arg[k])] = top
    for j in range(tape.n, tape.size):
        top = root(parent, j)
        if tape.nonconvex[j] and not is_hard[top]:
            is_hard[top] = True
            count += 1
    return [root(parent, j) if binds[j] else -1 for j in range(tape.size)], count
