from libcpp.vector cimport vector

from globopt._core.tape.tape cimport Tape

cdef struct Switch:
    # Where the binary variable is `off`, the variables of an affine node are all zero.
    int binary  # -1 if there is none
    double off


# One for each node of a tape, from its rows in two variables such as w <= u * z. Empty if there is no switch.
cdef int find_switches(Tape tape, vector[Switch]& switches) except -1
