from libc.math cimport ceil, fabs

from globopt._core.base.tolerances cimport CUTOFF_MARGIN, FEW_ROUNDINGS, FORMULA_ERROR, NEARLY_WHOLE

cdef struct Lattice:
    # Where the integers are whole, a node is within `drift` of origin + k * step for a whole k. A drift of 0 also says
    # that this sum is not rounded. A step of 0 says nothing.
    double step, origin, drift


cdef inline double first_from(const Lattice* lattice, double value) noexcept nogil:
    """The least value on the lattice that is not below this one by more than round-off."""
    cdef double steps = (value - lattice.origin) / lattice.step
    if not fabs(steps) < 1.0 / FORMULA_ERROR:
        return value
    cdef double slack = NEARLY_WHOLE + FORMULA_ERROR * (fabs(value) + fabs(lattice.origin)) / lattice.step
    if ceil(steps) != steps:
        steps = ceil(steps - slack)
    value = lattice.origin + steps * lattice.step
    if lattice.drift > 0.0:
        value -= lattice.drift + FEW_ROUNDINGS * (fabs(lattice.origin) + fabs(value))
    return value


cdef inline double last_to(const Lattice* lattice, double value) noexcept nogil:
    cdef Lattice mirror = Lattice(lattice.step, -lattice.origin, lattice.drift)
    return 0.0 - first_from(&mirror, -value)


cdef inline double last_below(const Lattice* lattice, double value) noexcept nogil:
    """No value on the lattice lies between the result and this one, unless it is this one but for round-off."""
    cdef double last = last_to(lattice, value)
    if last >= value - CUTOFF_MARGIN * fabs(value):
        last = last_to(lattice, last - 0.5 * lattice.step)
    return min(last, value)
