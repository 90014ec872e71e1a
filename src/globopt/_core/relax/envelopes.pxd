cimport cython
from libcpp.vector cimport vector

from globopt._core.relax.cuts cimport Separator
from globopt._core.tape.tape cimport Tape


@cython.final
cdef class Envelopes(Separator):
    # For each term that a point misses on a needed side, the cut that best enforces that side. The upper side of an
    # OPAQUE node is left to its simplex.
    cdef vector[int] terms  # the nonlinear nodes with a needed side
    cdef vector[int] choice  # of a MAX node: the argument that has been decided to be largest, or -1
    cdef vector[double] error  # set by separate, per term: by how much the point misses a needed side


# Whether node j is convex whatever its arguments' ranges, and only that side is needed.
cdef bint ignores_ranges(Tape tape, int j) noexcept nogil
