from libcpp.vector cimport vector

from globopt._core.base.interval cimport Interval
from globopt._core.tape.tape cimport Tape


# Encloses node j, given the ranges of its arguments.
cdef Interval enclose(Tape tape, int j, const double* lo, const double* hi) noexcept nogil
# Moves the ends of node j's range inward to its lattice, on a tape with integers. Returns False if no value is left.
cdef bint round_range(Tape tape, int j, double* lo, double* hi) noexcept nogil
# Narrows lo and hi through the definitions of `nodes`, which rise, forwards and backwards, for at most `rounds` rounds.
# Returns False if no point is left.
cdef bint propagate(Tape tape, const vector[int]& nodes, double* lo, double* hi, int rounds) noexcept nogil
