from libcpp.vector cimport vector

from globopt._core.relax.cuts cimport Cuts, Separator

cdef enum Lesson:
    # What came of asking an oracle. Mirrored for Python by globopt._core.codes.Lesson.
    NOTHING = 0
    LEARNED = 1  # a cut that the point misses, or a better incumbent
    HELPLESS = 2  # asking again will not help


cdef class Oracle(Separator):
    # Stands for constraints that its tape leaves out. It keeps the cuts that they have yielded, and finds more only
    # when it is consulted, which is dear.
    cdef vector[double] slopes, floors  # cut i is slopes[i * n:(i + 1) * n] @ variables >= floors[i]
    cdef vector[double] units  # in which the cuts' violations are compared

    # Returns a Lesson. A cut that z misses by `needed`, in the objective's units, would settle it.
    cdef int consult(self, const double* z, double needed) except -1 nogil
