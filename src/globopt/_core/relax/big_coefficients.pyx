"""Where one value of a binary leaves a row slack, its coefficient need only just do so."""

from libc.math cimport INFINITY, copysign, fabs

from globopt._core.base.tolerances cimport FEW_ROUNDINGS
from globopt._core.tape.ops cimport LINEAR
from globopt._core.tape.tape cimport Tape

cdef double WORTH_SHRINKING = 0.5  # of a coefficient
cdef double CLEAR_NEED = 1e9  # times its round-off: a smaller new coefficient would be mostly that


cdef int largest_binary(Tape tape, int row) noexcept:
    """Its entry in the row, or -1."""
    cdef int k, j, best = -1
    for k in range(tape.start[row], tape.start[row + 1]):
        j = tape.arg[k]
        if j < tape.n and tape.lattice[j].step > 0.0 and tape.lo[j] == 0.0 and tape.hi[j] == 1.0:
            if best < 0 or fabs(tape.coef[k]) > fabs(tape.coef[best]):
                best = k
    return best


cdef object shrunk(Tape tape, int row, int entry):
    cdef double sign = 1.0 if tape.lower[row] == -INFINITY else -1.0  # the row times this has a cap
    cdef double limit = tape.upper[row] if sign > 0.0 else -tape.lower[row], offset = sign * tape.param[row]
    cdef double weight = sign * tape.coef[entry], most = 0.0, noise = 0.0, top, needed, error = 0.0
    cdef double binding = limit - offset - max(weight, 0.0)  # the cap on the rest where the binary leaves no slack
    cdef int k, first = tape.start[row], last = tape.start[row + 1]
    for k in range(first, last):
        if k != entry:
            top = max(sign * tape.coef[k] * tape.lo[tape.arg[k]], sign * tape.coef[k] * tape.hi[tape.arg[k]])
            most, noise = most + top, noise + FEW_ROUNDINGS * (last - first) * fabs(top)
    needed = (most + noise - binding) * (1.0 + FEW_ROUNDINGS)
    # Round-off must not cut off a point where the row binds. A row that binds at 0 has none, and stays a switch.
    if binding != 0.0 or (offset != 0.0 and limit != 0.0):
        error = 2.0 * FEW_ROUNDINGS * (fabs(offset) + fabs(limit) + fabs(binding) + fabs(needed))
    if not CLEAR_NEED * (error + noise) < needed < WORTH_SHRINKING * fabs(weight):
        return None
    coefs = [copysign(needed, weight) if k == entry else sign * tape.coef[k] for k in range(first, last)]
    return row, coefs, binding + (needed if weight > 0.0 else 0.0) + error


def shrunk_rows(Tape tape):
    """For each such row of an analysed tape with integers: its node, and new coefficients and a cap for its terms."""
    cdef int row, entry
    found = []
    for row in tape.constraints:
        if tape.op[row] == LINEAR and (tape.lower[row] == -INFINITY or tape.upper[row] == INFINITY):
            entry = largest_binary(tape, row)
            if entry >= 0:
                found.append(shrunk(tape, row, entry))
    return [new for new in found if new is not None]
