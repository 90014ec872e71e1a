"""Which nodes move in steps because the integers do."""

from libc.math cimport fabs, floor, fmod, rint
from libcpp.vector cimport vector

from globopt._core.base.tolerances cimport FEW_ROUNDINGS, NEARLY_WHOLE, TINY
from globopt._core.tape.lattice cimport Lattice
from globopt._core.tape.ops cimport ABS, LINEAR, MAX, POWER, PRODUCT

cdef int MOST_DECIMALS = 6
cdef double LARGEST_MULTIPLE = 1e12
cdef double FINEST_STEP = 1e-9  # of a coefficient: any two doubles have some finer divisor
cdef double DECIMAL_ERRORS = 4.0  # roundings between a coefficient and its multiple of the step


cdef double common_divisor(double a, double b) noexcept:
    while b > 0.0:
        a, b = b, fmod(a, b)
    return a


cdef double decimal_step(Tape tape, int j) noexcept:
    """The greatest common divisor of a sum's coefficients as decimals of a few places, or 0 if they are none."""
    cdef double multiple, divisor, power = 1.0
    cdef int k
    for _ in range(MOST_DECIMALS + 1):
        divisor = 0.0
        for k in range(tape.start[j], tape.start[j + 1]):
            multiple = fabs(tape.coef[k]) * power
            if not (multiple < LARGEST_MULTIPLE and fabs(multiple - rint(multiple)) <= 2.0 * FEW_ROUNDINGS * multiple):
                break
            divisor = common_divisor(rint(multiple), divisor)
        else:
            return divisor / power
        power *= 10.0
    return 0.0


cdef Lattice lattice_of_sum(Tape tape, int j) noexcept:
    """For a sum of whole nodes. Decimals such as 0.1 and 0.3 are not exact multiples, so they need finite ranges."""
    cdef double step = fabs(tape.coef[tape.start[j]]), least = FINEST_STEP * step, size = 0.0, origin = tape.param[j]
    cdef int k
    for k in range(tape.start[j], tape.start[j + 1]):
        step = common_divisor(fabs(tape.coef[k]), step) if step >= least else 0.0
        size += fabs(tape.coef[k]) * max(-tape.lo[tape.arg[k]], tape.hi[tape.arg[k]])
    if step >= least:
        is_exact = step == floor(step) and origin == floor(origin) and fabs(origin) + step < LARGEST_MULTIPLE
        return Lattice(step, origin, 0.0 if is_exact else TINY)
    step = decimal_step(tape, j)
    if DECIMAL_ERRORS * FEW_ROUNDINGS * size <= 0.1 * NEARLY_WHOLE * step:
        return Lattice(step, origin, DECIMAL_ERRORS * FEW_ROUNDINGS * size + TINY)
    return Lattice(0.0, 0.0, 0.0)


cdef int find_steps(Tape tape) except -1:
    cdef vector[bint] is_whole = vector[bint](tape.size, False)
    cdef Lattice unit = Lattice(1.0, 0.0, 0.0)
    cdef bint of_whole
    cdef int j, k, op
    tape.lattice.assign(tape.size, Lattice(0.0, 0.0, 0.0))
    for j in tape.whole:
        tape.lattice[j], is_whole[j] = unit, True
    for j in range(tape.n, tape.size):
        op, of_whole = tape.op[j], tape.start[j + 1] > tape.start[j]
        for k in range(tape.start[j], tape.start[j + 1]):
            of_whole = of_whole and is_whole[tape.arg[k]]
        if not of_whole:
            continue
        if op == LINEAR:
            tape.lattice[j] = lattice_of_sum(tape, j)
            is_whole[j] = tape.lattice[j].step > 0.0 and tape.lattice[j].drift == 0.0
        elif op == PRODUCT or op == ABS or op == MAX or (op == POWER and 0.0 < tape.param[j] == floor(tape.param[j])):
            tape.lattice[j], is_whole[j] = unit, True
    return 0
