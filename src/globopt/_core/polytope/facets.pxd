from libcpp.vector cimport vector

from globopt._core.polytope.store cimport VertexStore


# Process B. Lists, in rising order, one row for each facet, and the rows that are tight at every vertex.
cdef int find_facets(VertexStore store, vector[int]& facets, vector[int]& equations) except -1 nogil
