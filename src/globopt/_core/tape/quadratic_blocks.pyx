"""Finding the quadratic terms of a sum that interact."""

from libcpp.vector cimport vector

from globopt._core.base.union_find cimport root
from globopt._core.tape.ops cimport LINEAR, LOG, POWER, PRODUCT
from globopt._core.tape.tape cimport Tape


cdef inline bint is_logarithmic(Tape tape, int j) noexcept:
    return tape.op[tape.arg[tape.start[j + 1] - 1] if tape.op[j] == LINEAR else j] == LOG


cdef inline bint is_quadratic(Tape tape, int j) noexcept:
    """An affine multiple of logarithms is left to the rules for entropies."""
    if tape.op[j] != PRODUCT:
        return tape.op[j] == POWER and tape.param[j] == 2.0
    cdef int u = tape.arg[tape.start[j]], v = tape.arg[tape.start[j] + 1]
    return tape.affine[u] == tape.affine[v] or not is_logarithmic(tape, v if tape.affine[u] else u)


cdef int bases_of(Tape tape, int term, vector[int]& bases) except -1:
    cdef int k, factor
    bases.clear()
    for k in range(tape.start[term], tape.start[term + 1]):
        factor = tape.arg[k]
        if tape.op[factor] == LINEAR:
            bases.insert(bases.end(), tape.arg.data() + tape.start[factor], tape.arg.data() + tape.start[factor + 1])
        else:
            bases.push_back(factor)
    return 0


def quadratic_blocks(Tape tape):
    """For each sum with interacting squares and products: its node and its blocks.

    A block is two or more terms linked by the nodes that they multiply, given as the terms, their weights and the
    number of those nodes.
    """
    cdef vector[int] owner = vector[int](tape.size, -1), touched, places, parent, bases, members, widths
    cdef int j, k, t, base, top
    found = []
    for j in range(tape.n, tape.size):
        if tape.op[j] != LINEAR or tape.affine[j]:
            continue
        places.clear()
        for k in range(tape.start[j], tape.start[j + 1]):
            if is_quadratic(tape, tape.arg[k]):
                places.push_back(k)
        if places.size() < 2:
            continue
        parent.clear()
        touched.clear()
        for t in range(<int>places.size()):
            parent.push_back(t)
            bases_of(tape, tape.arg[places[t]], bases)
            for base in bases:
                if owner[base] < 0:
                    owner[base] = t
                    touched.push_back(base)
                else:
                    top = root(parent, owner[base])
                    parent[root(parent, t)] = top
        members.assign(places.size(), 0)
        widths.assign(places.size(), 0)
        for base in touched:
            widths[root(parent, owner[base])] += 1
            owner[base] = -1
        for t in range(<int>places.size()):
            members[root(parent, t)] += 1
        blocks = {}
        for t in range(<int>places.size()):
            top = root(parent, t)
            if members[top] > 1 and widths[top] > 0:
                terms, weights, _ = blocks.setdefault(top, ([], [], widths[top]))
                terms.append(tape.arg[places[t]])
                weights.append(tape.coef[places[t]])
        if blocks:
            found.append((j, list(blocks.values())))
    return found


def factors(Tape tape, terms):
    """The left and the right factors of squares and products."""
    cdef int j
    for j in terms:
        tape.check(j)
    return [tape.arg[tape.start[j]] for j in terms], [tape.arg[tape.start[j + 1] - 1] for j in terms]
