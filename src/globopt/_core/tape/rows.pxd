from libcpp.utility cimport pair
from libcpp.vector cimport vector

ctypedef pair[int, double] Entry


cdef class Rows:
    # A vector of affine forms in the nodes of a graph, in compressed rows. Each row's nodes rise strictly and no
    # coefficient is 0. Immutable once built.
    cdef vector[int] start, node
    cdef vector[double] coef, offset

    # Builders: push entries onto node and coef in order and then close the row, or hand over unordered entries.
    cdef int close_row(self, double offset) except -1
    cdef int add_row(self, vector[Entry]& entries, double offset) except -1
    cdef int add_multiple(self, Rows source, int i, double factor) except -1
    cdef int add_node(self, int node, double factor) except -1


# Sorts by node, adds up repeats, and drops what cancels to round-off.
cdef int merge(vector[Entry]& entries) except -1
# The common length of two vectors, one of which may be a scalar.
cdef int broadcast(Py_ssize_t a, Py_ssize_t b) except -1
