from globopt._core.tape.tape cimport Tape


# Sets the lattice of each node from the tape's integers and its present ranges.
cdef int find_steps(Tape tape) except -1
