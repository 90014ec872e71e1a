"""Which nodes move in steps because the integers do."""

from libc.math cimport fabs, floor, fmod, rint
from libcpp.vector cimport vector

from globopt._core.base.tolerances cimport FEW_ROUNDINGS, NEARLY_WHOLE
from globopt._core.tape.lattice cimport Lattice
from globopt._core.tape.ops cimport ABS, LINEAR, MAX, POWER, PRODUCT

cdef int MOST_DECIMALS = 6
cdef double LARGEST_MULTIPLE = 1e12
cdef double FINEST_ORIGIN = 1024.0  # an offset in such binary fractions adds to a whole number exactly


cdef double common_divisor(double a, double b) noexcept:
    while b > 0.0:
        a, b = b, fmod(a, b)
    return a


cdef double common_step(Tape tape, int j, double power) noexcept:
    """The greatest common divisor of a sum's coefficients times a power of ten, or 0 unless all are then whole."""
    cdef double multiple, divisor = 0.0
    cdef int k
    for k in range(tape.start[j], tape.start[j + 1]):
        multiple = fabs(tape.coef[k]) * power
        if not (multiple < LARGEST_MULTIPLE and fabs(multiple - rint(multiple)) <= 2.0 * FEW_ROUNDINGS * multiple):
            return 0.0
        divisor = common_divisor(rint(multiple), divisor)
    return divisor


cdef Lattice lattice_of_sum(Tape tape, int j) noexcept:
    """For a sum of whole nodes. Decimal coefficients are not exact, so they need finite ranges."""
    cdef double step = 0.0, power = 1.0, size = fabs(tape.param[j])
    cdef bint is_exact = tape.param[j] * FINEST_ORIGIN == floor(tape.param[j] * FINEST_ORIGIN) and size < LARGEST_MULTIPLE
    cdef int k
    for _ in range(MOST_DECIMALS + 1):
        step = common_step(tape, j, power) / power
        if step > 0.0:
            break
        power *= 10.0
    for k in range(tape.start[j], tape.start[j + 1]):
        is_exact &= tape.coef[k] == floor(tape.coef[k])
        size += fabs(tape.coef[k]) * max(-tape.lo[tape.arg[k]], tape.hi[tape.arg[k]])
    if is_exact:
        return Lattice(step, tape.param[j], 0.0)
    if step > 0.0 and 5.0 * FEW_ROUNDINGS * size <= 0.1 * NEARLY_WHOLE * step:
        return Lattice(step, tape.param[j], 5.0 * FEW_ROUNDINGS * size)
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
            is_whole[j] = tape.lattice[j].step > 0.0 and tape.lattice[j].drift == 0.0 and fmod(tape.param[j], 1.0) == 0.0
        elif op == PRODUCT or op == ABS or op == MAX or (op == POWER and 0.0 < tape.param[j] == floor(tape.param[j])):
            tape.lattice[j], is_whole[j] = unit, True
    return 0
