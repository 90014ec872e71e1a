from libcpp.vector cimport vector


cdef inline int root(vector[int]& parent, int i) noexcept:
    """The member that stands for i's set. Halves the path to it on the way."""
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i
