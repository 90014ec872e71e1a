"""Variables that a binary variable switches off."""

from globopt._core.tape.ops cimport ABOVE, BELOW


cdef int sides_at_zero(Tape tape, int row, int own, double rest) noexcept:
    """With the row's other term at `rest`: ABOVE if that keeps its own variable from rising above 0, and BELOW."""
    cdef double value = tape.param[row] + rest
    cdef bint capped = value == tape.upper[row], floored = value == tape.lower[row]
    if value - rest != tape.param[row] or value - tape.param[row] != rest:  # the sum was rounded
        return 0
    if tape.coef[own] < 0.0:
        capped, floored = floored, capped
    return ABOVE * capped | BELOW * floored


cdef int find_switches(Tape tape, vector[Switch]& switches) except -1:
    cdef int j, k, w, z, other, off, sides
    cdef Switch switch
    found = {}
    for j in tape.constraints:
        if not tape.affine[j] or tape.start[j + 1] - tape.start[j] != 2:
            continue
        for k in range(tape.start[j], tape.start[j + 1]):
            other = 2 * tape.start[j] + 1 - k
            w, z = tape.arg[k], tape.arg[other]
            if tape.lattice[z].step == 0.0 or tape.lo[z] != 0.0 or tape.hi[z] != 1.0 or tape.lattice[w].step > 0.0:
                continue
            for off in range(2):
                sides = sides_at_zero(tape, j, k, tape.coef[other] * off)
                if not sides:
                    continue
                sides |= found.get((w, z, off), 0) | BELOW * (tape.lo[w] >= 0.0) | ABOVE * (tape.hi[w] <= 0.0)
                found[w, z, off] = sides
                if sides == BELOW | ABOVE:
                    switches.resize(tape.size, Switch(-1, 0.0))
                    switches[w] = Switch(z, off)
    for j in range(tape.n, <int>switches.size()):
        if tape.affine[j] and tape.start[j + 1] > tape.start[j]:
            switch = switches[tape.arg[tape.start[j]]]
            for k in range(tape.start[j], tape.start[j + 1]):
                if switches[tape.arg[k]].binary != switch.binary or switches[tape.arg[k]].off != switch.off:
                    switch.binary = -1
            switches[j] = switch
    return 0


def switched_nodes(Tape tape):
    """The affine nodes that have a switch."""
    cdef vector[Switch] switches
    find_switches(tape, switches)
    return {j for j in range(<int>switches.size()) if switches[j].binary >= 0}
