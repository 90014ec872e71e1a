from libcpp.vector cimport vector

from globopt._core.ledger cimport Ledger
from globopt._core.relax.relaxation cimport Relaxation


# Narrows the relaxation's range of each node to what its LP allows among the points that beat the incumbent, and
# offers the points that it meets. It leaves another cost in the LP. Returns SOLVED, INFEASIBLE or STOPPED.
cdef int squeeze(Relaxation relaxation, Ledger ledger, const vector[int]& nodes, int rounds) except -1 nogil
