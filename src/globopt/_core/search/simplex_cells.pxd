from libcpp.deque cimport deque
from libcpp.mutex cimport mutex
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from globopt._core.relax.relaxation cimport Relaxation
from globopt._core.tape.function cimport Function


cdef class VertexPool:
    # The vertices of all simplices of one OPAQUE node, each with the function's value. Simplices that halve the same
    # edge share its midpoint. Vertices 0 to dimension span the first simplex. Threads may share it.
    cdef readonly int node, dimension
    cdef Function function
    cdef deque[double] data  # per vertex: its coordinates, then the value
    cdef unordered_map[long long, int] midpoints
    cdef mutex guard

    cdef int append(self, double* vertex, long long edge) except -1 nogil
    cdef void read(self, int vertex, double* out) noexcept nogil
    cdef int midpoint(self, int a, int b) except -1 nogil
    cdef double bytes(self) noexcept nogil


cdef class SimplexCell:
    # One simplex of a pool as rows of a relaxation: its facets, and the secant above the function. One per thread.
    cdef VertexPool pool
    cdef Relaxation relaxation
    cdef int first_row
    cdef vector[int] corners  # the vertices now loaded
    cdef vector[int] nodes  # the function's arguments, then its own node
    cdef vector[double] points, inverse, work, row

    # Narrows the relaxation's ranges to the simplex and writes its rows. Returns 0 if the ranges become empty.
    cdef int load(self, const int* corners) except -1 nogil
    # Picks the edge to halve, as places in `corners`. Returns False if the simplex is as small as round-off.
    cdef bint choose_edge(self, int* a, int* b) noexcept nogil
    cdef double squared_length(self, int i, int j) noexcept nogil
    cdef bint invert(self) noexcept nogil
    cdef int write_row(self, int i, double value_weight) except -1 nogil
