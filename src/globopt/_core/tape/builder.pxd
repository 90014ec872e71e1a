from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from globopt._core.tape.rows cimport Rows
from globopt._core.tape.tape cimport Tape


cdef class TapeBuilder:
    # A problem under construction: a Tape's nodes in any order, which can be added to and redefined. A node keeps its
    # number and its value on the feasible set for the graph's life. Equal nodes are shared.
    cdef readonly int n
    cdef vector[unsigned char] op
    cdef vector[int] first, count, arg
    cdef vector[int] whole  # the integer variables, rising
    cdef vector[double] coef, param, tables
    cdef vector[double] lower, upper, lo, hi
    cdef vector[unsigned char] domain  # the node is under a root or logarithm, so it must not be negative
    cdef list functions
    cdef unordered_map[size_t, int] by_hash

    cdef int append(self, int op, const int* arg, const double* coef, int count, double param) except -1
    cdef int intern(self, int op, const int* arg, const double* coef, int count, double param) except -1
    cdef int node_of(self, Rows rows, int i) except -1
    cdef int check(self, int j) except -1
