from libcpp.vector cimport vector

from globopt._core.tape.tape cimport Tape


cdef class Derivatives:
    # A tape evaluated at one point, with the local derivatives kept, so that gradients cost only sums.
    # Owns its storage; one per thread.
    cdef Tape tape
    cdef vector[double] z  # every node; write the point to z[:n]
    cdef vector[double] adjoint  # after `sweep`, the derivative of the weighted sum by each node
    cdef vector[double*] partial  # by node: the derivative by each argument, into `slopes` or the tape's coefficients
    cdef vector[double] slopes
    cdef vector[double] pending  # zero between calls
    cdef vector[int] nonlinear  # the nodes that are neither variables nor LINEAR
    cdef bint blunt_roots  # give a root at 0 a large finite slope: good for searching, not for proofs
    cdef long long work  # multiplications, roughly

    # Fills z[n:] and the local derivatives, which may be infinite or NaN. An ABS whose argument has one sign on its
    # range is taken as linear.
    cdef int evaluate(self) except -1 nogil
    # Turns weights on nodes, written to `adjoint`, into derivatives, so that adjoint[:n] is the gradient.
    cdef void sweep(self) noexcept nogil
    # Adds weight * the gradient of node j to target[:n]. Leaves `adjoint` alone.
    cdef void add_gradient(self, int j, double weight, double* target) noexcept nogil
    # The size of the terms that make node j.
    cdef double magnitude(self, int j) noexcept nogil


cdef inline int arity(Tape tape, int j) noexcept nogil:
    return tape.start[j + 1] - tape.start[j]


cdef inline const int* arguments(Tape tape, int j) noexcept nogil:
    return tape.arg.data() + tape.start[j]
