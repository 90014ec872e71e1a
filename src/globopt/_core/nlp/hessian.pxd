from libcpp.vector cimport vector

from globopt._core.base.clock cimport Clock
from globopt._core.nlp.derivatives cimport Derivatives
from globopt._core.tape.tape cimport Tape

cdef struct Block:
    # Many squares of dense affine nodes that usually change weight together. Their sum is kept as a matrix.
    int first, last  # its members, in Hessian.members
    int norm  # the NORM node whose arguments they are, or -1 if the members are POWER nodes
    bint built


cdef class Hessian:
    # Second derivatives of the weighted sum that a Derivatives has swept. A kink counts as its active piece, and an
    # OPAQUE node gets the curvature seen between its last two points. Owns its storage; one per thread.
    cdef Derivatives point
    cdef Tape tape
    cdef Clock clock
    cdef vector[Block] blocks
    cdef vector[int] members
    cdef vector[double] member_weights  # with which each block was built
    cdef vector[vector[double]] matrices  # by block; lower triangles
    cdef vector[unsigned char] in_block  # by node
    cdef vector[double] assembled  # beside point.nonlinear: the adjoints at the last assembly
    cdef vector[double] secant, last_arguments, last_slopes  # of OPAQUE nodes; beside point.slopes

    # Dense outer products wait here, to be added several at a time.
    cdef double* target
    cdef vector[double] left, right, first, second
    cdef vector[double*] right_rows
    cdef vector[int] support
    cdef int waiting, begin, end

    # Writes the Hessian, n by n, or with `convex` one that leaves out the negative curvature of each node.
    # Returns 1 if the clock expired first.
    cdef int assemble(self, double* matrix, bint convex) except -1 nogil
    # The positive factor by which the Hessian differs from the last one assembled, or 0 if it differs otherwise.
    cdef double proportion(self) noexcept nogil
