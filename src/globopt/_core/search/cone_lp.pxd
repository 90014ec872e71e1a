from libcpp.vector cimport vector

from globopt._core.ledger cimport Ledger
from globopt._core.lp.simplex cimport Simplex
from globopt._core.tape.function cimport Function


# A Simplex with the columns, rows and cost of a structure.linear_keep_out.LinearKeepOut, and `extra` more columns.
cdef Simplex load(object problem, Ledger ledger, int extra)


cdef class TangentLP:
    # The linear program of the conical method, alone or with one tangent of the forbidden region. One per thread.
    cdef Simplex lp
    cdef Ledger ledger
    cdef Function function
    cdef double cost_offset
    cdef vector[double] cost, image, image_offset, floor  # y = image @ x + image_offset, row-major
    cdef vector[double] y, slope, row
    cdef int tangent  # the variable of its row, once it exists

    # The tangent search from start[:rank]. It offers its points to the ledger.
    cdef int descend(self, const double* start) except -1 nogil
